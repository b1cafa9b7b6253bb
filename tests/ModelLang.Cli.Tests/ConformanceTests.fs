/// Runs each `# expect FLAGS => CLAIM; CLAIM` line of the models in tests/conformance.
module ConformanceTests

open System
open System.Globalization
open System.IO
open System.Text.Json.Nodes
open System.Text.RegularExpressions
open Expecto
open ModelLang
open ModelLang.Cli

let private folder = Path.Combine(ModelFiles.root, "tests", "conformance")

let private run (path: string) (flags: string) =
    let beside (found: Match) =
        found.Groups[1].Value + " '" + Path.Combine(Path.GetDirectoryName path, found.Groups[2].Value) + "'"
    let words = Shell.words (Regex.Replace(flags, "(--data|--test-data) (\\S+)", beside))
    let verb = words |> Array.tryHead |> Option.filter (fun word -> word[0] <> '-') |> Option.defaultValue "solve"
    let options, model = (Flags.parse verb "" [| "--gap"; "1e-6"; yield! words |]).Options, Model.Load path
    let result =
        match verb with
        | "check" -> model.Check options
        | "evaluate" -> model.Evaluate options
        | "analyze" -> model.Analyze options
        | _ -> model.Solve options
    use json = new MemoryStream()
    result.WriteJson json
    JsonNode.Parse(json.ToArray())

let private lookUp (result: JsonNode) (key: string) =
    let parts = key.TrimEnd(']').Split '['
    let named = [ result["variables"][parts[0]]; result["reports"][parts[0]] ] |> List.tryFind (isNull >> not)
    match named with
    | Some entries when parts.Length > 1 ->
        entries.AsArray()
        |> Seq.find (fun entry -> String.Join(',', entry["index"].AsArray()) = parts[1])
        |> fun entry -> entry["value"]
    | Some value when not (List.contains key [ "objective"; "status"; "guarantee" ]) -> value
    | _ -> key.Split '.' |> Array.fold (fun (node: JsonNode) name -> node[name]) result

let private check (result: JsonNode) (lines: string[]) (claim: string) =
    let diagnostics = result["diagnostics"].AsArray()
    let context = $"{claim} in {result.ToJsonString()}"
    let parts = Regex.Match(claim, "^(.+?)\\s*(<=|>=|=)\\s*(\\S+)(?:\\s*\\+-\\s*(\\S+))?$").Groups
    let number (text: string) = Double.Parse(text, CultureInfo.InvariantCulture)
    if claim = "error" then
        Expect.equal (string result["status"]) "error" context
        for index, line in Array.indexed lines do
            if line.Contains "# <- error" then
                Expect.exists diagnostics (fun found -> string found["line"] = string (index + 1)) context
    elif claim.StartsWith "mentions " then
        let said =
            [ for found in diagnostics -> $"""{found["message"]} {found["help"]}""" ]
            @ [ for entry in result["conflict"].AsArray() -> string entry["constraint"] ]
        Expect.stringContains
            ((String.concat " " said).ToLowerInvariant())
            (claim.Substring(9).ToLowerInvariant())
            context
    elif Char.IsLetter parts[3].Value[0] then
        Expect.equal (string (lookUp result parts[1].Value)) parts[3].Value context
    else
        Expect.isNotNull (lookUp result parts[1].Value) context
        let target = number parts[3].Value
        let difference = number (string (lookUp result parts[1].Value)) - target
        let excess =
            match parts[2].Value with
            | "=" -> abs difference
            | "<=" -> difference
            | _ -> -difference
        Expect.isLessThanOrEqual
            excess
            (if parts[4].Success then number parts[4].Value else 1e-5 * max 1.0 (abs target))
            context

[<Tests>]
let tests =
    testList
        "conformance"
        [
            for path in Directory.EnumerateFiles(folder, "*.sopt", SearchOption.AllDirectories) |> Seq.sort do
                let lines = File.ReadAllLines path
                for index, line in Array.indexed lines do
                    let expectation = Regex.Match(line, "^# expect\\b(.*?)=>(.*)$")
                    if expectation.Success then
                        test $"{Path.GetRelativePath(folder, path)}:{index + 1}" {
                            let result = run path expectation.Groups[1].Value
                            for claim in expectation.Groups[2].Value.Split ';' do
                                check result lines (claim.Trim())
                        }
        ]
