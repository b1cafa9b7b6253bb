/// What each place in an expression accepts. After an error the fact is unknown, so that no other follows from it.
[<RequireQualifiedAccess>]
module internal ModelLang.Semantics.Expect

open ModelLang.Syntax

let mismatch (context: Context) (span: Span) (wanted: string) (fact: Fact) : Fact =
    let label = $"{quote span} is {Fact.describe fact.Shape}"
    match fact.Shape with
    | Shape.Law _ ->
        complain
            context
            "E303"
            span
            "a law can only follow `~`"
            label
            "declare `random name ~ Law(...)` and use the name"
    | shape ->
        let help =
            match shape with
            | Shape.Array _ -> "give all its indices, or combine the entries with `sum(...)`; there is no broadcasting"
            | Shape.Player _ -> "name one of its declarations, as in `player.name`"
            | Shape.Set _ when wanted = "a number" -> "`size(...)` counts the members of a set"
            | Shape.Number when wanted = "a condition" -> "compare it with `<=`, `>=` or `==`"
            | Shape.Number
            | Shape.Scalar when wanted = "a set" -> "the integers from 1 to n are written `1..n`"
            | _ -> ""
        complain context "E210" span ("expected " + wanted) label help
    Fact.unknown ()

/// A truth value passes, since a binary variable is both.
let number (context: Context) (span: Span) (fact: Fact) : Fact =
    match fact.Shape with
    | Shape.Unknown
    | Shape.Scalar
    | Shape.Number
    | Shape.Truth -> fact
    | _ -> mismatch context span "a number" fact

/// A number, or an array or set of them.
let numbers (context: Context) (span: Span) (fact: Fact) : Fact =
    match fact.Shape with
    | Shape.Array(_, (Shape.Text | Shape.Set _ | Shape.Player _ as entry)) ->
        complain context "E210" span "expected numbers" $"each entry is {Fact.describe entry}" ""
        Fact.unknown ()
    | Shape.Array _
    | Shape.Set _ -> fact
    | _ -> number context span fact

let condition (context: Context) (span: Span) (fact: Fact) : Fact =
    match fact.Shape, fact.Continuous with
    | Shape.Number, Present _ -> mismatch context span "a condition" fact
    | (Shape.Unknown | Shape.Scalar | Shape.Number | Shape.Truth), _ -> fact
    | _ -> mismatch context span "a condition" fact

/// A set or an array.
let collection (context: Context) (span: Span) (wanted: string) (fact: Fact) : Fact =
    match fact.Shape with
    | Shape.Unknown
    | Shape.Set _
    | Shape.Array _ -> fact
    | _ -> mismatch context span wanted fact

let set (context: Context) (span: Span) (fact: Fact) : Fact = collection context span "a set" fact

/// An index, or a member of a set.
let key (context: Context) (span: Span) (fact: Fact) : Fact =
    match fact.Shape with
    | Shape.Set _
    | Shape.Array _
    | Shape.Law _
    | Shape.Player _ -> mismatch context span "an integer, a string or a tuple" fact
    | _ -> fact

let value (context: Context) (span: Span) (fact: Fact) : Fact =
    if fact.Shape.IsLaw then mismatch context span "a value" fact else fact

/// `place` is such as "a parameter".
let noDecision (context: Context) (place: string) (help: string) (fact: Fact) : unit =
    match fact.Decision with
    | Present origin ->
        let title = place + " cannot depend on a decision"
        { Code = "E301"; Span = origin.Span; Title = title; Label = blame origin "a variable"; Help = help }
        |> complainIf context origin.Certainty
    | _ -> ()

let noRandom (context: Context) (place: string) (help: string) (fact: Fact) : unit =
    match fact.Random with
    | Present origin when not origin.Symbol.Kind.IsVar ->
        {
            Code = "E302"
            Span = origin.Span
            Title = place + " cannot be random"
            Label = whyRandom origin
            Help = help
        }
        |> complainIf context origin.Certainty
    | _ -> ()

/// Reports the flaws that matter in this statement.
let sound (context: Context) (certainty: Certainty) (matters: Hazard -> bool) (fact: Fact) : unit =
    for flaw in List.rev fact.Flaws do
        if matters flaw.Hazard then
            { Code = flaw.Code; Span = flaw.Span; Title = flaw.Title; Label = flaw.Label; Help = flaw.Help }
            |> complainIf context (Fact.lesser certainty flaw.Certainty)
