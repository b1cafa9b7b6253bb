/// An evaluation, an analysis and a study as a person reads them.
module ModelLang.Cli.ExperimentText

open System
open System.Globalization
open System.IO
open ModelLang
open ModelLang.Cli.ResultText
open ModelLang.Cli.Terminal

let private short (x: float) : string = (x + 0.0).ToString("G7", CultureInfo.InvariantCulture)
let private known (label: string) (value: Nullable<float>) =
    [
        if value.HasValue then
            label, number value.Value
    ]

let private scored (score: ConstraintScore) : string * string =
    let part (before: string) (value: Nullable<float>) = if value.HasValue then before + short value.Value else ""
    indexed score.Name score.Index,
    (if score.Holds then "holds" else "fails")
    + part (": " + score.Measure + " is ") score.Value
    + part ", against " score.Bound
    + (if score.Measure = "P" then "" else part "; the share of rows that meet it is " score.Level)

let private evaluation (writer: TextWriter) (scores: Evaluation) : unit =
    let varies = scores.Quantiles |> Seq.exists (fun other -> other.Value <> scores.Quantiles[0].Value)
    [
        "test rows", string scores.Samples
        "infeasible", string scores.Infeasible + (if scores.Infeasible > 0 then ", which the rest leaves out" else "")
        yield! known "objective" scores.Objective
        if scores.Mean.HasValue then
            "mean",
            number scores.Mean.Value
            + (if scores.Margin.HasValue then " +- " + short scores.Margin.Value + " (95%)" else "")
        for KeyValue(level, value) in scores.Quantiles |> Seq.filter (fun _ -> varies) do
            (if level = 0.0 then "least"
             elif level = 1.0 then "largest"
             else short (100.0 * level) + "%"),
            short value
    ]
    |> table writer "out of sample"
    table writer "constraints out of sample" (scores.Constraints |> Seq.map scored |> Seq.toArray |> shortened)
    table writer "reports out of sample" (quantities scores.Reports)

let private analysis (writer: TextWriter) (values: Analysis) : unit =
    [
        yield! known "wait and see" values.WaitAndSee
        yield! known "EVPI" values.Evpi
        yield! known "mean-value plan" values.MeanValuePlan
        yield! known "VSS" values.Vss
        yield! known "true optimum, at least" values.Lower
        yield! known "true optimum, at most" values.Upper
        yield! known "gap, at most" values.Gap
    ]
    |> table writer "analysis"
    table writer "the mean-value plan" (quantities values.MeanValueVariables)

/// A line for each setting. A column that is empty is left out.
let private study (writer: TextWriter) (result: Result) : unit =
    let isReplicated = result.Rows.Count > result.Summary.Count
    let cell (value: Nullable<float>) = if value.HasValue then short value.Value else ""
    let cells (k: int) (one: StudySummary) =
        [
            for KeyValue(name, value) in one.Settings do
                printable name, printable value
            if isReplicated then
                "runs", string one.Runs
                "tuned", cell one.Tuned
            else
                "status", result.Rows[k].Status.Word()
                "tuned", (if isNull result.Rows[k].Tuned then "" else printable result.Rows[k].Tuned)
            "in sample", cell one.InSample
            "out of sample", cell one.OutOfSample
            if isReplicated then
                "10%", cell one.P10
                "90%", cell one.P90
                "coverage", cell one.Coverage
            "plain mean", (if cell one.Mean = cell one.OutOfSample then "" else cell one.Mean)
            "infeasible", (if one.Infeasible.GetValueOrDefault() > 0.0 then cell one.Infeasible else "")
        ]
    let padded (column: (string * string) list) =
        let texts = fst column.Head :: List.map snd column
        texts |> List.map _.PadRight(2 + (texts |> List.map _.Length |> List.max))
    result.Summary
    |> Seq.mapi cells
    |> List.transpose
    |> List.filter (List.exists (snd >> (<>) ""))
    |> List.map padded
    |> List.transpose
    |> List.iter (fun line -> writer.WriteLine((String.concat "" line).TrimEnd()))
    if result.Rows.Count = 1 then
        table writer "decisions" (quantities result.Rows[0].Variables)

let write (writer: TextWriter) (result: Result) : unit =
    result.Evaluation |> Option.ofObj |> Option.iter (evaluation writer)
    result.Analysis |> Option.ofObj |> Option.iter (analysis writer)
    if result.Rows.Count > 0 then
        study writer result
