/// Pairs a call's arguments with the parameters of a built-in function or a `def`.
module internal ModelLang.Semantics.Arguments

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

[<NoComparison; NoEquality>]
type Parameter = { Name: string; IsOptional: bool; IsRepeated: bool }

[<NoComparison; NoEquality>]
type Given = { Syntax: Argument; Fact: Fact }

let ofBuiltin (builtin: Builtin) : Parameter[] =
    builtin.Parameters
    |> Array.map (fun text ->
        {
            Name = text.Split(' ').[0].TrimEnd('?', '.')
            IsOptional = text.Contains '=' || text.EndsWith '?'
            IsRepeated = text.EndsWith '.'
        })

let ofDef (def: Declaration) : Parameter[] =
    def.Formals
    |> Array.map (fun formal -> { Name = formal.Name.Text; IsOptional = formal.Default.IsSome; IsRepeated = false })

/// The arguments of each parameter, or None after an error.
let bind (context: Context) (callee: Name) (parameters: Parameter[]) (given: Given[]) : Given[][] option =
    let bound = parameters |> Array.map (fun _ -> ResizeArray<Given>())
    let usage () =
        let names = parameters |> Array.map (fun one -> if one.IsRepeated then one.Name + ", ..." else one.Name)
        "the call is `" + callee.Text + "(" + String.Join(", ", names) + ")`"
    let mutable isSound = true
    let mutable position = 0
    let mutable afterNamed = false
    for argument in given do
        let problem =
            match argument.Syntax.Name with
            | Some key ->
                afterNamed <- true
                match parameters |> Array.tryFindIndex (fun parameter -> parameter.Name = key.Text) with
                | None ->
                    let help = Suggestion.helpFor key.Text (parameters |> Seq.map _.Name) (usage ())
                    Some(key.Span, $"`{callee.Text}` has no argument `{key.Text}`", help)
                | Some index when bound[index].Count > 0 -> Some(key.Span, $"`{key.Text}` is given twice", usage ())
                | Some index ->
                    bound[index].Add argument
                    None
            | None when afterNamed ->
                Some(argument.Syntax.Value.Span, "an unnamed argument follows a named one", usage ())
            | None when position = parameters.Length ->
                Some(argument.Syntax.Value.Span, $"too many arguments for `{callee.Text}`", usage ())
            | None ->
                bound[position].Add argument
                if not parameters[position].IsRepeated then
                    position <- position + 1
                None
        match problem with
        | Some(span, title, help) when isSound ->
            isSound <- false
            complain context "E211" span title "" help
        | _ -> ()
    for index in 0 .. parameters.Length - 1 do
        if isSound && bound[index].Count = 0 && not parameters[index].IsOptional then
            isSound <- false
            complain
                context
                "E211"
                callee.Span
                $"`{callee.Text}` needs its argument `{parameters[index].Name}`"
                ""
                (usage ())
    if isSound then Some(bound |> Array.map _.ToArray()) else None
