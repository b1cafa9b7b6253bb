namespace ModelLang.Compiler.Uncertainty

open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Passes.ConicDual
open ModelLang.Compiler.Uncertainty.Scratch
open ModelLang.Ir

/// A convex hull of outcomes with their features. Where `Spreads`, its points stand for distributions with a variance.
[<NoComparison; NoEquality>]
type internal Hull = { System: Systems.System; Spreads: bool }

/// One coordinate on an interval, with its square or its distance from a centre as a feature; -1 is none.
[<NoComparison; NoEquality>]
type internal Segment =
    {
        Column: int
        Lower: float
        Upper: float
        Square: int
        Cost: int
        Move: Moments.Move
        Hull: Lazy<Hull>
    }

    /// Its features are piecewise linear.
    member this.IsPolyhedral: bool = this.Square < 0 && (this.Cost < 0 || this.Move.Order = 1.0)

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Outline =
    /// Of shapes on different columns.
    | Product of Shape[]
    /// Of shapes on the same columns; with none, it is empty.
    | Union of Shape[]
    /// One outcome, which is there where the guards on decisions and the centre hold.
    | Point of Pins * guards: Condition[]
    | Segment of Segment
    | Convex of Hull

/// A part of a support. It sets its Features, coordinates among them, and reads its Parameters.
and [<NoComparison; ReferenceEquality>] internal Shape =
    {
        Outline: Outline
        Features: int[]
        Parameters: int[]
    }

    member this.IsEmpty: bool =
        match this.Outline with
        | Outline.Union [||] -> true
        | _ -> false
    member this.Factors: Shape[] =
        match this.Outline with
        | Outline.Product parts -> parts
        | _ -> [| this |]

    /// Every shape in it, each once.
    member this.All: Shape[] =
        let seen = HashSet<Shape>(HashIdentity.Reference)
        let rec visit (shape: Shape) =
            match shape.Outline with
            | Outline.Product parts
            | Outline.Union parts when seen.Add shape -> Array.iter visit parts
            | _ -> seen.Add shape |> ignore
        visit this
        Seq.toArray seen

/// Convex conditions with features -> the conic hull of their graph.
///
/// Products of coordinates are entries of a moment matrix [1 z'; z Z] that is positive semidefinite. Where less spread
/// breaks no limit, that is exact on any convex support. Otherwise the products of the support's linear conditions are
/// added, which is exact on an interval and on the whole space, and elsewhere the semidefinite bound of a copositive
/// condition.
module internal Hulls =
    let private matrix (builder: Systems.Builder) (coordinates: int[]) (entry: int -> int -> Affine) : unit =
        let z = coordinates |> Array.map (Affine.column >> builder.Copy)
        if z.Length = 1 then
            PowersToCones.rotated builder.Draft (entry coordinates[0] coordinates[0]) (Affine.constant 1.0) z
        else
            let triangle =
                [|
                    Affine.constant 1.0
                    for i in 0 .. z.Length - 1 do
                        z[i]
                        for j in 0..i do
                            entry coordinates[i] coordinates[j]
                |]
            builder.Draft.AddCone("moments", ConeKind.Semidefinite, triangle)

    /// `lines` are expressions in the coordinates that are at least 0, and `equations` those that are 0.
    let secondMoments
        (lifted: Lifted)
        (builder: Systems.Builder)
        (products: int[])
        (spreadOn: (int[] * Affine[] * Affine[]) option)
        : unit =
        let entries = Dictionary<int * int, Affine>()
        for feature in products do
            entries[lifted.Monomials[feature]] <- builder.Declare feature
        let entry (i: int) (j: int) =
            cached entries (min i j, max i j) (fun () ->
                Affine.column (builder.Draft.NewColumn("lifted", -infinity, infinity, 2)))
        let times (a: Affine) (b: Affine) =
            Affine.combine
                [
                    b.Constant, builder.Copy a
                    a.Constant, builder.Copy(Affine.shift -b.Constant b)
                    for i, u in pairs a do
                        for j, v in pairs b do
                            u * v, entry i j
                ]
        match spreadOn with
        | None ->
            for group in Seq.toArray entries.Keys |> connected (fun (i, j) -> [ i; j ]) do
                matrix builder (group |> Array.collect (fun (i, j) -> [| i; j |]) |> Array.distinct |> Array.sort) entry
        | Some(coordinates, lines, equations) ->
            matrix builder coordinates entry
            for k, a in Array.indexed lines do
                for b in lines[.. k - 1] do
                    builder.Draft.AddRow("moments", times a b, 0.0, infinity) |> ignore
            for a in equations do
                for column in coordinates do
                    builder.Draft.AddRow("moments", times a (Affine.column column), 0.0, 0.0) |> ignore

    /// Whether a system has a point, and one at which the `strict` expressions are all below 0.
    let isInhabited (solver: ISmallSolver) (system: Systems.System) (strict: Affine[]) : bool =
        let place, margin = dict system.Inner, system.Width
        let below (a: Affine) =
            let inner = renumber (fun column -> place[column]) (Affine.shift -a.Constant a)
            restriction
                system.Restrictions[0].Origin
                Membership.NonNegative
                [
                    Affine.combine [ -1.0, inner; -(1.0 + abs a.Constant), Affine.column margin ],
                    Affine.constant -a.Constant
                ]
        let problem = program (margin + 1) (Array.append system.Restrictions (Array.map below strict)) _.Constant
        problem.Cost[margin] <- -1.0
        problem.ColumnUpper[margin] <- 1.0
        let answer = solver.Solve(problem, 1e-9)
        answer.Status <> SmallStatus.Infeasible
        && not (answer.Status = SmallStatus.Optimal && -answer.Objective <= 1e-8)
