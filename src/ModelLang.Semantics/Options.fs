/// The names and values of `option` statements.
module ModelLang.Semantics.Options

open System
open ModelLang.Syntax
open ModelLang.Syntax.Tree

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Setting =
    | Whole of least: int
    | NonNegative
    | Switch
    /// A string or a bare word, from a list.
    | Choice of string[]
    /// Any string or bare word.
    | Word
    | Objective

let names () : string[] =
    ("objective samples seed sampling reduce method solver chance components blocks grid relax no_cuts gap time_limit "
     + "threads json output data test_samples test_data replications")
        .Split
        ' '

let settingOf (name: string) : Setting option =
    match name with
    | "objective" -> Some Setting.Objective
    | "samples"
    | "reduce"
    | "blocks"
    | "grid"
    | "threads"
    | "test_samples"
    | "replications" -> Some(Setting.Whole 1)
    | "seed"
    | "components" -> Some(Setting.Whole 0)
    | "gap"
    | "time_limit" -> Some Setting.NonNegative
    | "relax"
    | "no_cuts"
    | "json" -> Some Setting.Switch
    | "sampling" -> Some(Setting.Choice [| "random"; "latin"; "sobol"; "antithetic" |])
    | "method" -> Some(Setting.Choice [| "auto"; "extensive"; "benders"; "generate"; "sddp"; "hedging"; "affine" |])
    | "chance" -> Some(Setting.Choice [| "exact"; "bonferroni"; "cvar" |])
    | "solver"
    | "output"
    | "data"
    | "test_data" -> Some Setting.Word
    | _ -> None

/// The text of a string, or of a name that is no parameter.
let private wordOf (context: Context) (value: Expr) =
    match value.Node with
    | Node.Text text -> Some text
    | Node.Name name when not (context.Table.Find(name, false) |> Option.exists _.Kind.IsParam) -> Some name
    | _ -> None

let private checkValue (context: Context) (name: Name) (setting: Setting) (value: Expr) =
    let refuse wanted help = complain context "E221" value.Span $"the option `{name.Text}` takes {wanted}" "" help
    let among wanted (words: string[]) (word: string) =
        if not (Array.contains word words) then
            refuse wanted (Suggestion.helpFor word words ("the choices are: " + String.Join(", ", words)))
    let objectives = context.Session.Loaded.Model.Objectives
    match setting, wordOf context value with
    | Setting.Choice words, Some word -> among "one of a few words" words word
    | Setting.Objective, Some word ->
        match objectives |> Array.tryFind (fun objective -> objective.Name = word) with
        | Some objective when value.Node.IsName -> refer context value.Span (Target.Symbol objective)
        | _ when context.Session.Loaded.IsIncomplete -> ()
        | _ -> among "the name of an objective" (objectives |> Array.map _.Name) word
    | Setting.Word, Some _ -> ()
    | _ ->
        let fact = Inference.infer context value
        let fits (shape: Shape) = fact.Shape = shape || fact.Shape.IsUnknown || fact.Shape.IsScalar
        let holds test = fits Shape.Number && Option.forall test fact.Value
        Expect.noDecision context "an option" "" fact
        Expect.noRandom context "an option" "" fact
        match setting with
        | Setting.Whole least ->
            if not (holds (fun number -> Double.IsInteger number && number >= float least)) then
                refuse $"a whole number from {least} up" ""
        | Setting.NonNegative when not (holds (fun number -> number >= 0.0)) -> refuse "a number from 0 up" ""
        | Setting.Switch when not (fits Shape.Truth) -> refuse "`true` or `false`" ""
        | Setting.Choice _
        | Setting.Word
        | Setting.Objective when not (fits Shape.Text) -> refuse "a word" ""
        | _ -> ()

let internal check (context: Context) (options: (Name * Expr)[]) : unit =
    let seen = Collections.Generic.HashSet<string>()
    for name, value in options do
        match settingOf name.Text with
        | None ->
            let help = Suggestion.helpFor name.Text (names ()) ("the options are: " + String.Join(", ", names ()))
            complain context "E220" name.Span $"unknown option `{name.Text}`" "" help
        | Some _ when not (seen.Add(name.Text + " " + name.Span.Source.Path)) ->
            complain context "E202" name.Span $"the option `{name.Text}` is set twice" "" "keep one"
        | Some setting -> checkValue context name setting value
