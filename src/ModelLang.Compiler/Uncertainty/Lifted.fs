namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Syntax

/// Values of some lifted columns.
type internal Pins = Map<int, float>

/// The space in which one worst case is taken. Its columns of stage 2 are the randoms, and *features*: the functions of
/// them that moments, distances and the loss are linear in. Those of stage 1 are decisions and a ball's centre.
[<Sealed>]
type internal Lifted(parent: Draft, world: SetWorld) =
    let columns, source = Columns(), world.Context.Columns
    let coordinates = ResizeArray<Coordinate>()
    let byNode, byId = Dictionary<Slot, int>(HashIdentity.Reference), Dictionary<int, int>()
    let decisions = Dictionary<int, int>()
    let monomials, factors = Dictionary<int * int, int>(), Dictionary<int, int * int>()
    let origin, span = parent.Origin, parent.Span

    let leaf (_: Copier) (column: int) : Affine option =
        if source.IsAtom[column] then
            None
        else
            let copy =
                columns.Append(
                    source.Origins.Item column,
                    1,
                    source.Lower[column],
                    source.Upper[column],
                    source.Stage[column]
                )
            columns.IsInteger[copy] <- source.IsInteger[column]
            match world.SlotOf column with
            | _ when source.Stage[column] = 1 && not (world.Decisions.ContainsKey column) ->
                failWithHelp
                    Codes.Pairing
                    (source.Origins.Item column).Block.Span
                    "a set cannot hold an `if` or a minimum over `Reals` on decisions alone"
                    "give that value a variable of its own, outside the set"
            | _ when source.Stage[column] = 1 -> decisions[copy] <- world.Decisions[column]
            | slot ->
                coordinates.Add { Column = copy; Slot = slot }
                match (if isNull slot then SlotOp.Multiply else slot.Op) with
                | SlotOp.Random id -> byId[id] <- copy
                | _ when not (isNull slot) -> byNode[slot] <- copy
                | _ -> ()
            Some(Affine.column copy)

    let copier = Copier(source, (fun at atom -> Affine.column (columns.Define(origin, atom, at))), leaf)

    member _.Parent: Draft = parent
    member _.Columns: Columns = columns
    member _.Coordinates: IReadOnlyList<Coordinate> = coordinates

    /// The model's column for each decision.
    member _.Decisions: Dictionary<int, int> = decisions

    /// The two coordinates of each product that is a feature.
    member _.Monomials: Dictionary<int, int * int> = factors

    /// The features are all known, and no product may be added.
    member val IsSealed = false with get, set

    member _.Import(requirement: Requirement) : Requirement =
        { requirement with Condition = copier.Condition requirement.Condition }

    /// Makes a random with no law a coordinate, over its support.
    member _.AddLawless(id: int) : unit = copier.Column(world.Leaf id) |> ignore

    member _.Define(atom: Atom) : int = columns.Define(origin, atom, span)

    member _.NewColumn(lower: float, upper: float, stage: int) : int = columns.Append(origin, 1, lower, upper, stage)

    member this.NewCoordinate(lower: float, upper: float) : int =
        coordinates.Add { Column = this.NewColumn(lower, upper, 2); Slot = null }
        columns.Count - 1

    member _.Requirement(condition: Condition) : Requirement = { Condition = condition; Guard = null; Origin = origin }
    member this.Compare(a: Affine, sense: Sense) : Requirement = this.Requirement(Condition.compare span a sense)
    member _.IsCoordinate(column: int) : bool = columns.Stage[column] = 2 && not columns.IsAtom[column]
    member _.Shown(column: int) : string = "`" + (columns.Origins.Item column).Shown + "`"

    /// The coordinates below the expressions.
    member this.Leaves(expressions: Affine seq) : int[] =
        Atoms.reach columns expressions |> Array.filter this.IsCoordinate

    member _.ColumnOf(slot: Slot) : int option =
        match slot.Op with
        | SlotOp.Random id -> if byId.ContainsKey id then Some byId[id] else None
        | _ -> if byNode.ContainsKey slot then Some byNode[slot] else None

    /// The coordinates that the slots mention, and the ids of the other randoms.
    member this.Mentions(slots: Slot seq) : int[] * int[] =
        let seen, pending = HashSet<Slot>(HashIdentity.Reference), Stack<Slot>(slots)
        let own, others = SortedSet<int>(), SortedSet<int>()
        while pending.Count > 0 do
            let slot = pending.Pop()
            if seen.Add slot then
                match this.ColumnOf slot, slot.Op with
                | Some column, _ -> own.Add column |> ignore
                | None, SlotOp.Random id -> others.Add id |> ignore
                | _ -> Array.iter pending.Push slot.Args
        Seq.toArray own, Seq.toArray others

    /// The product of two expressions in coordinates, as one in features.
    member this.Multiply(a: Affine, b: Affine) : Affine =
        let monomial (i: int) (j: int) =
            cached monomials (min i j, max i j) (fun () ->
                let left = Affine.column i
                let column = this.Define(Atom.Product(left, (if i = j then left else Affine.column j)))
                factors[column] <- min i j, max i j
                column)
        let sum = Accumulator()
        for i, u in pairs a do
            for j, v in pairs b do
                sum.AddColumn(monomial i j, u * v)
        sum.Add(a, b.Constant)
        sum.Add(Affine.shift -b.Constant b, a.Constant)
        sum.ToAffine()

    /// Reads slots as expressions in features. `given` knows the randoms that are no coordinates, and `isFinite` the
    /// coordinates that are better listed than multiplied. A slot that is no such expression gives None.
    member this.Expander(pins: Pins, given: SlotOp -> float, isFinite: int -> bool) : Slot -> Affine option =
        let known = Dictionary<Slot, Affine option>(HashIdentity.Reference)
        let mayMultiply (a: Affine) (b: Affine) =
            Array.append a.Columns b.Columns
            |> Array.forall (fun column -> this.IsCoordinate column && not (isFinite column))
            && (not this.IsSealed
                || a.Columns
                   |> Array.forall (fun i ->
                       b.Columns |> Array.forall (fun j -> monomials.ContainsKey((min i j, max i j)))))
        let rec expand (slot: Slot) : Affine option = cached known slot (fun () -> compute slot)
        and compute (slot: Slot) : Affine option =
            match this.ColumnOf slot, slot.Op with
            | Some column, _ ->
                Some(pins.TryFind column |> Option.fold (fun _ x -> Affine.constant x) (Affine.column column))
            | _, (SlotOp.Random _ | SlotOp.Tabulated _) ->
                Some(given slot.Op) |> Option.filter (Double.IsNaN >> not) |> Option.map Affine.constant
            | _, SlotOp.Fault diagnostic -> refuse diagnostic
            | _, SlotOp.Pick ->
                expand slot.Args[0]
                |> Option.filter (fun choice -> choice.Length = 0)
                |> Option.bind (fun choice -> expand slot.Args[1 + int choice.Constant])
            | _, op ->
                match op, Array.choose expand slot.Args with
                | _, args when args.Length < slot.Args.Length -> None
                | SlotOp.Linear(constant, weights), args ->
                    Some(Affine.shift constant (Affine.combine (Seq.zip weights args)))
                | _, args when args |> Array.forall (fun arg -> arg.Length = 0) ->
                    let numbers = args |> Array.map _.Constant
                    let x = Slot.apply op (Array.init args.Length id) numbers
                    if Double.IsNaN x then refuse (Slot.undefined span numbers) else Some(Affine.constant x)
                | SlotOp.Multiply, [| a; b |] when a.Length = 0 || b.Length = 0 || mayMultiply a b ->
                    Some(this.Multiply(a, b))
                | _ -> None
        expand
