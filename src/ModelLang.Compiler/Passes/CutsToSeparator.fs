/// `cut` statements -> a separator that finds their violated pieces. It never changes the optimum.
///
/// A convex piecewise-linear f is the largest of its pieces, and the piece that is active at a point x* gives the
/// valid row f(x*) + g (x - x*) <= 0, where g is its gradient. One pass up the graph of terms finds the values and one
/// pass down the gradient, so a family with exponentially many members is never expanded.
module internal ModelLang.Compiler.Passes.CutsToSeparator

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Ir

/// Expression <= 0 where the guard holds. Atoms lists the terms below it, latest first.
[<NoComparison; NoEquality>]
type Inequality = { Expression: Affine; Guard: Slot; Stage: int; Atoms: int[] }

/// The atoms below the expression, which must all be on their convex side.
let private convexAtoms (draft: Draft) (a: Affine) : int[] =
    let seen = HashSet<int * Side>()
    let rec visit (side: Side) (a: Affine) =
        for k in 0 .. a.Length - 1 do
            if draft.Columns.IsAtom[a.Columns[k]] then
                let least, largest = draft.CoefficientRange(a, k)
                if largest > 0.0 then
                    enter a.Columns[k] side
                if least < 0.0 then
                    enter a.Columns[k] side.Opposite
    and enter (column: int) (side: Side) =
        if seen.Add((column, side)) then
            let definition = draft.Columns.Definitions[column]
            match definition.Atom with
            | Atom.Alias inner -> visit side inner
            | Atom.Maximum parts
            | Atom.SumLargest(parts, _) when side.IsAbove -> Array.iter (visit side) parts
            | Atom.Piecewise(x, xs, ys) when
                xs.Length > 1 && not (Array.contains true (PiecewiseToSegments.bendsAgainst draft side xs ys))
                ->
                visit Side.Above x
                visit Side.Below x
            | _ ->
                let title =
                    "the cut `"
                    + draft.Origin.Block.Name
                    + "` is not convex and piecewise linear, because of "
                    + quote definition.Span
                failWithHelp Codes.Curvature definition.Span title "state it as a `constraint`"
    visit Side.Above a
    seen |> Seq.map fst |> Seq.distinct |> Seq.sortDescending |> Seq.toArray

let rec private inequalities (draft: Draft) (guard: Slot) (condition: Condition) : Inequality list =
    let make (a: Affine) =
        let stage = max (draft.Columns.StageOf a) (if isNull guard then 1 else guard.Stage)
        { Expression = a; Guard = guard; Stage = stage; Atoms = convexAtoms draft a }
    let filters, rest = Condition.disjuncts condition |> Array.partition _.Clause.IsGiven
    let literalOf (part: Condition) =
        match part.Clause with
        | Clause.Literal(column, value) -> Some(ImplicationToBigM.truthOf (column, value))
        | _ -> None
    match condition.Clause with
    | Clause.Given _ -> []
    | Clause.All parts -> parts |> Seq.collect (inequalities draft guard) |> Seq.toList
    | Clause.Compare(a, sense, _) ->
        let loosen (side: Affine, isStrict: bool) =
            if isStrict && (LogicToImplications.latticeStep draft.Context.Instance side).IsSome then
                LogicToImplications.closed draft (side, true)
            else
                side
        Condition.sides a sense |> List.map (loosen >> make)
    | Clause.Any _ when filters.Length > 0 ->
        let excused =
            filters
            |> Array.collect Condition.expressions
            |> Array.map (fun given -> given.Data)
            |> Array.reduce Slot.either
        inequalities draft (Slot.both guard (Slot.negation excused)) (Condition.any rest)
    | _ when rest |> Array.forall (literalOf >> Option.isSome) ->
        [ make (Affine.shift 1.0 (Affine.negate (Affine.sum (Array.choose literalOf rest)))) ]
    | _ ->
        failWithHelp
            Codes.Curvature
            draft.Span
            ("the cut `" + draft.Origin.Block.Name + "` holds logic, so it is not convex")
            "state it as a `constraint`"

let prepare (draft: Draft) (cut: Requirement) : Inequality list =
    draft.Origin <- cut.Origin
    draft.Span <- cut.Origin.Block.Span
    draft.Begin
        {
            Name = "cut"
            Mathematics = "where the relaxation violates the condition, its active linear piece is added as a row"
            Assumptions = "the author knows the condition to be valid; it is convex and piecewise linear"
            Exactness = Exactness.Exact
        }
    draft.End()
    inequalities draft cut.Guard cut.Condition

/// An expression on the separator's own numbering: a term's source is a template column, or the complement of an atom's
/// place in the list of atoms.
[<NoComparison; NoEquality>]
type private Form = { Sources: int[]; Weights: float[]; Slots: int[]; Constant: float; Offset: int }

/// `columnOf` and `slotOf` give positions in the template; the second adds the slot if it is new.
[<Sealed>]
type Separator(columns: Columns, cuts: Inequality[], columnOf: int -> int, slotOf: Slot -> int) =
    let atoms = cuts |> Seq.collect _.Atoms |> Seq.distinct |> Seq.sort |> Seq.toArray
    let place (column: int) = Array.BinarySearch(atoms, column)
    let number (slot: Slot) = if isNull slot then -1 else slotOf slot

    let formOf (a: Affine) : Form =
        let source (column: int) = if columns.IsAtom[column] then ~~~(place column) else columnOf column
        {
            Sources = Array.map source a.Columns
            Weights = a.Weights
            Slots = Array.init a.Length (a.SlotAt >> number)
            Constant = a.Constant
            Offset = number a.Offset
        }

    let kinds = atoms |> Array.map (fun column -> columns.Definitions[column].Atom)
    let arguments = kinds |> Array.map (fun atom -> Array.map formOf atom.Arguments)

    let byStage =
        cuts
        |> Array.groupBy _.Stage
        |> Array.map (fun (stage, own) ->
            let forms =
                own
                |> Array.map (fun cut -> formOf (Affine.guarded cut.Guard cut.Expression), Array.map place cut.Atoms)
            stage, (forms, forms |> Array.collect snd |> Array.distinct |> Array.sort))
        |> dict

    let coefficient (form: Form) (k: int) (slots: float[]) =
        if form.Slots[k] < 0 then form.Weights[k] else form.Weights[k] * slots[form.Slots[k]]
    let data (form: Form) (slots: float[]) =
        if form.Offset < 0 then form.Constant else form.Constant + slots[form.Offset]

    let valueOf (form: Form) (point: float[]) (slots: float[]) (atomValues: float[]) : float =
        let mutable sum = data form slots
        for k in 0 .. form.Sources.Length - 1 do
            sum <-
                sum
                + coefficient form k slots
                  * (if form.Sources[k] >= 0 then point[form.Sources[k]] else atomValues[~~~form.Sources[k]])
        sum

    /// The active piece, as weights on the arguments.
    let activePiece (atom: Atom) (values: float[]) : (int * float)[] =
        match atom with
        | Atom.Maximum _ -> [| Array.IndexOf(values, Array.max values), 1.0 |]
        | Atom.SumLargest(_, count) ->
            Array.init values.Length id
            |> Array.sortByDescending (Array.get values)
            |> Array.truncate (int (ceil count))
            |> Array.mapi (fun rank k -> k, min 1.0 (count - float rank))
        | Atom.Piecewise(_, xs, _) ->
            let n = xs.Length
            let k =
                seq { 1 .. n - 2 }
                |> Seq.tryFind (fun k -> values[k + 1] >= values[0])
                |> Option.defaultValue (n - 1)
            let slope = (values[n + k + 1] - values[n + k]) / (values[k + 1] - values[k])
            [| 0, slope; k, -slope; n + k, 1.0 |]
        | _ -> [| 0, 1.0 |]

    let separate (stage: int) (point: float[]) (slots: float[]) : Cut[] =
        let forms, needed = byStage[stage]
        let atomValues, flow = Array.zeroCreate atoms.Length, Array.zeroCreate<float> atoms.Length
        let pieces = Array.zeroCreate atoms.Length
        for atom in needed do
            let values = arguments[atom] |> Array.map (fun form -> valueOf form point slots atomValues)
            pieces[atom] <- activePiece kinds[atom] values
            atomValues[atom] <- pieces[atom] |> Array.sumBy (fun (k, weight) -> weight * values[k])
        forms
        |> Array.choose (fun (form, below) ->
            let violation = valueOf form point slots atomValues
            if violation > 1e-7 then
                let row = Accumulator()
                let add (weight: float) (form: Form) =
                    row.Constant <- row.Constant + weight * data form slots
                    for k, source in Array.indexed form.Sources do
                        if source >= 0 then
                            row.AddColumn(source, weight * coefficient form k slots)
                        else
                            flow[~~~source] <- flow[~~~source] + weight * coefficient form k slots
                add 1.0 form
                for atom in below do
                    for k, weight in (if flow[atom] = 0.0 then [||] else pieces[atom]) do
                        add (flow[atom] * weight) (arguments[atom][k])
                    flow[atom] <- 0.0
                let a = row.ToAffine()
                let scale = a.Weights |> Array.fold (fun scale weight -> max scale (abs weight)) 1.0
                if violation > 2e-7 * scale && a.Length > 0 then
                    Some(Cut(a.Columns, a.Weights, -a.Constant))
                else
                    None
            else
                None)

    interface ICutSeparator with
        member _.ColumnsAt stage =
            match byStage.TryGetValue stage with
            | true, (forms, needed) ->
                Seq.append (Seq.map fst forms) (Seq.collect (Array.get arguments) needed)
                |> Seq.collect _.Sources
                |> Seq.filter (fun source -> source >= 0)
                |> Seq.distinct
                |> Seq.sort
                |> Seq.toArray
                :> IReadOnlyList<int>
            | _ -> [||]

        member _.Separate(stage, point, slots) =
            if byStage.ContainsKey stage then separate stage (point.ToArray()) (slots.ToArray()) else [||]
