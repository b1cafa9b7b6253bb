/// Convex conditions -> conic restrictions, by the passes that lower a model's constraints.
module internal ModelLang.Compiler.Uncertainty.Systems

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// Restrictions on Width inner columns. Their outer parts are over the source's stage-1 columns.
[<NoComparison; NoEquality>]
type System =
    {
        Restrictions: Restriction[]
        Width: int
        /// Source columns, each with the inner one that stands for it.
        Inner: (int * int)[]
        /// For each inner column, bounds on the term that it stands for.
        Box: Lazy<Intervals.Interval[]>
    }

    member this.HasCones: bool = this.Restrictions |> Array.exists _.Membership.IsCone
    member this.Parameters: int[] =
        this.Restrictions |> Array.collect _.Entries |> Array.collect _.Outer.Columns |> Array.distinct

/// A system under construction. Columns of stage 2 become inner ones, unless `replace` gives an expression for them.
[<Sealed>]
type Builder(parent: Draft, source: Columns, replace: int -> Affine option) =
    let draft = Scratch.draft parent
    let dispatcher = AtomsToRows.Dispatcher draft
    let parameters, inner, meanings = Dictionary<int, int>(), Dictionary<int, int>(), Dictionary<int, Affine>()

    let leaf (copier: Copier) (column: int) : Affine option =
        match replace column with
        | Some a -> Some(copier.Affine a)
        | None when source.IsAtom[column] && source.Stage[column] = 2 -> None
        | None ->
            let copy =
                draft.Columns.Append(
                    source.Origins.Item column,
                    1,
                    source.Lower[column],
                    source.Upper[column],
                    source.Stage[column]
                )
            if source.Stage[column] = 1 then
                draft.Columns.IsInteger[copy] <- source.IsInteger[column]
                parameters[copy] <- column
            else
                inner[column] <- copy
            Some(Affine.column copy)

    let copier =
        Copier(
            source,
            (fun span atom -> Affine.column (draft.Columns.Define(draft.OriginFor "term", atom, span))),
            leaf
        )

    /// A sum of squares that is at most 0 has no interior, and its dual no optimum; its roots are 0.
    let tryRoots (condition: Condition) : Affine[] option =
        match condition.Clause with
        | Clause.Compare(a, (Sense.AtMost | Sense.AtLeast as sense), _) ->
            let squares, rest =
                Quadratics.split draft.Columns (fun _ -> true) (if sense.IsAtMost then a else Affine.negate a)
            match
                (if squares.Length > 0 && rest.Length = 0 && rest.Constant = 0.0 then
                     Quadratics.toSquares draft squares
                 else
                     Error [||])
            with
            | Ok found when found.Linear.Length = 0 && found.Linear.Constant = 0.0 -> Some found.Roots
            | _ -> None
        | _ -> None

    member _.Draft: Draft = draft
    member _.Copy(a: Affine) : Affine = copier.Affine a

    member _.Require(requirement: Requirement) : unit =
        for part in Condition.conjuncts (copier.Condition requirement.Condition) do
            match tryRoots part with
            | Some roots -> roots |> Array.iter (fun root -> draft.IsZero("", root))
            | None -> dispatcher.Require { requirement with Condition = part }

    /// Gives a source column an inner one that equals it, or that is on one side of it.
    member _.Expose(column: int, side: Side option) : unit =
        let value = copier.Column column
        if not (inner.ContainsKey column) then
            inner[column] <- draft.NewColumn("lifted", -infinity, infinity, 2)
            meanings[inner[column]] <- value
            let gap = Affine.subtract value (Affine.column inner[column])
            match side with
            | Some side -> draft.AtMostZero("lifted", Affine.scale side.Sign gap)
            | None -> draft.IsZero("lifted", gap)

    /// Lets a new inner column stand for a source column, whose meaning the caller sees to.
    member _.Declare(column: int) : Affine =
        inner[column] <- draft.NewColumn("lifted", -infinity, infinity, 2)
        Affine.column inner[column]

    /// A source maximum that is needed from below, and so is not convex here.
    member _.Concave() : int option =
        draft.Drain()
        let isConcave (copy: Affine) =
            copy.Length = 1
            && draft.Columns.AtomOf copy.Columns[0] |> Option.exists _.IsMaximum
            && draft.IsWanted(copy.Columns[0], Side.Below)
        copier.Copies
        |> Seq.filter (fun (KeyValue(column, copy)) ->
            source.AtomOf column |> Option.exists _.IsMaximum && (replace column).IsNone && isConcave copy)
        |> Seq.map _.Key
        |> Seq.sort
        |> Seq.tryHead

    member _.Finish() : System =
        settle draft
        let columns, rows = draft.Columns, draft.Rows
        let places = Dictionary<int, int>()
        let place (column: int) = cached places column (fun () -> places.Count)
        let split (a: Affine) =
            let own, outer = partition (parameters.ContainsKey >> not) a
            renumber place own, renumber (fun column -> parameters[column]) outer
        let exposed = [| for KeyValue(column, copy) in inner -> column, place copy |]
        let general =
            [|
                for row in 0 .. rows.Count - 1 do
                    yield! ofBounds rows row (rows.Terms row) split
                for cone in draft.Cones do
                    restriction cone.Origin (Membership.Cone cone.Kind) (Array.map split cone.Entries)
            |]
        let used = Seq.toArray places.Keys
        for column in used do
            if columns.IsInteger[column] || draft.Indicators.Count > 0 then
                let origin = columns.Origins.Item column
                failWithHelp
                    Codes.Curvature
                    origin.Block.Span
                    ("`" + origin.Shown + "` does not state a convex set, nor a union of a few")
                    "use convex conditions, `or`, abs, max and min, or make the randoms `integer`"
        let bounds =
            [|
                for column in used do
                    yield! ofBounds columns column (Affine.column column) split
            |]
        let holdsAnyway (restriction: Restriction) =
            let entry = restriction.Entries[0]
            not restriction.Membership.IsCone
            && entry.Inner.Length + entry.Outer.Length = 0
            && entry.Outer.Constant >= -1e-9
            && (restriction.Membership.IsNonNegative || entry.Outer.Constant <= 1e-9)
        {
            Restrictions = Array.append general bounds |> Array.filter (holdsAnyway >> not)
            Width = places.Count
            Inner = exposed
            Box =
                lazy
                    (used
                     |> Array.map (fun column ->
                         Intervals.declared draft (meanings.GetValueOrDefault(column, Affine.column column))))
        }

/// The largest value of a linear form on the system's source columns, with the parameters as numbers.
let maximize (solver: ISmallSolver) (system: System) (parameter: int -> float) (weight: int -> float) : SmallAnswer =
    let problem = program system.Width system.Restrictions (Atoms.valueAt parameter)
    for column, place in system.Inner do
        problem.Cost[place] <- -(weight column)
    solver.Solve(problem, 1e-9)

/// The vertices and the rays of a polyhedral system on its source columns, unless they are more than `most`.
let generators (system: System) (parameter: int -> float) (most: int) : ((int * float)[][] * (int * float)[][]) option =
    let cone = DoubleDescription(system.Width + 1, 4 * most + 64, 1e4 * float (most + 2000))
    cone.Cut([| system.Width, 1.0 |], false)
    for restriction in
        system.Restrictions
        |> Array.sortBy (fun each -> not each.Membership.IsZero, each.Entries[0].Inner.Length) do
        let entry = restriction.Entries[0]
        cone.Cut(
            Array.append (pairs entry.Inner) [| system.Width, Atoms.valueAt parameter entry.Outer |],
            restriction.Membership.IsZero
        )
    let distinct (scaled: (float[] * float)[]) =
        let seen = HashSet<float[]>(byNumbers)
        scaled
        |> Array.map (fun (vector, scale) ->
            system.Inner |> Array.map (fun (column, place) -> column, vector[place] / scale))
        |> Array.filter (Array.map (snd >> rounded) >> seen.Add)
    if system.HasCones || cone.HasGivenUp then
        None
    else
        let finite, rays =
            cone.Rays |> Array.map _.Vector |> Array.partition (fun vector -> vector[system.Width] > 1e-13)
        let directions =
            [|
                for ray in rays do
                    (ray, 1.0)
            |]
            |> Array.append
                [|
                    for line in cone.Lines do
                        (line, 1.0)
                        (line, -1.0)
                |]
        let vertices = distinct (finite |> Array.map (fun vector -> vector, vector[system.Width]))
        if vertices.Length > most then
            None
        else
            Some(vertices, distinct directions |> Array.filter (Array.exists (fun (_, x) -> x <> 0.0)))
