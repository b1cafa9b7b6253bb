/// Each layout of a table, saved in each way that people save one, gives the clean file's answer.
module SavedDataTests

open System
open System.IO
open System.IO.Compression
open System.Text
open System.Text.Json.Nodes
open Expecto
open ModelLang
open Lab

/// A header, and rows of text and numbers.
type private Sheet = string list * obj list list

let private sets = "set Town = {\"Köln\", \"São Paulo\"}\nset Year = 1..2\nvar x in [1, 1]\n"

/// A declaration with FILE for its path, the table, and an objective with its value.
let private layouts: (string * Sheet * string * float) list =
    [
        "set S from FILE", ([ "town"; "note" ], [ [ "Köln"; 1.5 ]; [ "São Paulo"; 2.5 ] ]), "size(S inter Town)", 2.0
        "param unit_cost[Town] from FILE",
        ([ "town"; "unit_cost"; "area" ], [ [ "São Paulo"; 1234.5; 1 ]; [ "Köln"; 0.25; 2 ] ]),
        "unit_cost[\"Köln\"] + 2 * unit_cost[\"São Paulo\"]",
        2469.25
        "param p[Town, Year] from FILE",
        ([ "town"; "1"; "2" ], [ [ "Köln"; 1234.5; 2 ]; [ "São Paulo"; 3; -4.25 ] ]),
        "p[\"Köln\", 1] + 2 * p[\"São Paulo\", 2]",
        1226.0
        "random d[Town] from FILE",
        ([ "Köln"; "São Paulo" ], [ [ 1234.5; 2 ]; [ 0.5; 4 ] ]),
        "E(d[\"Köln\"] + 2 * d[\"São Paulo\"])",
        623.5
        "random d[Year] from FILE",
        ([ "scenario"; "year"; "d"; "probability" ],
         [ [ "a"; 1; 1234.5; 0.25 ]; [ "a"; 2; 2; 0.25 ]; [ "b"; 2; 4; 0.75 ]; [ "b"; 1; 0.5; 0.75 ] ]),
        "E(d[1] + 2 * d[2])",
        316.0
    ]

let private plain (x: float) = string x
let private grouped (x: float) = x.ToString "#,0.##"
let private german (x: float) = (grouped x).Replace(',', '_').Replace('.', ',').Replace('_', '.')

let private lines (separator: string) (number: float -> string) ((header, rows): Sheet) : string list =
    let cell (item: obj) =
        let text =
            match item with
            | :? float as x -> number x
            | other -> string other
        if text.Contains separator then "\"" + text + "\"" else text
    String.Join(separator, header) :: [ for row in rows -> String.Join(separator, List.map cell row) ]

let private encoded (encoding: Encoding) (all: string list) =
    Array.append (encoding.GetPreamble()) (encoding.GetBytes(String.Join("\r\n", all) + "\r\n"))

let private utf8 = encoded (UTF8Encoding false)

let private json ((header, rows): Sheet) =
    let field (name: string) (item: obj) =
        string (JsonValue.Create(name).ToJsonString())
        + ": "
        + (if item :? string then $"\"{item}\"" else string item)
    utf8
        [
            "["
            + String.Join(", ", [ for row in rows -> "{" + String.Join(", ", List.map2 field header row) + "}" ])
            + "]"
        ]

/// With a title above, and starting in the second column.
let private workbook ((header, rows): Sheet) =
    let cell (row: int) (k: int) (item: obj) =
        let place = $"r=\"{char (int 'B' + k)}{row + 1}\""
        if item :? string then
            $"<c {place} t=\"inlineStr\"><is><t>{item}</t></is></c>"
        else
            $"<c {place}><v>{item}</v></c>"
    let data =
        [ box "Figures for the year" ] :: [] :: List.map box header :: rows
        |> List.mapi (fun row items ->
            $"<row r=\"{row + 1}\">" + String.concat "" (List.mapi (cell row) items) + "</row>")
    let schemas = "http://schemas.openxmlformats.org/"
    let main, links = schemas + "spreadsheetml/2006/main", schemas + "officeDocument/2006/relationships"
    use bytes = new MemoryStream()
    do
        use zip = new ZipArchive(bytes, ZipArchiveMode.Create)
        for name, xml in
            [
                "xl/workbook.xml",
                $"<workbook xmlns=\"{main}\" xmlns:r=\"{links}\"><sheets><sheet name=\"a\" sheetId=\"1\" r:id=\"r\"/></sheets></workbook>"
                "xl/_rels/workbook.xml.rels",
                $"<Relationships xmlns=\"{schemas}package/2006/relationships\"><Relationship Id=\"r\" "
                + $"Type=\"{links}/worksheet\" Target=\"worksheets/sheet1.xml\"/></Relationships>"
                "xl/worksheets/sheet1.xml",
                $"""<worksheet xmlns="{main}"><sheetData>{String.concat "" data}</sheetData></worksheet>"""
            ] do
            use part = new StreamWriter(zip.CreateEntry(name).Open())
            part.Write xml
    bytes.ToArray()

let private ways: (string * (Sheet -> byte[])) list =
    let csv = lines "," plain
    [
        "clean.csv", csv >> utf8
        "mark.csv", csv >> encoded Encoding.UTF8
        "unicode.txt", lines "\t" plain >> encoded Encoding.Unicode
        "windows.csv", lines ";" german >> encoded Encoding.Latin1
        "thousands.csv", lines "," grouped >> utf8
        "tabs.tsv", lines "\t" german >> utf8
        "headers.csv",
        (fun (header, rows) -> utf8 (csv ([ for name in header -> " " + name.ToUpper().Replace('_', ' ') ], rows)))
        "title.csv", (fun sheet -> utf8 ("Figures for the year" :: "" :: csv sheet))
        "gaps.csv", csv >> List.collect (fun line -> [ line; ",," ]) >> utf8
        "frame.csv", csv >> List.mapi (fun k line -> (if k = 0 then "" else string (k - 1)) + "," + line) >> utf8
        "unused.csv", csv >> List.mapi (fun k line -> line + (if k = 0 then ",remark" else ",NA")) >> utf8
        "records.json", json
        "book.xlsx", workbook
    ]

let private solve (file: string) (bytes: byte[]) (declaration: string) (objective: string) (check: Result -> unit) =
    Shell.withFiles [] (fun folder ->
        File.WriteAllBytes(Path.Combine(folder, file), bytes)
        let text = sets + declaration.Replace("FILE", "\"" + file + "\"") + "\nminimize f: x * (" + objective + ")"
        check ((model folder text).Solve()))

[<Tests>]
let tests =
    testList
        "saved data"
        [
            for declaration, sheet, objective, value in layouts do
                for file, save in ways do
                    test $"{declaration} reads {file}" {
                        solve file (save sheet) declaration objective (fun result ->
                            near (sound result).Objective value "the objective"
                            let isGuess =
                                file = "windows.csv" && Array.exists (fun letter -> letter > 127uy) (save sheet)
                            Expect.sequenceEqual
                                (result.Diagnostics |> Seq.map _.Code)
                                [
                                    if isGuess then
                                        "W401"
                                ]
                                "warnings")
                    }

            for text, declaration, objective in
                [
                    ",cost\n2,7\n1,5", "param cost[Year] from FILE", "cost[2]"
                    ",cost,lanes\n1,5,2\n2,7,1", "param cost[Year] from FILE", "cost[2]"
                    ",year,cost\n1,2,7\n2,1,5", "param cost[Year] from FILE", "cost[2]"
                    ",Köln,São Paulo\n1,0,0\n2,7,0", "param cost[Year, Town] from FILE", "cost[2, \"Köln\"]"
                    "year,cost\n1,5\n2,NA", "param cost[Year] default 7 from FILE", "cost[2]"
                ] do
                test $"""finds the keys of {text.Replace("\n", " / ")}""" {
                    solve "t.csv" (utf8 [ text ]) declaration objective (fun result ->
                        near (sound result).Objective 7.0 "")
                }

            test "a missing observation is an error at its cell" {
                solve "t.csv" (utf8 [ "a,d"; "1,2"; "3,NA" ]) "random d from FILE" "E(d)" (fun result ->
                    let found = result.Diagnostics[0]
                    Expect.equal
                        (Path.GetFileName found.File, found.Line.Value, found.Column.Value)
                        ("t.csv", 3, 3)
                        found.Message)
            }

            for name, bytes in
                [
                    "Windows-1252", Encoding.Latin1.GetBytes "# café\r\nvar x\u00A0<= 7\r\nmaximize profit: x"
                    "UTF-16", encoded Encoding.Unicode [ "var x ≤ 7"; "maximize profit: x" ]
                    "old Mac line ends", utf8 [ "# note\rvar x <= 7\rmaximize profit: x" ]
                    "a PDF",
                    utf8 [ "set S = {“a”, „b“}\nvar x\u202Fin [−inﬁnity, size(S) + 5]\nmaximize proﬁt:\u200Bx" ]
                ] do
                testCase $"a model from {name} solves" (fun () ->
                    Shell.withFiles [] (fun folder ->
                        File.WriteAllBytes(Path.Combine(folder, "m.sopt"), bytes)
                        let result = sound (Model.Load(Path.Combine(folder, "m.sopt")).Solve())
                        Expect.equal (result.ObjectiveName, result.Objective.Value) ("profit", 7.0) "the answer"))

            lab "--reduce keeps a member a member" [] (fun run ->
                let text =
                    "random s ~ Choice({0, 100, 1})\nrandom d ~ Uniform(0, 90)\nvar x in [1, 1]\nminimize f: E(x + d)\nreport r = s"
                let values = (sound (run "solve" text "--samples 60 --reduce 4")).Reports[0].Entries[0].Value :?> obj[]
                Expect.all values (fun value -> List.contains (unbox value) [ 0.0; 100.0; 1.0 ]) "the members")
        ]
