module CommandTests

open System
open System.Globalization
open System.IO
open System.Text.Json.Nodes
open System.Text.RegularExpressions
open Expecto
open Shell

let private models =
    [
        "good.sopt",
        "random d ~ Discrete([2, 6])\nvar n integer in [0, 9]\nvar y >= 0 at stage 2\nconstraint c: 1.5 * n + y >= d\nmaximize f: 100 - 2 * n - E(5 * y)"
        "wrong.sopt", "var x\nminimize f: y"
        "infeasible.sopt", "var x <= 1\nconstraint c: x >= 2"
        "unbounded.sopt", "var x\nminimize f: x"
        // A market split problem: tiny, and far too hard to finish.
        "hard.sopt",
        "param a[i in 1..6, j in 1..50] = (7919 * i + 104729 * j + 31 * i * j * j) mod 97
         var x[1..50] binary
         minimize f: sum(abs(sum(a[i, j] * x[j] for j in 1..50) - floor(sum(a[i]) / 2)) for i in 1..6)"
    ]

let private inFolder name work = testCase name (fun () -> withFiles models work)
let private numberAfter pattern (text: string) =
    Double.Parse(Regex.Match(text, pattern + "\\s*(-?[0-9.]+)").Groups[1].Value, CultureInfo.InvariantCulture)

[<Tests>]
let tests =
    testList
        "modelc"
        [
            for line, code in
                [
                    "--help", 0
                    "--version", 0
                    "solve --help", 0
                    "check good.sopt infeasible.sopt", 0
                    "explain good.sopt", 0
                    "explain good.sopt --latex", 0
                    "evaluate good.sopt -o report.html", 0
                    "analyze good.sopt", 0
                    "new", 0
                    "new nothing", 2
                    "solve good.sopt --sweep a=1", 2
                    "solve good.sopt --output r.pdf", 2
                    "solve wrong.sopt", 1
                    "solve absent.sopt", 1
                    "check good.sopt wrong.sopt", 1
                    "solve good.sopt --set nothing=1", 1
                    "", 2
                    "frobnicate", 2
                    "solve", 2
                    "solve good.sopt --gap soon", 2
                    "solve good.sopt --frobnicate", 2
                    "solve infeasible.sopt", 3
                    "solve unbounded.sopt", 3
                    "solve hard.sopt --time-limit 0", 4
                ] do
                inFolder $"`modelc {line}` exits with {code}" (fun folder ->
                    let finished = run folder ("modelc " + line)
                    Expect.equal finished.Code code finished.Errors
                    Expect.isFalse (finished.Errors.Contains "   at ") "no stack trace")

            inFolder "--json prints one object, and --output saves the same" (fun folder ->
                let printed = (run folder "modelc solve good.sopt --json --output r.json").Output
                Expect.equal (JsonNode.Parse(printed)["objective"] |> string) "92" "the objective"
                Expect.equal (File.ReadAllText(Path.Combine(folder, "r.json"))) printed "the file")

            inFolder "an interior-point solve gives its residuals" (fun folder ->
                File.WriteAllText(Path.Combine(folder, "cone.sopt"), "var x\nminimize f: norm([x - 1, 2]) + x / 2")
                let result = JsonNode.Parse (run folder "modelc solve cone.sopt --json --solver conic").Output
                for name in [ "primal"; "dual"; "gap" ] do
                    Expect.isLessThan (result["residuals"].[name].GetValue<float>()) 1e-6 name)

            inFolder "a failed compile leaves the old file" (fun folder ->
                File.WriteAllText(Path.Combine(folder, "out.mps"), "old")
                Expect.equal (run folder "modelc compile wrong.sopt -o out.mps").Code 1 "the exit code"
                Expect.equal (File.ReadAllText(Path.Combine(folder, "out.mps"))) "old" "the file")

            for flags, file, glpsol in
                [ "", "m.mps", "--freemps"; "--fixed-mps", "m.mps", "--mps"; "", "m.lp", "--lp"; "", "m.cor", null ] do
                inFolder $"a maximization with a constant keeps its optimum as {file} {flags}" (fun folder ->
                    Expect.equal (run folder $"modelc compile good.sopt -o {file} {flags}").Code 0 "compile"
                    Expect.equal (numberAfter "objective" (run folder $"modelc solve {file}").Output) 92.0 "modelc"
                    if not (isNull glpsol) && isAvailable "glpsol" && isAvailable "cbc" then
                        run folder $"glpsol {glpsol} {file} -o out.txt" |> ignore
                        Expect.equal
                            (abs (numberAfter "Objective:.*=" (File.ReadAllText(Path.Combine(folder, "out.txt")))))
                            92.0
                            "glpsol"
                        Expect.equal
                            (abs (numberAfter "Objective value:" (run folder $"cbc {file} solve").Output))
                            92.0
                            "cbc")

            if not (OperatingSystem.IsWindows()) then
                inFolder "Ctrl-C gives the best answer so far, after live progress" (fun folder ->
                    // A shell's background job ignores SIGINT, and its children inherit that.
                    let reset = if OperatingSystem.IsLinux() then [ "--default-signal=INT" ] else []
                    let modelc = Path.Combine(AppContext.BaseDirectory, "modelc.dll")
                    use child = start folder "env" (reset @ [ "dotnet"; modelc; "solve"; "hard.sopt"; "--json" ])
                    while not (Regex.IsMatch(child.StandardError.ReadLine(), ", [0-9]+\\]")) do
                        ()
                    run folder $"sh -c 'kill -INT {child.Id}'" |> ignore
                    let finished = finish child
                    Expect.equal
                        (finished.Code, string (JsonNode.Parse(finished.Output)["status"]))
                        (0, "feasible")
                        finished.Output)
        ]
