/// Warns, once for each statement, of rows that a solver's tolerances may get wrong.
module internal ModelLang.Compiler.Passes.CoefficientRanges

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Syntax

/// Doubles hold 16 digits and solvers want 7 of them for feasibility.
[<Literal>]
let private WidestSpread = 1e9

/// Times the integrality tolerance of 1e-6, an integer's coefficient this much above another's lets a whole unit pass.
[<Literal>]
let private WidestSwitch = 1e6

type private Danger = { Least: float; Largest: float; Leaks: bool }

/// `rangeOf position` gives the least and the largest size of a random coefficient.
let check (draft: Draft) (rangeOf: int -> struct (float * float)) : unit =
    let rows, isInteger = draft.Rows, draft.Columns.IsInteger
    let start, columns, weights, hasSlots = rows.Start, rows.Columns, rows.Weights, rows.Slots.Count > 0
    let warned = HashSet<Span>()
    let dangerIn (first: int) (stop: int) : Danger voption =
        let mutable least, largest, largestSwitch = infinity, 0.0, 0.0
        for position in first .. stop - 1 do
            let size = abs weights[position]
            let struct (low, high) =
                if hasSlots && rows.Slots.ContainsKey position then rangeOf position else struct (size, size)
            if low > 0.0 && low < least then
                least <- low
            if high > largest then
                largest <- high
            if high > largestSwitch && isInteger[columns[position]] then
                largestSwitch <- high
        let leaks = largestSwitch > WidestSwitch * least && not draft.Settings.Relax
        if leaks || largest > WidestSpread * min 1000.0 least || least < 1.0 / WidestSpread then
            ValueSome { Least = least; Largest = largest; Leaks = leaks }
        else
            ValueNone
    // If all the terms together are safe, so are those of each row.
    for row in 0 .. (if (dangerIn 0 start[rows.Count]).IsSome then rows.Count else 0) - 1 do
        match dangerIn start[row] start[row + 1] with
        | ValueNone -> ()
        | ValueSome { Least = least; Largest = largest; Leaks = leaks } ->
            let origin = rows.Origins.Item row
            if warned.Add origin.Block.Span then
                Diagnostic.warning
                    "W501"
                    origin.Block.Span
                    ("the coefficients of `"
                     + origin.Shown
                     + "` run from "
                     + showNumber least
                     + " to "
                     + showNumber largest)
                |> Diagnostic.label "such a range endangers the solve"
                |> Diagnostic.help (
                    if leaks then
                        "tighten the bounds, or state the rule with `implies`, which derives its own constant"
                    else
                        "change the units so that the numbers are closer to 1"
                )
                |> draft.Warnings.Add
