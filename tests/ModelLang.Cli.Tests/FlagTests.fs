module FlagTests

open Expecto
open ModelLang.Cli.Flags

let private argu = parser<Flag> "solve" ""

let private spellings =
    [
        for case in argu.GetArgumentCases() do
            for name in case.CommandLineNames.Value do
                if case.UnionCaseInfo.GetFields().Length = 0 then [| name |] else [| name; "a b" |]
    ]

[<Tests>]
let tests =
    testList
        "the quick reading of flags"
        [
            test "agrees with Argu on every pair of flags, wherever the file stands" {
                Expect.isGreaterThan spellings.Length 30 "the flags are found"
                for first in spellings do
                    for second in spellings do
                        for parts in [ [ [| "m.sopt" |]; first; second ]; [ first; [| "m.sopt" |]; second ] ] do
                            let words = Array.concat parts
                            let expected = argu.ParseCommandLine(words).GetAllResults()
                            Expect.equal (plainly words) (Some expected) (String.concat " " words)
            }
            test "leaves Argu what is doubtful" {
                for line in [ "--help"; "m.sopt --seed"; "m.sopt --seed -1"; "m.sopt --sed 1"; "a.sopt b.sopt" ] do
                    Expect.isNone (plainly (line.Split ' ')) line
            }
        ]
