/// A tree as text, with every operation in brackets and no spans.
module Outline

open System.Globalization
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private form (head: string) (parts: string seq) = "(" + String.concat " " (Seq.append [ head ] parts) + ")"

let rec expr (whole: Expr) : string =
    let all head (parts: Expr seq) = form head (Seq.map expr parts)
    match whole.Node with
    | Node.Number value -> value.ToString CultureInfo.InvariantCulture
    | Node.Text text -> $"'{text}'"
    | Node.Truth truth -> string truth
    | Node.Name name -> name
    | Node.Group inner -> all "group" [ inner ]
    | Node.Tuple parts -> all "tuple" parts
    | Node.List items -> all "list" items
    | Node.Set items -> all "set" items
    | Node.Map pairs -> all "map" (pairs |> Seq.collect (fun (key, value) -> [ key; value ]))
    | Node.ListOf(body, over) -> form "list" [ expr body; loop over ]
    | Node.SetOf(body, over) -> form "set" [ expr body; loop over ]
    | Node.Call(callee, arguments) ->
        let key (argument: Argument) = argument.Name |> Option.fold (fun _ name -> name.Text + "=") ""
        form callee.Text (arguments |> Seq.map (fun argument -> key argument + expr argument.Value))
    | Node.CallOver(callee, body, over) -> form callee.Text [ expr body; "over"; expr over ]
    | Node.Index(target, indices) -> all "index" (Seq.append [ target ] indices)
    | Node.Field(target, name) -> form "field" [ expr target; name.Text ]
    | Node.Negate operand -> all "-" [ operand ]
    | Node.Plus operand -> all "+" [ operand ]
    | Node.Not operand -> all "not" [ operand ]
    | Node.Power(basis, exponent) -> all "^" [ basis; exponent ]
    | Node.Chain(first, links) -> form (expr first) [ for operator, next in links -> $"{operator} {expr next}" ]
    | Node.Compare(first, links) -> form (expr first) [ for relation, next in links -> $"{relation} {expr next}" ]
    | Node.Range(first, last, step) -> all ".." (first :: last :: Option.toList step)
    | Node.And operands -> all "and" operands
    | Node.Or operands -> all "or" operands
    | Node.Implies(premise, consequence) -> all "implies" [ premise; consequence ]
    | Node.If(test, yes, no) -> all "if" [ test; yes; no ]

and private loop (generator: Generator) =
    form
        "for"
        [
            for binding in generator.Bindings do
                yield! binding.Pattern |> Seq.map _.Text
                "in " + expr binding.Over
            for filter in Option.toList generator.Filter do
                "if " + expr filter
        ]

let private attribute (attribute: Attribute) =
    match attribute with
    | Attribute.Default value -> form "default" [ expr value ]
    | Attribute.AtLeast value -> form ">=" [ expr value ]
    | Attribute.AtMost value -> form "<=" [ expr value ]
    | Attribute.AtStage value -> form "stage" [ expr value ]
    | Attribute.Within(low, high) -> form "in" [ expr low; expr high ]
    | Attribute.Integer -> "integer"
    | Attribute.Binary -> "binary"
    | Attribute.Psd -> "psd"
    | Attribute.Semicontinuous -> "semicontinuous"

let rec statement (whole: Statement) : string =
    match whole with
    | Statement.ImportStd(name, _) -> form "std" [ name.Text ]
    | Statement.ImportFile(path, body, _) ->
        form "import" (path.Text :: [ for inner in defaultArg body [||] -> statement inner ])
    | Statement.Option(name, value, _) -> form "option" [ name.Text; expr value ]
    | Statement.Stage(number, body, _) -> form $"stage {number}" (Seq.map statement body)
    | Statement.Declare declaration ->
        form
            (Keywords.ofKind declaration.Kind)
            [
                declaration.Name.Text
                if declaration.Documentation <> "" then
                    $"<{declaration.Documentation}>"
                yield! declaration.Domain |> Option.map loop |> Option.toList
                for formal in declaration.Formals do
                    form formal.Name.Text (formal.Default |> Option.map expr |> Option.toList)
                yield! declaration.Attributes |> Seq.map (fst >> attribute)
                match declaration.Body with
                | Body.Absent -> ()
                | Body.Broken -> "broken"
                | Body.Expr value -> expr value
                | Body.Law law -> "~ " + expr law
                | Body.Block body -> yield! Seq.map statement body
                | Body.From source ->
                    form
                        "from"
                        [
                            expr source.Path
                            yield! Option.toList source.Sheet
                            for column in defaultArg source.Columns [||] do
                                column.Text
                        ]
            ]

let file (parsed: ParsedFile) : string = parsed.Statements |> Seq.map statement |> String.concat " "
