/// The argument of a worst case -> the one loss whose mean is taken.
///
///   sup_P [ a E(u) + b CVaR(v) + c P(C) ]  =  min_t sup_P E[ a u + b (t + max(v - t, 0) / tail) + c 1(C) ]
///
/// The minimum and the supremum swap, as the expression is convex in t and linear in P.
module internal ModelLang.Compiler.Uncertainty.Terms

open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Syntax

[<NoComparison; ReferenceEquality>]
type Term =
    {
        /// The atom, or -1 where constraints only have to hold.
        Column: int
        Set: StatedSet
        /// With its atoms seen to.
        Loss: Affine
        Events: (float * Condition)[]
        IsMean: bool
        /// The thresholds that the measure minimizes over.
        Own: int[]
        /// The arguments of its measures.
        Drivers: Affine[]
        Origin: Provenance
        Span: Span
    }

/// A condition on data alone as comparisons, if its truth values were made from inequalities.
let rec private comparisons (span: Span) (condition: Condition) : Condition option =
    let join (isAll: bool) (parts: Condition option[]) =
        if Array.forall Option.isSome parts then
            Some(Condition.join isAll (Array.choose id parts))
        else
            None
    let rec ofSlot (slot: Slot) : Condition option =
        let either (whenFalse: Slot) (whenTrue: Slot) =
            ofSlot slot.Args[0]
            |> Option.bind (fun test ->
                match whenFalse, whenTrue with
                | _, Slot.Fixed 1.0 -> join false [| Some test; ofSlot whenFalse |]
                | _ ->
                    join
                        false
                        [|
                            join true [| Some test; ofSlot whenTrue |]
                            join true [| Some test.Negation; ofSlot whenFalse |]
                        |])
        match slot.Op with
        | SlotOp.Constant _ -> Some(Condition.given slot)
        | SlotOp.Binary(holds, _) when not (isNull slot.Excess) ->
            Some(
                Condition.compare
                    span
                    (Affine.data slot.Excess)
                    (if holds 0.0 0.0 = 1.0 then Sense.AtMost else Sense.Less)
            )
        | SlotOp.Pick when slot.Args.Length = 3 && slot.Args[0].IsTruth -> either slot.Args[1] slot.Args[2]
        | SlotOp.Table [| whenFalse; whenTrue |] when slot.Args[0].IsTruth ->
            either (Slot.truth (whenFalse = 1.0)) (Slot.truth (whenTrue = 1.0))
        | _ -> None
    match condition.Clause with
    | Clause.Given slot -> ofSlot slot
    | Clause.All parts
    | Clause.Any parts -> join condition.Clause.IsAll (Array.map (comparisons span) parts)
    | _ -> Some condition

/// The truth value of a condition on data alone.
let rec private truthOf (span: Span) (condition: Condition) : Slot =
    match condition.Clause with
    | Clause.Given slot -> slot
    | Clause.All parts -> parts |> Array.fold (fun all part -> Slot.both all (truthOf span part)) (Slot.truth true)
    | Clause.Any parts -> parts |> Array.fold (fun any part -> Slot.either any (truthOf span part)) (Slot.truth false)
    | Clause.Compare(a, sense, _) ->
        let holds (side: Affine, isStrict: bool) =
            Slot.test span (fun x _ -> if isStrict then x < -1e-7 else x <= 1e-7) side.Data (Slot.constant 0.0)
        Condition.sides a sense |> List.map holds |> List.reduce Slot.both
    | _ -> Slot.truth false

/// (u + a)(v + b) with data a and b, as u v + b u + a v + a b: second moments weigh a b exactly.
let private multiplyOut (draft: Draft) (z: Affine) : Affine =
    let isShifted (a: Affine) =
        isNull a.Slots && a.Columns |> Array.forall (fun column -> draft.Columns.Stage[column] = 1)
    let expansion (column: int) =
        match draft.Columns.AtomOf column with
        | Some(Atom.Product(left, right)) when draft.Columns.Stage[column] > 1 && isShifted left && isShifted right ->
            let u = Affine.terms (fun _ -> true) left
            let v = if obj.ReferenceEquals(left, right) then u else Affine.terms (fun _ -> true) right
            Some(
                Affine.sum
                    [
                        draft.NewAtom(Atom.Product(u, v))
                        Affine.times right.Data u
                        Affine.times left.Data v
                        Affine.data (Slot.multiply left.Data right.Data)
                    ]
            )
        | _ -> None
    Affine.substitute expansion z

/// `settled` puts in the decisions where they are known.
let peel (draft: Draft) (set: StatedSet) (column: int) (argument: Affine) (settled: Condition -> Condition) : Term =
    let columns = draft.Columns
    let loss, events, own, drivers = Accumulator(), ResizeArray(), ResizeArray<int>(), ResizeArray<Affine>()
    let isMeasure (each: int) =
        columns.AtomOf each |> Option.exists (fun atom -> atom.IsMeasure && not atom.IsWorstCase)
    let hasMeasure (expressions: Affine seq) =
        Atoms.reachUntil (columns.AtomOf >> Option.exists _.IsWorstCase) columns expressions
        |> Array.exists isMeasure
    let cannot (at: int) (why: string) =
        failWithHelp
            Codes.Pairing
            columns.Definitions[at].Span
            (quote columns.Definitions[at].Span + " " + why)
            "over a set, take a sum of E, CVaR and P; `sup` goes with the CVaR of a cost, and `inf` with -CVaR(-profit, ...)"
    let hasMoments = set.Distances.Length = 0 && not (Array.forall set.IsPlain set.Conditions)
    let rec gather (weight: float) (a: Affine) =
        loss.AddData(a.Data, weight)
        for k, each in Array.indexed a.Columns do
            let scaled = weight * a.Weights[k]
            match columns.AtomOf each with
            | Some atom when isMeasure each && hasMeasure atom.Arguments ->
                cannot each "holds another measure, so it is not linear in the distribution"
            | Some(Atom.Expectation z) ->
                drivers.Add(Affine.scale scaled z)
                loss.Add((if hasMoments then multiplyOut draft z else z), scaled)
            | Some(Atom.Tail(z, tail)) when scaled > 0.0 ->
                own.Add(draft.NewColumn("threshold", -infinity, infinity, 1))
                drivers.Add z
                loss.AddColumn(own[own.Count - 1], scaled)
                loss.Add(
                    draft.NewAtom(
                        Atom.Maximum [| Affine.subtract z (Affine.column own[own.Count - 1]); Affine.constant 0.0 |]
                    ),
                    scaled / tail
                )
            | Some(Atom.Probability stated) ->
                let event = settled (if scaled > 0.0 then stated else stated.Negation)
                loss.Constant <- loss.Constant + min 0.0 scaled
                match
                    Condition.expressions event |> Array.forall (fun side -> side.Length = 0),
                    (if set.Reweights then None else comparisons draft.Span event)
                with
                | true, Some parts -> events.Add((abs scaled, parts))
                | true, None ->
                    loss.AddData(
                        Slot.choose (truthOf draft.Span event) (Slot.constant 1.0) (Slot.constant 0.0),
                        abs scaled
                    )
                | false, _ ->
                    drivers.Add(Affine.column each)
                    loss.Add(draft.Aside(fun () -> ChanceToBinaries.probability draft Side.Above event), abs scaled)
            | Some(Atom.Least body) when scaled > 0.0 ->
                own.AddRange(
                    Atoms.reach columns [ body ]
                    |> Array.filter (fun hidden ->
                        columns.Stage[hidden] = 1
                        && not columns.IsAtom[hidden]
                        && not columns.IsInteger[hidden]
                        && (columns.Origins.Item hidden).Block.Role <> "")
                )
                gather scaled body
            | Some _ when hasMeasure [ Affine.column each ] ->
                cannot each "is not concave in the distribution, so its worst case has no exact form"
            | _ -> loss.AddTerm(each, scaled, a.SlotAt k)
    let isMean = hasMeasure [ argument ]
    if isMean && columns.StageOf argument > 1 then
        failWithHelp
            Codes.Stage
            draft.Span
            (quote draft.Span + " holds something random beside a measure")
            "put all that is random under E(...), or take the worst outcome with no measure"
    if isMean then
        gather 1.0 argument
    else
        (loss.Add(argument, 1.0)
         drivers.Add argument)
    {
        Column = column
        Set = set
        Loss = draft.Bound(Side.Above, loss.ToAffine())
        Events = events.ToArray()
        IsMean = isMean
        Own = Seq.toArray (Seq.distinct own)
        Drivers = drivers.ToArray()
        Origin = draft.Origin
        Span = draft.Span
    }
