namespace ModelLang.Semantics

open System.Collections.Generic
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// An error whose place is still a span, so that a call can take over an error found in a `def`.
[<NoComparison; NoEquality>]
type internal Problem = { Code: string; Span: Span; Title: string; Label: string; Help: string }

/// What one run of the checker gathers.
[<Sealed>]
type internal Session(loaded: Loader.Loaded) =
    let targets = Array.map Target.Symbol loaded.Model.Symbols
    member _.Loaded = loaded
    member _.TargetOf(symbol: Symbol) : Target = targets[symbol.Id]
    member val References = ResizeArray<Reference>()
    member val Measures = ResizeArray<MeasureUse>()
    member val Doubts = ResizeArray<Problem>()
    /// The outcome of each `def` for each kind of arguments, by the def's id.
    member val Calls = Dictionary<int, Dictionary<string, Fact * Problem option>>()
    member val ActiveCalls = HashSet<int>()
    /// How many more def bodies may be checked under a call's arguments.
    member val CallsLeft = 10_000 with get, set
    /// Each one searches all names, so a file of nothing but unknown names would take quadratic time.
    member val SuggestionsLeft = 200 with get, set

[<NoComparison; NoEquality>]
type internal Local = { Fact: Fact; Target: Target }

/// Where an expression stands.
[<NoComparison; NoEquality>]
type internal Context =
    {
        Session: Session
        /// The declaration whose text this is; None in an option.
        Symbol: Symbol option
        /// The statement that the value is for: in a called `def` the caller's, in a set's block the set's.
        Purpose: Kind
        Table: Table
        Locals: Map<string, Local>
        /// Whether the data may keep this from being evaluated.
        IsLazy: bool
        /// Whether this is a def's body under one call's arguments. Its names were recorded when it was declared.
        IsCall: bool
        Problems: ResizeArray<Problem>
        /// Checks the symbol if that is still to do. The flag says whether it is needed whatever the data.
        Require: Symbol -> bool -> Fact
    }

[<AutoOpen>]
module internal Reporting =
    /// In a called `def`, a lazy branch may be meant for other arguments, and the names have been checked already.
    let complain (context: Context) (code: string) (span: Span) (title: string) (label: string) (help: string) : unit =
        if not (context.IsCall && (context.IsLazy || code = "E201" || code = "E203")) then
            context.Problems.Add { Code = code; Span = span; Title = title; Label = label; Help = help }

    let refer (context: Context) (span: Span) (target: Target) : unit =
        if not context.IsCall then
            context.Session.References.Add { Span = span; Target = target }

    let suggest (context: Context) (word: string) (candidates: string seq) (fallback: string) : string =
        context.Session.SuggestionsLeft <- context.Session.SuggestionsLeft - 1
        if context.Session.SuggestionsLeft < 0 then
            fallback
        else
            Suggestion.helpFor word candidates fallback

    /// The expression in backquotes, or "this" if it is too long to repeat.
    let quote (span: Span) : string =
        if span.End - span.Start > 40 || span.Text.Contains '\n' then "this" else "`" + span.Text + "`"

    /// "`sold` is ...", or "`loss` depends on `sold`, which is ...".
    let blame (origin: Origin) (predicate: string) : string =
        if origin.Term = origin.Symbol.Name then
            $"`{origin.Term}` is {predicate}"
        else
            $"`{origin.Term}` depends on `{origin.Symbol.Name}`, which is {predicate}"

    let whyRandom (origin: Origin) : string =
        match origin.Symbol.Kind, origin.Stage with
        | Kind.Var, Some stage -> blame origin ("decided at stage " + string stage)
        | Kind.Var, None -> blame origin "decided at a later stage"
        | _ -> blame origin "random"

    /// The origin, if it is there for any data that leaves the sets inhabited.
    let (|Present|_|) (origin: Origin option) : Origin option =
        origin |> Option.filter (fun origin -> origin.Certainty <> Certainty.Possible)

    /// An error if it is certain, and a doubt for the editor if it is only likely.
    let complainIf (context: Context) (certainty: Certainty) (problem: Problem) : unit =
        if certainty = Certainty.Certain && not context.IsLazy then
            context.Problems.Add problem
        elif certainty <> Certainty.Possible && not context.IsCall then
            context.Session.Doubts.Add problem

    /// A term that only a report may hold.
    let reportOnly (code: string) (span: Span) (certainty: Certainty) (title, label, help) : Flaw =
        {
            Hazard = Hazard.OutsideReports
            Certainty = certainty
            Span = span
            Code = code
            Title = title
            Label = label
            Help = help
        }
