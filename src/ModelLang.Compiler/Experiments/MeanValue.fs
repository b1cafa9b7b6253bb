/// The mean-value problem: each random coefficient, bound and right side of the instance becomes its mean.
module internal ModelLang.Compiler.MeanValue

open System
open System.Collections.Generic
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

let private hasNoMean (what: string) : 'a = cannot (what + ", so there is no mean-value plan") ""

/// Whether some filter is written on a random, or on a name that may stand for one.
let private mayFilterAtRandom (model: Model) : bool =
    let filters (symbol: Symbol) =
        let own = symbol.Syntax.Domain |> Option.bind _.Filter |> Option.toList
        let within (expr: Expr) =
            match expr.Node with
            | Node.ListOf(_, generator)
            | Node.SetOf(_, generator) -> Option.toList generator.Filter @ [ for b in generator.Bindings -> b.Over ]
            | _ -> []
        match symbol.Syntax.Body with
        | Body.Expr body -> own @ (Walk.all body |> Seq.collect within |> Seq.toList)
        | _ -> own
    let mayBeRandom (symbol: Symbol) (expr: Expr) =
        match expr.Node with
        | Node.Name name ->
            symbol.Syntax.Formals |> Array.exists (fun formal -> formal.Name.Text = name)
            || symbol.Scope.FindValue name |> Option.exists (fun found -> found.Kind.IsRandom || found.Kind.IsLet)
        | _ -> false
    model.Symbols
    |> Array.exists (fun symbol -> filters symbol |> Seq.collect Walk.all |> Seq.exists (mayBeRandom symbol))

/// A filter shows as a slot that a random truth value switches off.
let private isSwitchedOff (slot: Slot) : bool =
    match slot.Op with
    | SlotOp.Table values -> slot.Args[0].IsTruth && values[0] = 0.0
    | SlotOp.Pick ->
        match slot.Args[1] with
        | Slot.Fixed off -> slot.Args[0].IsTruth && off = 0.0
        | _ -> false
    | _ -> false

[<Sealed>]
type private Averaging(world: Declarations) =
    let span = world.Context.Instance.Objective.Origin.Block.Span
    let mayFilter = mayFilterAtRandom world.Model
    let means = Dictionary<Slot, Slot>(HashIdentity.Reference)
    let conditions = Dictionary<Condition, Condition>(HashIdentity.Reference)

    member _.Slot(slot: Slot) : Slot =
        if not (slot.Op.IsConstant || means.ContainsKey slot) then
            let mean = world.Context.Space.ScenarioMean(slot, span)
            if
                slot.IsTruth
                || not (Double.IsFinite mean)
                || (mayFilter && Array.exists isSwitchedOff (Tape [| slot |]).Nodes)
            then
                hasNoMean "a filter or a condition is random"
            means[slot] <- Slot.constant mean
        means.GetValueOrDefault(slot, slot)

    member this.Affine(a: Affine) : Affine = if a.HasSlots then Affine.mapData this.Slot a else a

    member this.Condition(condition: Condition) : Condition =
        if not (conditions.ContainsKey condition) then
            conditions[condition] <-
                Condition(
                    match condition.Clause with
                    | Clause.Given slot -> Clause.Given(this.Slot slot)
                    | Clause.Literal _ -> condition.Clause
                    | Clause.Compare(a, sense, at) -> Clause.Compare(this.Affine a, sense, at)
                    | Clause.All parts -> Clause.All(Array.map this.Condition parts)
                    | Clause.Any parts -> Clause.Any(Array.map this.Condition parts)
                    | Clause.Semidefinite(entries, at) -> Clause.Semidefinite(Array.map this.Affine entries, at)
                )
        conditions[condition]

    /// There is one scenario left, so the measures that rank scenarios are its mean.
    member this.Atom(atom: Atom) : Atom =
        match Atoms.map this.Affine this.Condition atom with
        | Atom.Piecewise(a, xs, ys) -> Atom.Piecewise(a, Array.map this.Slot xs, Array.map this.Slot ys)
        | mean when mean.IsMeasure && not mean.IsProbability -> Atom.Expectation mean.Arguments[0]
        | mean -> mean

let restate (world: Declarations) : unit =
    let instance, space, average = world.Context.Instance, world.Context.Space, Averaging world
    let columns, rows = instance.Columns, instance.Rows
    let drain (slots: Dictionary<int, Slot>) (store: int -> float -> unit) =
        for KeyValue(index, slot) in slots do
            store index (Slot.apply (average.Slot slot).Op null null)
        slots.Clear()
    drain rows.Slots (fun position mean -> rows.Weights[position] <- rows.Weights[position] * mean)
    for store in [ columns :> Bounded; rows ] do
        drain store.LowerSlots (Array.set store.Lower)
        drain store.UpperSlots (Array.set store.Upper)
    for column in Seq.toArray columns.Definitions.Keys do
        let definition = columns.Definitions[column]
        columns.Definitions[column] <- { definition with Atom = average.Atom definition.Atom }
    for k, requirement in Array.indexed (instance.Requirements.ToArray()) do
        if not (isNull requirement.Guard) then
            hasNoMean "a filter is random"
        instance.Requirements[k] <- { requirement with Condition = average.Condition requirement.Condition }
    space.Replace(Scenarios.certain (fun () -> space.Stages))
