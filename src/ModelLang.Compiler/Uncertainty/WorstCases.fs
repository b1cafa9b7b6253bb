namespace ModelLang.Compiler.Uncertainty

open System
open System.Collections.Generic
open System.Text.RegularExpressions
open System.Threading
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Compiler.Uncertainty.Terms
open ModelLang.Ir
open ModelLang.Semantics
open ModelLang.Syntax

/// The steps by which worst cases join the chain of passes. The later stage is lowered as for scenarios, with ranges
/// that cover the sets. Each worst case then takes its part of that stage and puts stage-1 rows in its place.
[<Sealed>]
type internal WorstCases(world: Declarations, over: Over, draft: Draft) =
    /// The worst cases of an answer are listed up to this many numbers.
    [<Literal>]
    let MostListed = 500_000

    /// Once the time limit has passed, solving the worst cases again may take this many seconds more.
    [<Literal>]
    let Grace = 5.0

    let limit = draft.Settings.Cancellation
    let overtime =
        lazy
            (let stop = new CancellationTokenSource()
             limit.Register(fun () -> stop.CancelAfter(TimeSpan.FromSeconds Grace)) |> ignore
             stop.Token)

    /// None if the work is stopped.
    let until (stop: CancellationToken) (work: unit -> 'a) : 'a option =
        let caller = draft.Settings.Cancellation
        draft.Settings.Cancellation <- stop
        try
            try
                Some(work ())
            with :? OperationCanceledException ->
                None
        finally
            draft.Settings.Cancellation <- caller

    let columns, instance, space = draft.Columns, draft.Context.Instance, draft.Space
    let terms, written = ResizeArray<Term>(), ResizeArray<Written>()
    let single, known = HashSet<int>(), HashSet<StatedSet>(HashIdentity.Reference)
    let reach, template = Reach draft, lazy (Template draft)
    let mutable coverage: Coverage option = None
    let mutable growth: Growth option = None
    let mutable hasBigM = false

    let isStatedLater (column: int) =
        columns.Stage[column] > 1
        && not columns.IsAtom[column]
        && (columns.Origins.Item column).Block.Role = ""
    let lawless (slots: Slot seq) = Tape(Seq.toArray slots).Randoms |> Array.filter (space.HasLaw >> not)
    let stated () =
        Atoms.reach
            columns
            [
                instance.Objective.Value
                yield! instance.Requirements |> Seq.collect (_.Condition >> Condition.expressions)
            ]
    let slotsBelow (reached: int[]) =
        reached |> Seq.choose columns.AtomOf |> Seq.collect _.Arguments |> Seq.collect Affine.slots
    let inObjective = lazy (HashSet(Atoms.reach columns [ instance.Objective.Value ]))
    let covers (column: int) =
        inObjective.Value.Contains column
        || Array.exists isStatedLater (Atoms.reach columns [ Affine.column column ])
    let isBare (set: StatedSet) = set.Conditions.Length = 0

    /// The sets that the model ranges over, each with its worst case.
    let active () : (int * StatedSet)[] =
        stated ()
        |> Array.choose (fun column ->
            match columns.AtomOf column with
            | Some(Atom.WorstCase(_, set)) -> Some(column, over.Sets[set])
            | _ -> None)

    let coveringSets () = active () |> Array.filter (fst >> covers) |> Array.map snd |> Array.distinct

    let cover (more: StatedSet list) (maySolve: bool) : unit =
        let sets, covering =
            Array.append (Array.map snd (active ())) (List.toArray more) |> Array.distinct, coveringSets ()
        if
            sets |> Array.exists (_.Reweights >> not)
            || Seq.init space.Randoms.Count space.HasLaw |> Seq.contains false
        then
            reach.Cover(sets, maySolve)
            let governed =
                if Array.exists isBare sets then
                    [||]
                else
                    lawless (covering |> Seq.collect _.Coordinates |> Seq.map _.Slot |> Seq.filter (isNull >> not))
            reach.Widen(Seq.init space.Randoms.Count id |> Seq.filter (space.HasLaw >> not) |> Seq.except governed)

    /// `sup(z)` of randoms with no law ranges over their supports.
    let claimSuprema () : unit =
        let rows = instance.Rows
        let inRows =
            [ rows.Slots; rows.LowerSlots; rows.UpperSlots; columns.LowerSlots; columns.UpperSlots ]
            |> Seq.collect _.Values
        let inRequirements =
            instance.Requirements
            |> Seq.collect (_.Condition >> Condition.expressions)
            |> Seq.collect Affine.slots
        let inConstraints = lazy ((lawless (Seq.concat [ inRows; inRequirements; slotsBelow (stated ()) ])).Length > 0)
        for column in stated () do
            match columns.AtomOf column with
            | Some(Atom.Supremum z) ->
                let below = Atoms.reach columns [ Affine.column column ]
                if
                    (lawless (slotsBelow below)).Length > 0 || (Array.exists isStatedLater below && inConstraints.Value)
                then
                    columns.Definitions[column] <-
                        { columns.Definitions[column] with Atom = Atom.WorstCase(z, over.Bare) }
            | _ -> ()

    let lower (side: Side) (argument: Affine) (set: int) : unit =
        if side.IsBelow then
            RiskToRows.wrongSide draft (Atom.Supremum argument)
        if space.Stages > 2 then
            failWithHelp
                Codes.Pairing
                draft.Span
                (quote draft.Span
                 + " is in a model with "
                 + string space.Stages
                 + " stages, and a worst case over a set takes two")
                "let all later decisions wait for all the randoms, or weigh the scenarios with E, CVaR or sup"
        if world.Roster.Seats.Count > 0 then
            failWithHelp
                Codes.Pairing
                draft.Span
                (quote draft.Span + " is a worst case over a set, in a model with players")
                "weigh the scenarios with E"
        terms.Add(peel draft over.Sets[set] draft.Defining argument id)

    /// Whether a report mentions a later-stage variable outside a worst case, as far as the names in its text tell.
    let reportsReadRecourse () : bool =
        let seen = HashSet<Symbol>(HashIdentity.Reference)
        let rec reads (symbol: Symbol) =
            seen.Add symbol
            && match symbol.Kind with
               | Tree.Kind.Var ->
                   let variable = world.VariableOf symbol in
                   Seq.init variable.Block.Keys.Count variable.ColumnOf |> Seq.exists isStatedLater
               | Tree.Kind.Report
               | Tree.Kind.Let
               | Tree.Kind.Def
               | Tree.Kind.Minimize
               | Tree.Kind.Maximize ->
                   Regex.Matches(symbol.Syntax.Span.Text, @"\w+")
                   |> Seq.collect (fun word ->
                       List.choose id [ symbol.Scope.FindValue word.Value; symbol.Scope.FindFunction word.Value ])
                   |> Seq.exists reads
               | _ -> false
        world.Model.Symbols
        |> Array.exists (fun symbol -> symbol.Kind.IsReport && symbol.Owner.IsNone && reads symbol)

    let recipesOf (term: Term) (loss: Loss) : Recipes.Recipe[] =
        draft.Origin <- term.Origin
        draft.Span <- term.Span
        if known.Add loss.Set then
            Emptiness.check draft loss.Set
        Recipes.make draft loss

    let write (term: Term) (loss: Loss) (price: float) : unit =
        for recipe in recipesOf term loss do
            if single.Contains term.Column && not recipe.IsConvex then
                draft.Aside(fun () ->
                    draft.Begin
                        {
                            Name = "chance by CVaR"
                            Mathematics = "the worst CVaR bounds the worst probability"
                            Assumptions = "none; on this support the two may differ"
                            Exactness = Exactness.Conservative
                        })
            let counterpart =
                recipe.Write { Draft = draft; Decision = Affine.column; Report = None; Slack = 0.0; Rules = [||] }
            let row =
                if term.Column < 0 then
                    -1
                else
                    let excess =
                        Affine.subtract (draft.Bound(Side.Above, counterpart.Value)) (Affine.column term.Column)
                    draft.AddRow("worst", excess, -infinity, 0.0)
            written.Add
                {
                    Term = term
                    Recipe = recipe
                    Counterpart = counterpart
                    Cases = ResizeArray()
                    Row = row
                    Price = price
                }
        draft.End()

    /// By the answer's own proof if a distribution confirms it, and else by solving again. Where that is stopped or
    /// fails, the proof stands alone, which the second result says.
    let assess (each: Written) (valueOf: int -> float) (proof: Solved option) : Assessment.Assessed * bool =
        let term = each.Term
        draft.Origin <- term.Origin
        draft.Span <- term.Span
        let bound = proof |> Option.bind (fun solved -> Assessment.bounded each.Counterpart solved term.Origin)
        let claimed = if term.Column < 0 then 0.0 else valueOf term.Column
        let found =
            until (if bound.IsSome then overtime.Value else CancellationToken.None) (fun () ->
                proof
                |> Option.bind (fun solved -> Assessment.certified each.Counterpart solved claimed term.Origin)
                |> Option.defaultWith (fun () ->
                    Array.map valueOf each.Counterpart.Rules
                    |> Assessment.run draft term.Own valueOf each.Recipe each.Cases true))
        match bound, found with
        | Some proved, Some failed when Double.IsNaN failed.Value -> { proved with Broken = failed.Broken }, true
        | _, Some assessed -> assessed, false
        | _ -> bound.Value, true

    /// A report's worst case, which no constraint or objective has lowered.
    let evaluate (valueOf: int -> float) (worst: Affine) : float =
        let column = worst.Columns[0]
        let definition = columns.Definitions[column]
        let set =
            match definition.Atom with
            | Atom.WorstCase(_, set) -> over.Sets[set]
            | _ -> over.Sets[over.Bare]
        let fixing =
            Copier(
                columns,
                (fun _ atom -> draft.NewAtom atom),
                fun _ each ->
                    if columns.IsAtom[each] then None
                    elif columns.Stage[each] = 1 then Some(Affine.constant (valueOf each))
                    else Some(Affine.column each)
            )
        draft.Span <- definition.Span
        if
            space.Stages > 2
            || (hasBigM && not (known.Contains set) && Array.exists isStatedLater (Atoms.reach columns [ worst ]))
        then
            fail
                Codes.Arithmetic
                definition.Span
                "its recourse has more than two stages, or big-Ms that were derived without this set"
        cover [ set ] true
        draft.Settled <- 0
        draft.Defining <- column
        let term = peel draft set column definition.Atom.Arguments[0] fixing.Condition
        settle draft
        template.Value.Read()
        let loss =
            (coverage |> Option.defaultWith (fun () -> Coverage(draft, template.Value, [||])))
                .LossOf(term, false, [||], false)
        let values =
            recipesOf term loss
            |> tryAll (fun recipe ->
                until overtime.Value (fun () -> Assessment.run draft term.Own valueOf recipe [] false [||])
                |> Option.map (fun found -> if fst found.Broken > Logic.Tolerance then infinity else found.Value))
        draft.End()
        let values =
            values
            |> Option.defaultWith (fun () ->
                fail Codes.Arithmetic definition.Span "no time was left to find its worst case")
        if not (Array.forall Double.IsFinite values) then
            fail Codes.Arithmetic definition.Span "some outcome of its set has no recourse, or its value has no bound"
        worst.Weights[0] * Array.max values

    /// Before anything is lowered.
    member _.Prepare(attempt: (unit -> unit) -> unit) : unit =
        draft.LowerWorstCase <- lower
        claimSuprema ()
        for requirement in instance.Requirements.ToArray() do
            attempt (fun () ->
                for conditions in Option.toList (ChanceOverSets.rewrite draft over.Sets single requirement) do
                    instance.Requirements.RemoveAll(fun each -> obj.ReferenceEquals(each, requirement)) |> ignore
                    instance.Requirements.AddRange(
                        conditions |> Array.map (fun condition -> { requirement with Condition = condition })
                    ))
            draft.End()
        attempt (fun () -> cover [] false)

    /// Before the bound analysis.
    member _.Tighten() : unit =
        if draft.Ceilings.Count > 0 then
            cover [] true

    /// Once the later stage is lowered. False if nothing ranges over a set or a support.
    member _.Replace(cost: Affine) : bool =
        hasBigM <- draft.Steps.Exists(fun step -> step.BigMs.Count > 0)
        template.Value.Read()
        let own = Coverage(draft, template.Value, coveringSets ())
        coverage <- Some own
        let hosts = Sharing.settle draft template.Value (terms.ToArray())
        let lossOf (term: Term) =
            draft.Span <- term.Span
            own.LossOf(
                term,
                covers term.Column,
                [|
                    for pair in hosts do
                        if pair.Value = term then
                            pair.Key
                |],
                isBare term.Set
            )
        let losses =
            [|
                for term in terms do
                    if not (hosts.ContainsKey term) then
                        term, lossOf term
            |]
        let held =
            own.Uncovered(lazy over.Sets[over.Bare])
            |> Array.map (fun (origin, loss) ->
                if space.Stages > 2 || world.Roster.Seats.Count > 0 then
                    failWithHelp
                        Codes.Pairing
                        origin.Block.Span
                        ("`"
                         + origin.Shown
                         + "` has randoms with no law, in a model with players or more than two stages")
                        "give them a law"
                {
                    Column = -1
                    Set = loss.Set
                    Loss = loss.Direct
                    Events = [||]
                    IsMean = false
                    Own = [||]
                    Drivers = [||]
                    Origin = origin
                    Span = origin.Block.Span
                },
                loss)
        let isNeeded = losses.Length + held.Length > 0
        if isNeeded then
            own.Retire(
                cost,
                (if reportsReadRecourse () then
                     [|
                         Affine.constant 0.0
                         for term in terms do
                             yield!
                                 term.Drivers
                                 |> Array.filter (fun driver ->
                                     driver.Columns
                                     |> Array.forall (fun column ->
                                         not columns.IsAtom[column]
                                         || draft.IsWanted(column, Side.Above)
                                         || draft.IsWanted(column, Side.Below)))
                     |]
                 else
                     [||])
            )
            let inRows =
                HashSet(
                    Seq.append
                        (Array.sub draft.Rows.Columns 0 draft.Rows.Start[draft.Rows.Count])
                        (draft.Cones |> Seq.collect _.Entries |> Seq.collect _.Columns)
                )
            let priceOf (column: int) =
                match Array.IndexOf(cost.Columns, column) with
                | at when at >= 0 && isNull (cost.SlotAt at) && not (inRows.Contains column) -> cost.Weights[at]
                | _ -> infinity
            draft.Settled <- columns.Count
            for term, loss in Array.append losses held do
                write term loss (priceOf term.Column)
            settle draft
        isNeeded

    /// The first program, with the means to add cases if any counterpart needs that or the user asked for it.
    member _.Attach(emit: unit -> Emit.Emitted) : Emit.Emitted =
        let first = emit ()
        if
            written.Exists(fun each -> each.Counterpart.Grows)
            || (written.Count > 0 && draft.Settings.Expansion.IsOnDemand)
        then
            growth <- Some(Growth(draft, written.ToArray(), emit, first))
            { first with Program = first.Program.With growth.Value }
        else
            first

    member _.IsLocal: bool = growth |> Option.exists _.IsLocal

    /// Recomputes each worst case at the answer, for verification and for reports to read. Gives the worst
    /// distributions, and the largest violation with what it violates.
    member this.Read
        (emitted: Emit.Emitted, policy: IPolicy, valueOf: int -> float, diagnostics: ResizeArray<Diagnostic>)
        : WorstOutcomes[] * (float * string) =
        let stop = overtime.Value
        let proofs = if written.Count = 0 then None else Certificate.tryRead emitted policy
        let values, found, worst = Dictionary<int, float>(), ResizeArray<WorstOutcomes>(), ref (0.0, null)
        let note (size: float) (what: string) =
            if not (size <= fst worst.Value) then
                worst.Value <- (if Double.IsNaN size then infinity else size), what
        let isExact = draft.Steps.TrueForAll(fun step -> not step.Exactness.IsConservative) && not this.IsLocal
        let mutable listed = 0
        for term, own in
            written
            |> Seq.groupBy _.Term
            |> Seq.sortBy (fun (term, _) -> not (inObjective.Value.Contains term.Column)) do
            let all, areAlone =
                Seq.toArray own
                |> Array.map (fun each -> assess each valueOf (proofs |> Option.map (fun per -> per each.Row)))
                |> Array.unzip
            if Array.contains true areAlone then
                Diagnostic.warning
                    "W507"
                    term.Span
                    (if stop.IsCancellationRequested then
                         "no time was left to solve this worst case again, so only the rows of its dual were verified"
                     else
                         "the solver failed on this worst case at the answer, so only the rows of its dual were verified")
                |> diagnostics.Add
            let assessed, grows =
                all |> Array.maxBy (fun each -> if Double.IsFinite each.Value then each.Value else infinity),
                own |> Seq.exists _.Counterpart.Grows
            for each in all do
                note (fst each.Broken) ("`" + (snd each.Broken).Shown + "`, in some outcome,")
            if not (Double.IsFinite assessed.Value) then
                note infinity ("the recourse in some outcome of " + quote term.Span)
            elif term.Column >= 0 then
                let claimed, scale = valueOf term.Column, max 1.0 assessed.Size
                values[term.Column] <-
                    if abs (assessed.Value - claimed) <= 1e-6 * scale then min claimed assessed.Value
                    elif grows then max claimed assessed.Value
                    else assessed.Value
                for witness in
                    Option.toList assessed.Witness
                    |> List.filter (fun witness -> witness.Violation <= 1e-9 && Double.IsFinite witness.Value) do
                    let beyond = (witness.Value - values[term.Column]) / scale
                    note
                        (if beyond > Assessment.Nearness then beyond else 0.0)
                        ("the bound on " + quote term.Span + ", by a distribution of its set,")
                if isExact && assessed.FallsShort then
                    Diagnostic.warning
                        "W505"
                        term.Span
                        ("no distribution of `" + term.Set.Name + "` was found that attains this worst case")
                    |> Diagnostic.help
                        "its value stands, as a limit: ever less mass moves ever further. Bound the randoms to make it attained"
                    |> diagnostics.Add
                if listed <= MostListed && not (Array.contains true areAlone) then
                    found.Add(Assessment.describe term.Set assessed)
                    listed <-
                        listed
                        + (assessed.Witness
                           |> Option.fold (fun _ witness -> witness.Atoms |> Array.sumBy (snd >> Array.length)) 0)
        if this.IsLocal then
            Diagnostic.warning
                "W506"
                written[0].Term.Span
                "the search for the worst case was only local, so the value is a bound that may be too good"
            |> Diagnostic.help
                "an exact search needs a polyhedral or finite support, or few randoms in the recourse; --method affine gives a safe bound"
            |> diagnostics.Add
        draft.WorstCaseValue <- fun column -> if values.ContainsKey column then values[column] else valueOf column
        over.Evaluate <- evaluate valueOf
        found.ToArray(), worst.Value
