namespace ModelLang.Compiler

open System
open ModelLang.Syntax

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal SlotOp =
    | Constant of float
    /// A number that a law draws, by id.
    | Random of int
    /// A later-stage column or a row's dual, once the model is solved.
    | Decision of int
    | Dual of int
    /// A value for each scenario.
    | Tabulated of float[]
    /// constant + sum of weights[k] * args[k].
    | Linear of constant: float * weights: float[]
    /// The same over max(1, the sum of the positive terms, the sum of the negative ones): how tolerances are measured.
    | Relative of constant: float * weights: float[]
    | Multiply
    /// The span is where a NaN or an overflow is reported.
    | Unary of (float -> float) * Span
    | Binary of (float -> float -> float) * Span
    | Many of (float[] -> float) * Span
    /// args[1 + args[0]]. The other arguments do not count, which is what keeps `if` lazy on random data.
    | Pick
    /// values[args[0]].
    | Table of values: float[]
    /// NaN; an error only if some scenario picks it.
    | Fault of Diagnostic

/// A function of the randoms, as a node of a shared graph. Truth values are 0 and 1.
[<AllowNullLiteral; Sealed>]
type internal Slot(op: SlotOp, args: Slot[], stage: int, onDecisions: bool, isTruth: bool) =
    member _.Op: SlotOp = op
    member _.Args: Slot[] = args

    /// The stage at which it is known.
    member _.Stage: int = stage

    /// It comes from solved decisions, so comparisons allow for the feasibility tolerance.
    member _.OnDecisions: bool = onDecisions
    member _.IsTruth: bool = isTruth

    /// If it is an inequality, the smaller side less the larger one, so that its probability may have a closed form.
    member val Excess: Slot = null with get, set

    /// If it is a maximum, its arguments, so that a worst case may take them apart.
    member val Pieces: Slot[] = null with get, set

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Slot =
    let leaf (op: SlotOp) (stage: int) : Slot = Slot(op, [||], stage, op.IsDecision || op.IsDual, false)
    let constant (x: float) : Slot = leaf (SlotOp.Constant x) 1
    let decided (x: float) : Slot = Slot(SlotOp.Constant x, [||], 1, true, false)
    let truth (holds: bool) : Slot = Slot(SlotOp.Constant(if holds then 1.0 else 0.0), [||], 1, false, true)
    let fault (diagnostic: Diagnostic) : Slot = leaf (SlotOp.Fault diagnostic) 1

    [<return: Struct>]
    let (|Fixed|_|) (slot: Slot) : float voption =
        match slot.Op with
        | SlotOp.Constant x -> ValueSome x
        | _ -> ValueNone

    let undefined (span: Span) (args: float[]) : Diagnostic =
        let operands = String.Join(" and ", args |> Seq.truncate 4 |> Seq.map showNumber)
        Diagnostic.error Codes.Arithmetic span (quote span + " has no finite value")
        |> Diagnostic.label ("it is undefined or overflows at " + operands)

    /// One operation on the registers at `args`. An infinity that no operand brought in is an overflow, and so NaN.
    let apply (op: SlotOp) (args: int[]) (registers: float[]) : float =
        match op with
        | SlotOp.Linear(constant, weights) ->
            let mutable sum = constant
            for k in 0 .. weights.Length - 1 do
                sum <- sum + weights[k] * registers[args[k]]
            sum
        | SlotOp.Relative(constant, weights) ->
            let mutable above = max constant 0.0
            let mutable below = max -constant 0.0
            for k in 0 .. weights.Length - 1 do
                let term = weights[k] * registers[args[k]]
                if term < 0.0 then below <- below - term else above <- above + term
            let difference = above - below
            if Double.IsInfinity difference then difference else difference / max 1.0 (max above below)
        | SlotOp.Multiply -> registers[args[0]] * registers[args[1]]
        | SlotOp.Unary(f, _) ->
            let x = registers[args[0]]
            let y = if Double.IsNaN x then x else f x
            if Double.IsInfinity y && Double.IsFinite x then nan else y
        | SlotOp.Binary(f, _) ->
            let a, b = registers[args[0]], registers[args[1]]
            let y = if Double.IsNaN a || Double.IsNaN b then nan else f a b
            if Double.IsInfinity y && Double.IsFinite a && Double.IsFinite b then nan else y
        | SlotOp.Many(f, _) ->
            let values = args |> Array.map (fun arg -> registers[arg])
            if Array.exists Double.IsNaN values then nan else f values
        | SlotOp.Pick ->
            let choice = registers[args[0]]
            if Double.IsNaN choice then nan else registers[args[1 + int choice]]
        | SlotOp.Table values ->
            let choice = registers[args[0]]
            if Double.IsNaN choice then nan else values[int choice]
        | SlotOp.Constant x -> x
        | _ -> nan

    let private make (op: SlotOp) (args: Slot[]) (isTruth: bool) : Slot =
        let mutable stage = 1
        let mutable onDecisions = false
        let mutable allFixed = true
        for arg in args do
            stage <- max stage arg.Stage
            onDecisions <- onDecisions || arg.OnDecisions
            allFixed <- allFixed && arg.Op.IsConstant
        if allFixed then
            let values = args |> Array.map (fun arg -> apply arg.Op null null)
            let result = apply op (Array.init args.Length id) values
            match op with
            | SlotOp.Unary(_, span)
            | SlotOp.Binary(_, span)
            | SlotOp.Many(_, span) when Double.IsNaN result -> refuse (undefined span values)
            | _ -> Slot(SlotOp.Constant result, [||], 1, onDecisions && not isTruth, isTruth)
        else
            Slot(op, args, stage, onDecisions, isTruth)

    let linear (constant: float) (weights: float[]) (args: Slot[]) : Slot =
        if constant = 0.0 && args.Length = 1 && weights[0] = 1.0 && not args[0].IsTruth then
            args[0]
        else
            make (SlotOp.Linear(constant, weights)) args false

    let relative (constant: float) (weights: float[]) (args: Slot[]) : Slot =
        make (SlotOp.Relative(constant, weights)) args false

    let scale (factor: float) (slot: Slot) : Slot =
        if factor = 0.0 then constant 0.0 else linear 0.0 [| factor |] [| slot |]
    let shift (amount: float) (slot: Slot) : Slot = linear amount [| 1.0 |] [| slot |]
    let add (a: Slot) (b: Slot) : Slot = linear 0.0 [| 1.0; 1.0 |] [| a; b |]
    let subtract (a: Slot) (b: Slot) : Slot = linear 0.0 [| 1.0; -1.0 |] [| a; b |]

    let multiply (a: Slot) (b: Slot) : Slot =
        match a, b with
        | Fixed x, other when not a.OnDecisions -> scale x other
        | other, Fixed x when not b.OnDecisions -> scale x other
        | Fixed x, _ when not b.Op.IsConstant -> Slot(SlotOp.Linear(0.0, [| x |]), [| b |], b.Stage, true, false)
        | _, Fixed x when not a.Op.IsConstant -> Slot(SlotOp.Linear(0.0, [| x |]), [| a |], a.Stage, true, false)
        | _ -> make SlotOp.Multiply [| a; b |] false

    let unary (span: Span) (f: float -> float) (a: Slot) : Slot = make (SlotOp.Unary(f, span)) [| a |] false
    let binary (span: Span) (f: float -> float -> float) (a: Slot) (b: Slot) : Slot =
        make (SlotOp.Binary(f, span)) [| a; b |] false
    let many (span: Span) (f: float[] -> float) (args: Slot[]) : Slot = make (SlotOp.Many(f, span)) args false

    let test (span: Span) (holds: float -> float -> bool) (a: Slot) (b: Slot) : Slot =
        make (SlotOp.Binary((fun x y -> if holds x y then 1.0 else 0.0), span)) [| a; b |] true

    let pick (choice: Slot) (cases: Slot[]) : Slot =
        let isTruth = cases |> Array.exists _.IsTruth
        match choice with
        | Fixed k -> cases[int k]
        | _ when cases |> Array.forall (fun case -> case.Op.IsConstant && not case.OnDecisions) ->
            let values = cases |> Array.map (fun case -> apply case.Op null null)
            make (SlotOp.Table values) [| choice |] isTruth
        | _ -> make SlotOp.Pick (Array.append [| choice |] cases) isTruth

    let choose (condition: Slot) (whenTrue: Slot) (whenFalse: Slot) : Slot = pick condition [| whenFalse; whenTrue |]
    let negation (a: Slot) : Slot = choose a (truth false) (truth true)

    /// Null stands for true.
    let both (a: Slot) (b: Slot) : Slot =
        if isNull a then b
        elif isNull b then a
        else choose a b (truth false)

    let either (a: Slot) (b: Slot) : Slot = choose a (truth true) b
