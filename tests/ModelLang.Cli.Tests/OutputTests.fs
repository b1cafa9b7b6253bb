module OutputTests

open System
open System.IO
open System.IO.Compression
open System.Text.Json.Nodes
open System.Text.RegularExpressions
open Expecto
open ModelLang
open ModelLang.Data
open Lab

let private formula, markup = "=1+1", "<img src=x onerror=alert(1)>&\\end{document}$%#_ é中"

let private hostile =
    $"# A comment with {markup}
     set S = {{\"{formula}\", \"{markup}\"}}
     param pick = \"{formula}\"
     random d in [0, 9] ~ Discrete([1, 2, 6], [0.25, 0.25, 0.5])
     var größe[S] in [0, 9]
     var y[S] >= 0 at stage 2
     constraint c[s in S]: größe[s] + y[s] >= (if s == pick then d else 1)
     minimize f: sum(größe) + CVaR(1.5 * sum(y), level = 0.2)"

let private ball = "\nambiguity B: wasserstein(d) <= 0.5\nminimize g: sum(größe) + sup(E(1.5 * sum(y)) over B)"

let private saving (name: string) (work: string -> (string -> Result -> string) -> unit) =
    testCase name (fun () ->
        Shell.withFiles [] (fun folder ->
            work folder (fun file result ->
                (sound result).Save(Path.Combine(folder, file))
                Path.Combine(folder, file))))

let private detailed (folder: string) (verb: string) (flags: string) =
    (options folder verb flags).With("details", "true")
let private solved (folder: string) = (model folder hostile).Solve(detailed folder "solve" "")
let private cells (table: Table) =
    [
        for row in 0 .. table.RowCount - 1 -> List.init table.Headers.Count (fun k -> table.Text(row, k))
    ]

/// Opens each report in a frame, and says what the browser made of it.
let private inspector =
    """<iframe src="solve.html" width="900"></iframe><iframe src="study.html" width="900"></iframe><pre></pre>
    <script>onload = () => document.querySelector("pre").textContent = JSON.stringify([0, 1].map(k => {
      const page = frames[k].document, all = selector => [...page.querySelectorAll(selector)];
      const isDrawn = svg => svg.getBoundingClientRect().height > 200 && !/NaN|Infinity/.test(svg.outerHTML)
        && svg.getBBox().width <= svg.viewBox.baseVal.width + 1;
      return {
        figures: all("figure").filter(figure => isDrawn(figure.firstChild)).map(figure => figure.id).join(" "),
        active: all("script, img, link, iframe, [src], [href]").length,
        requests: frames[k].performance.getEntriesByType("resource").length,
        bands: all("polygon").length,
        text: encodeURIComponent(page.body.innerText),
      };
    }));</script>"""

let private compiles (folder: string) (result: Result) =
    File.WriteAllText(Path.Combine(folder, "a.tex"), (sound result).Latex)
    let finished = Shell.run folder "pdflatex -interaction=nonstopmode -halt-on-error -draftmode a.tex"
    Expect.equal finished.Code 0 (finished.Output + result.Latex)

[<Tests>]
let tests =
    testList
        "output"
        [
            saving "JSON holds each scenario's recourse and cost" (fun folder save ->
                let details = JsonNode.Parse(File.ReadAllText(save "r.json" (solved folder)))["details"]
                let list (node: JsonNode) =
                    [ for item in node.AsArray() -> round (1e6 * item.GetValue<float>()) / 1e6 ]
                Expect.equal (list (details["variables"].["y"].[0].["value"])) [ 0.0; 0.0; 4.0 ] "the recourse"
                Expect.equal (list details["costs"]) [ 3.0; 3.0; 9.0 ] "the costs"
                Expect.equal (list details["probabilities"]) [ 0.25; 0.25; 0.5 ] "the weights")

            saving "CSV files are tidy, and a formula stays text" (fun folder save ->
                let read (name: string) = Table.Read(Path.Combine(save "tables" (solved folder), name), null)
                Expect.equal
                    (cells (read "variables.csv"))
                    [ [ "größe"; "'" + formula; "2" ]; [ "größe"; markup; "1" ] ]
                    ""
                Expect.sequenceEqual (read "recourse.csv").Headers [ "scenario"; "variable"; "index1"; "value" ] ""
                Expect.equal (read "recourse.csv").RowCount 6 "a row for each scenario and entry")

            saving "a workbook reads back, and holds no formula" (fun folder save ->
                let path = save "r.xlsx" (solved folder)
                Expect.equal
                    (cells (Table.Read(path, "variables")))
                    [ [ "größe"; formula; "2" ]; [ "größe"; markup; "1" ] ]
                    ""
                use book = ZipFile.OpenRead path
                for entry in book.Entries do
                    use text = new StreamReader(entry.Open())
                    Expect.isFalse (text.ReadToEnd().Contains "<f>") entry.FullName)

            if Shell.isAvailable "chromium" then
                saving
                    "a report draws its plots in Chromium, loads nothing, and keeps markup as text"
                    (fun folder save ->
                        let hedged = (model folder (hostile + ball)).Solve(detailed folder "solve" "--objective g")
                        save "solve.html" hedged |> ignore
                        let flags =
                            $"--sweep samples=3,6 --sweep 'pick={formula},<b>' --replications 4 --test-samples 50"
                        save "study.html" ((model folder hostile).Study(detailed folder "study" flags)) |> ignore
                        File.WriteAllText(Path.Combine(folder, "index.html"), inspector)
                        let sandbox = if Environment.IsPrivilegedProcess then "--no-sandbox" else ""
                        let finished =
                            Shell.run
                                folder
                                ($"chromium --headless --disable-gpu --no-first-run --disable-background-networking {sandbox} "
                                 + "--disable-component-update --disable-sync --allow-file-access-from-files "
                                 + "--user-data-dir=profile --dump-dom index.html")
                        let pages =
                            JsonNode.Parse(Regex.Match(finished.Output, "<pre>(.+?)</pre>").Groups[1].Value).AsArray()
                        let each (name: string) = [ for page in pages -> Uri.UnescapeDataString(string page[name]) ]
                        Expect.equal
                            (each "figures")
                            [ "cost worst-case-1 bounds"; "out-of-sample coverage in-sample" ]
                            "the plots"
                        Expect.equal (each "bands") [ "0"; "2" ] "a band for each curve"
                        Expect.equal (each "active" @ each "requests") [ "0"; "0"; "0"; "0" ] "nothing runs or loads"
                        Expect.stringContains (each "text").Head markup "a name"
                        Expect.stringContains (each "text").Head "the sets are expanded once" "the reformulation"
                        Expect.stringContains (each "text").[1] "pick = <b>" "a legend")

            saving "LaTeX states the model, and its reformulation by index" (fun folder _ ->
                let result = (model folder hostile).ExplainInLatex()
                Expect.stringContains result.Latex "\\textit{größe}_{s} + y_{s} \\ge" "the stated constraint"
                Expect.stringContains result.Latex "\\textit{größe}_{s} + y_{s}^{{\\omega}} \\ge" "its copies"
                Expect.stringContains result.Latex "\\mathsf{t1} + \\frac{1}{1 - 0.2} \\sum_{" "CVaR"
                if Shell.isAvailable "pdflatex" then
                    compiles folder result)

            saving "LaTeX gives the dual of a Wasserstein ball" (fun folder _ ->
                let result = (model folder (hostile + ball)).ExplainInLatex(options folder "explain" "--objective g")
                Expect.stringContains
                    result.Latex
                    "\\mathsf{m1} \\, \\lVert d^{{\\omega}} - \\widehat{d}^{n}"
                    "transport"
                Expect.stringContains result.Latex "\\mathsf{t2}^{n} + \\mathsf{m1} \\, 0.5" "the radius")

            for template in Template.All do
                saving $"the template {template.Name} runs its own commands, and its LaTeX compiles" (fun folder _ ->
                    let path = Path.Combine(folder, (template.WriteTo folder)[0])
                    for command in Regex.Matches(File.ReadAllText path, "#   modelc (\\w+) \\S+(.*)") do
                        let verb, model = command.Groups[1].Value, Model.Load path
                        let flags =
                            options folder verb (command.Groups[2].Value.Replace("--test-data ", "--test-data @"))
                        let options = flags.With("gap", "1e-5").With("splits", "2")
                        let result =
                            match verb with
                            | "evaluate" -> model.Evaluate options
                            | "analyze" -> model.Analyze options
                            | "study" -> model.Study options
                            | _ -> model.Solve(options.With("details", "true"))
                        Expect.isEmpty (sound result).Diagnostics (said result)
                    if Shell.isAvailable "pdflatex" then
                        compiles folder (Model.Load(path).ExplainInLatex())
                    Expect.throwsT<IOException> (fun () -> template.WriteTo folder |> ignore) "it overwrites nothing")
        ]
