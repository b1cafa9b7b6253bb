/// A worst case at fixed decisions: its value, and the distribution that attains it, checked from the set's own
/// conditions and by solving the recourse at each atom.
module internal ModelLang.Compiler.Uncertainty.Assessment

open System
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// How near a distribution must come to the set and to the value. It is read from multipliers, whose last digits are
/// a solver's noise.
[<Literal>]
let Nearness = 1e-4

[<NoComparison; NoEquality>]
type Assessed =
    {
        /// Infinite if some outcome has no recourse, -infinity if the set is empty, and NaN if the solver failed.
        Value: float
        /// The size of the terms that make up the value.
        Size: float
        Witness: Witness option
        /// The largest violation of a constraint that must hold on the set, and its statement.
        Broken: float * Provenance
    }

    member this.IsAttained: bool =
        this.Witness
        |> Option.exists (fun witness ->
            witness.Violation <= Nearness && abs (witness.Value - this.Value) <= Nearness * max 1.0 this.Size)

    /// No distribution was found that lies in the set and gives at least the value.
    member this.FallsShort: bool =
        this.Witness
        |> Option.exists (fun witness ->
            not (witness.Violation <= Nearness && witness.Value >= this.Value - Nearness * max 1.0 this.Size))

let private valued (counterpart: ICounterpart) (solved: Solved) (value: float) (origin: Provenance) : Assessed =
    let size = pairs counterpart.Value |> Array.sumBy (fun (column, weight) -> abs (weight * solved.Value column))
    {
        Value = value
        Size = max (abs value) (if Double.IsNaN size then 0.0 else min size (100.0 * max 1.0 (abs value)))
        Witness = None
        Broken = 0.0, origin
    }

/// The bound that the lowered program's own answer proves, if all the columns of its value are known.
let bounded (counterpart: ICounterpart) (solved: Solved) (origin: Provenance) : Assessed option =
    Some(valued counterpart solved (Atoms.valueAt solved.Value counterpart.Value) origin)
    |> Option.filter (fun found -> Double.IsFinite found.Value)

/// That bound, if the answer's multipliers give a distribution of the set that reaches it. Nothing is then left to
/// solve again. Where cases are missing, the distribution may give more, up to what is `claimed`.
let certified (counterpart: ICounterpart) (solved: Solved) (claimed: float) (origin: Provenance) : Assessed option =
    bounded counterpart solved origin
    |> Option.filter (fun _ -> not (counterpart.HasRobustRows || isNull solved.Answer.RowDuals))
    |> Option.bind (fun found ->
        let witness, room = counterpart.Witness solved, Logic.Tolerance * max 1.0 found.Size
        let most = if counterpart.Grows then max claimed found.Value else found.Value
        if
            witness.Violation <= Logic.Tolerance
            && witness.Value >= found.Value - room
            && witness.Value <= most + room
        then
            Some { found with Value = max found.Value (min most witness.Value); Witness = Some witness }
        else
            None)

let private attempt
    (draft: Draft)
    (own: int[])
    (valueOf: int -> float)
    (recipe: Recipes.Recipe)
    (cases: float[] seq)
    (isClosed: bool)
    (rules: float[])
    (slack: float)
    : Assessed =
    let scratch, columns, broken = Scratch.draft draft, draft.Columns, ref (0.0, draft.Origin)
    let leaf (_: Copier) (column: int) =
        if Array.contains column own then
            Some(Affine.column (scratch.NewColumn("threshold", -infinity, infinity, 1)))
        elif columns.AtomOf column |> Option.forall _.IsMeasure then
            Some(Affine.constant (valueOf column))
        else
            None
    let copier = Copier(columns, (fun _ atom -> scratch.NewAtom atom), leaf)
    let report (size: float) (origin: Provenance) =
        if not (size <= fst broken.Value) then
            broken.Value <- size, origin
    let counterpart =
        recipe.Write { Draft = scratch; Decision = copier.Column; Report = Some report; Slack = slack; Rules = rules }
    Seq.iter counterpart.Add (if isClosed then cases else counterpart.Seed())
    let rec solve (rounds: int) =
        let solved = minimize draft.Settings.Solver 1e-9 scratch counterpart.Value
        let more =
            match solved.Answer.Status with
            | SmallStatus.Optimal when counterpart.Grows && not isClosed ->
                (counterpart.Separate(solved.Value, 1e-7 * max 1.0 (abs solved.Answer.Objective), false)).Cases
            | SmallStatus.Unbounded -> counterpart.Widen()
            | _ -> []
        List.iter counterpart.Add more
        if more.IsEmpty || rounds = 0 then solved else solve (rounds - 1)
    let solved = solve 10_000
    match solved.Answer.Status with
    | SmallStatus.Optimal ->
        { valued counterpart solved solved.Answer.Objective draft.Origin with
            Witness = if isNull solved.Answer.RowDuals then None else Some(counterpart.Witness solved)
            Broken = broken.Value
        }
    | status ->
        {
            Value =
                match status with
                | SmallStatus.Infeasible -> infinity
                | SmallStatus.Unbounded -> -infinity
                | _ -> nan
            Size = 0.0
            Witness = None
            Broken = broken.Value
        }

/// `own` are the thresholds, which stay free. With `isClosed` the cases are all that matter; else more are sought.
/// Affine recourse follows the `rules`, if there are any.
let run
    (draft: Draft)
    (own: int[])
    (valueOf: int -> float)
    (recipe: Recipes.Recipe)
    (cases: float[] seq)
    (isClosed: bool)
    (rules: float[])
    : Assessed =
    // The decisions are only as exact as the solver that found them.
    [ 0.0; 1e-8; Logic.Tolerance ]
    |> Seq.map (attempt draft own valueOf recipe cases isClosed rules)
    |> Seq.cache
    |> fun attempts ->
        attempts
        |> Seq.tryFind (fun found -> Double.IsFinite found.Value)
        |> Option.defaultWith (fun () -> Seq.last attempts)

/// The atoms by the names and indices of the model's randoms.
let describe (set: StatedSet) (assessed: Assessed) : WorstOutcomes =
    let named (values: (Provenance * obj)[]) =
        values
        |> Array.groupBy (fun (origin, _) -> origin.Block.Name)
        |> Array.map (fun (name, own) ->
            {
                Name = name
                IsIndexed = (fst own[0]).Block.Keys.Arity > 0
                Entries =
                    own
                    |> Array.sortBy (fst >> _.Entry)
                    |> Array.map (fun (origin, value) ->
                        { Index = Array.map Member.toObject origin.Key; Value = value })
            })
    {
        Set = set.Name
        Value = assessed.Value
        IsAttained = assessed.IsAttained
        Probabilities = assessed.Witness |> Option.fold (fun _ witness -> Array.map fst witness.Atoms) [||]
        Atoms = assessed.Witness |> Option.fold (fun _ witness -> Array.map (snd >> named) witness.Atoms) [||]
    }
