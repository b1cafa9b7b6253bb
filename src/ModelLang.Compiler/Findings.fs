namespace ModelLang.Compiler

open System
open System.Collections.Generic
open ModelLang.Syntax

/// How a pass's output relates to its input.
[<RequireQualifiedAccess>]
type Exactness =
    | Exact
    | Sampled
    | Conservative
    | Optimistic

/// A derived constant. Least and Largest differ where it varies by scenario; both are infinite for an indicator.
[<NoComparison; NoEquality>]
type BigM = { Row: string; Least: float; Largest: float; Source: string }

/// What one pass did to one place in the source. Sizes count the template, before it is copied to the scenarios.
[<Sealed>]
type PassRecord(name: string, span: Span, mathematics: string, assumptions: string, exactness: Exactness) =
    member _.Name: string = name
    member _.Span: Span = span
    member _.Mathematics: string = mathematics
    member _.Assumptions: string = assumptions
    member _.Exactness: Exactness = exactness
    member val Rows = 0 with get, set
    member val Columns = 0 with get, set
    member val Binaries = 0 with get, set
    member val BigMs = List<BigM>()

/// One of a player's optimality conditions: "stationarity" of a variable, or a constraint or bound as an "equation",
/// an "inequality" or a "complementarity". The subject is that entry, and the statement declares it.
type KktLine = { Kind: string; Statement: string; Subject: string; Stage: int; Text: string; Latex: string }

[<NoComparison; NoEquality>]
type KktSystem = { Player: string; Index: obj[]; Lines: KktLine[] }

/// An index holds int64s and strings. A value is a float, a string, a bool, an array of these, or null if undefined.
[<NoComparison; NoEquality>]
type Entry = { Index: obj[]; Value: obj }

/// A variable or a report. One that has no index has one entry.
[<NoComparison; NoEquality>]
type NamedEntries = { Name: string; IsIndexed: bool; Entries: Entry[] }

/// The worst outcome or distribution of one worst case. It is attained if it lies in the set and gives the value.
[<NoComparison; NoEquality>]
type WorstOutcomes = { Set: string; Value: float; IsAttained: bool; Probabilities: float[]; Atoms: NamedEntries[][] }

/// A row or column of the lowered program, in the user's terms.
[<NoComparison; NoEquality>]
type Culprit =
    {
        Name: string
        Index: obj[]
        Span: Span
        /// The user wrote it; otherwise a pass added it for the statement that is named.
        IsStated: bool
        /// Counted from 1, where a scenario is to blame.
        Scenario: Nullable<int>
        /// That scenario's label and values, or null.
        Outcome: string
        /// An equation that holds random data and no recourse.
        IsUncertainEquality: bool
    }

[<NoComparison; NoEquality>]
type Verdict =
    {
        Passed: bool
        LargestViolation: float
        /// What is violated most, or null.
        Worst: string
        /// Recomputed from the decisions, or NaN where that cannot be done.
        Objective: float
        /// A warning, if the answer meets a strict comparison only as its closure.
        BrokenStrict: Diagnostic option
    }
