module StudyTests

open System
open System.IO
open System.Threading
open Expecto
open ModelLang
open Lab

let private newsvendor =
    "param price = 3
     random d ~ Uniform(0, 9)
     var x >= 0
     minimize average: E(x + price * max(d - x, 0))
     minimize tail: CVaR(x + price * max(d - x, 0), level = 0.5)"

let private numbers (result: Result) = [ for row in result.Rows -> row.Replication, row.InSample, row.OutOfSample ]

[<Tests>]
let tests =
    testList
        "study"
        [
            for text, values in
                [
                    "a=0:0.3:0.1", [ "0"; "0.1"; "0.2"; "0.3" ]
                    "a=3:1:-1,10", [ "3"; "2"; "1"; "10" ]
                    "a=[1, 2],{3,4},\"x,y\"", [ "[1, 2]"; "{3,4}"; "\"x,y\"" ]
                ] do
                test $"reads the sweep {text}" { Expect.sequenceEqual (Sweep.Parse text).Values values "the values" }

            for text in [ "a"; "=1"; "a=1,,2"; "a=1:2"; "a=1:2:0"; "a=2:1:1"; "a=0:1e9:1e-9" ] do
                test $"refuses the sweep {text}" {
                    Expect.throwsT<FormatException> (fun () -> Sweep.Parse text |> ignore) ""
                }

            lab "warns of replications that are alike only if they are in every setting" [] (fun run ->
                let model =
                    "param drawn  random d ~ Uniform(0, 9)  var x  constraint c: x >= E(if drawn then d^2 else d)"
                let warns (values: string) =
                    (run "study" (model + "  minimize f: x") $"--sweep drawn={values} --replications 2").Diagnostics
                    |> Seq.exists _.Message.Contains("all alike")
                Expect.equal (warns "false", warns "false,true") (true, false) "the warning")

            lab "gives each row what solve and evaluate give, on common draws" [] (fun run ->
                let flags = "--sweep price=2,3 --sweep objective=average,tail --samples 9 --test-samples 300"
                let study = sound (run "study" newsvendor (flags + " --replications 3"))
                Expect.hasLength study.Rows 12 "the rows"
                for row in study.Rows do
                    let own = $"--set price={row.Settings[0].Value} --objective {row.Settings[1].Value} --samples 9"
                    near
                        row.InSample
                        (run "solve" newsvendor $"{own} --seed {row.Replication}").Objective.Value
                        "in sample"
                    if row.Replication = 1 then
                        near
                            row.OutOfSample
                            (run "evaluate" newsvendor (own + " --test-samples 300")).Evaluation.Objective.Value
                            "out"
                    Expect.equal row.Covered.Value (row.OutOfSample.Value <= row.InSample.Value) "coverage"
                let scores = [ for row in Seq.take 3 study.Rows -> row.OutOfSample.Value ]
                near study.Summary[0].OutOfSample (List.average scores) "the mean"
                near study.Summary[0].P10 (List.min scores) "the 10th percentile"
                near study.Summary[0].P90 (List.max scores) "the 90th"
                Expect.equal
                    (numbers (run "study" newsvendor (flags + " --replications 3 --threads 1")))
                    (numbers study)
                    "")

            lab "lets an option follow a swept parameter" [] (fun run ->
                let text = "param n = 1\noption samples = n\n" + newsvendor
                near
                    (sound (run "study" text "--sweep n=1,7")).Rows[1].InSample
                    (run "solve" text "--set n=7").Objective.Value
                    "")

            lab "sweeps a model with no randoms, and goes on past an infeasible run" [] (fun run ->
                let study =
                    sound (
                        run "study" "param a = 0\nvar x <= 1\nconstraint c: x >= a\nminimize f: x" "--sweep a=0:2:1"
                    )
                Expect.sequenceEqual
                    (study.Rows |> Seq.map _.Status)
                    [ Status.Optimal; Status.Optimal; Status.Infeasible ]
                    "")

            for flags in [ "--sweep prize=1,2"; "--sweep samples=1,many"; "--sweep objective=average,best" ] do
                lab $"refuses {flags} before any run" [] (fun run ->
                    let study = run "study" newsvendor flags
                    Expect.equal (study.Status, study.Rows.Count) (Status.Error, 0) (said study))

            // Every held-out fifth is one observation. The plan is the mean of the other four plus the shift.
            lab
                "tunes on observations that the fit, and its statistics, never saw"
                [ "d.csv", column "d" [ 0; 0; 0; 0; 20 ] ]
                (fun run ->
                    let text =
                        "param shift = 0\nrandom d from \"d.csv\"\nvar x\nconstraint c: x == mean(d) + shift\nminimize f: E(abs(x - d))"
                    let row = (sound (run "study" text "--tune shift=-5,-4,16,20 --splits 25")).Rows[0]
                    let wins = (Double.Parse row.Tuned + 5.0) / 25.0 * 25.0
                    Expect.isTrue
                        (abs (wins - round wins) < 1e-9 && wins >= 1.0 && wins <= 12.0)
                        $"-5 or 20 wins each: {row.Tuned}"
                    near (valueOf row.Variables "x") (4.0 + Double.Parse row.Tuned) "the last solve has all the data")

            lab "tunes a name by the most frequent winner" [] (fun run ->
                let text =
                    "random d ~ Uniform(0, 1)\nparam way = \"a\"\nvar x >= (if way == \"a\" then 2 else 1)\nminimize f: E(x + d)"
                Expect.equal (sound (run "study" text "--tune way=a,b --samples 10 --splits 3")).Rows[0].Tuned "b" "")

            testCase "resumes with no row lost, past a torn line, and not once the data has changed" (fun () ->
                Shell.withFiles [ "d.csv", column "d" [ 1; 2; 7 ] ] (fun folder ->
                    let model = model folder (newsvendor.Replace("~ Uniform(0, 9)", "from \"d.csv\""))
                    let options =
                        options folder "study" "--sweep price=2:7:1 --threads 1 --test-samples 20 --checkpoint @rows"
                    let study (stopAfter: int) =
                        use stop = new CancellationTokenSource()
                        let runs = ref 0
                        let count (_: Progress) =
                            runs.Value <- runs.Value + 1
                            if runs.Value = stopAfter then
                                stop.Cancel()
                        let result = model.Study(options, Action<Progress> count, stop.Token)
                        result, (result.Status, result.Rows.Count, runs.Value)
                    Expect.equal (snd (study 2)) (Status.Limit, 2, 2) "stopped"
                    let journal = Path.Combine(folder, "rows")
                    File.AppendAllText(journal, "\n" + (Array.last (File.ReadAllLines journal)).Substring(0, 70))
                    let resumed, counts = study 99
                    Expect.equal counts (Status.Ok, 6, 4) "resumed"
                    File.Delete journal
                    Expect.equal (numbers resumed) (numbers (fst (study 99))) "the same as in one go"
                    File.WriteAllText(Path.Combine(folder, "d.csv"), column "d" [ 1; 2; 8 ])
                    Expect.equal (snd (study 99)) (Status.Ok, 6, 6) "run again"))

            testCase "resumes a killed process, and then leaves no journal" (fun () ->
                Shell.withFiles [ "m.sopt", newsvendor ] (fun folder ->
                    let line = "study m.sopt --samples 5 --test-samples 2000 --replications 150 --json"
                    let saved () =
                        Directory.GetFiles(folder, "*.study")
                        |> Array.collect File.ReadAllLines
                        |> Array.filter _.EndsWith('}')
                    use child = Shell.start folder "modelc" (Shell.words line)
                    while (saved ()).Length < 3 && not child.HasExited do
                        Thread.Sleep 5
                    child.Kill()
                    child.WaitForExit()
                    let before, finished = saved (), Shell.run folder ("modelc " + line)
                    Expect.isNonEmpty before "the kill came in mid-study"
                    for row in before do
                        Expect.stringContains
                            finished.Output
                            (row.Substring(row.IndexOf '{'))
                            "a row, with its own time"
                    Expect.isEmpty (saved ()) "the journal is gone"))
        ]
