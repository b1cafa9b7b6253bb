/// The models that tests run over, and seeded damage to them.
module ModelFiles

open System
open System.IO
open ModelLang.Syntax

let root: string =
    let rec up (folder: string) =
        if File.Exists(Path.Combine(folder, "ModelLang.sln")) then
            folder
        else
            up (Path.GetDirectoryName folder)
    up AppContext.BaseDirectory

let rec private under (folder: string) : string seq =
    seq {
        yield! Directory.EnumerateFiles(folder, "*.sopt")
        for inner in Directory.EnumerateDirectories folder do
            if not (List.contains (Path.GetFileName inner) [ "artifacts"; "node_modules"; ".git" ]) then
                yield! under inner
    }

/// Every model of the repository.
let all () : SourceText list = [ for path in Seq.sort (under root) -> SourceText(path, File.ReadAllText path) ]

/// Whether the model says that it is wrong on purpose.
let expectsError (source: SourceText) : bool =
    source.Text.Contains "# <- error" || source.Text.Contains "# expect => error"

/// The text cut short, or with a few tokens dropped, swapped or replaced by others of its own.
let mutate (random: Random) (text: string) : string =
    let tokens = Lexer.all text
    let pieces =
        tokens
        |> Array.mapi (fun index token ->
            let start = if index = 0 then 0 else tokens[index - 1].End
            text.Substring(start, token.Start - start), text.Substring(token.Start, token.End - token.Start))
    let spaces, words = Array.unzip pieces
    let code =
        [|
            for index in 0 .. tokens.Length - 1 do
                if not tokens[index].Kind.IsComment then
                    index
        |]
    let pick () = code[random.Next code.Length]
    if code.Length = 0 || random.Next 6 = 0 then
        text.Substring(0, random.Next(text.Length + 1))
    else
        for _ in 0 .. random.Next 3 do
            let one, other = pick (), pick ()
            match random.Next 4 with
            | 0 -> words[one] <- ""
            | 1 ->
                let kept = words[one]
                words[one] <- words[other]
                words[other] <- kept
            | _ ->
                let alike = code |> Array.filter (fun index -> tokens[index].Kind = tokens[one].Kind)
                words[one] <- words[alike[random.Next alike.Length]]
        String.Concat(Array.map2 (+) spaces words)
