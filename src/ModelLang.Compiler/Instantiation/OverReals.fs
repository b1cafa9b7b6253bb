/// `min(e for t in Reals)`: a hidden stage-1 variable in a model, and a line search where only numbers can be had.
module internal ModelLang.Compiler.OverReals

open ModelLang.Syntax

/// The least value of a convex function, by doubling steps and then golden section.
let private minimize (span: Span) (f: float -> float) : float =
    let seen = ResizeArray<float * float>()
    let at (t: float) =
        seen.Add((t, f t))
        snd seen[seen.Count - 1]
    let reach (direction: float) =
        let mutable step = 1.0
        let mutable previous = at 0.0
        let mutable current = at direction
        while current < previous - 1e-12 * (abs previous + step) do
            if step > 1e15 then
                fail Codes.Arithmetic span (quote span + " is unbounded")
            step <- 2.0 * step
            previous <- current
            current <- at (direction * step)
        direction * step
    let mutable low, high = reach -1.0, reach 1.0
    let ratio = (sqrt 5.0 - 1.0) / 2.0
    let mutable left, right = high - ratio * (high - low), low + ratio * (high - low)
    let mutable atLeft, atRight = at left, at right
    while high - low > 1e-13 * max 1.0 (abs low) do
        if atLeft <= atRight then
            high <- right
            right <- left
            atRight <- atLeft
            left <- high - ratio * (high - low)
            atLeft <- at left
        else
            low <- left
            left <- right
            atLeft <- atRight
            right <- low + ratio * (high - low)
            atRight <- at right
    for triple in seen |> Seq.distinctBy fst |> Seq.sort |> Seq.windowed 3 do
        let (a, fa), (b, fb), (c, fc) = triple[0], triple[1], triple[2]
        if fb > fa + (fc - fa) * (b - a) / (c - a) + 1e-7 * max 1.0 (max (abs fa) (abs fc)) then
            fail Codes.Curvature span (quote span + " is not convex in the variable that it ranges over")
    seen |> Seq.map snd |> Seq.min

/// `sign` is 1 for `min` and -1 for `max`; `names` are the frame positions of the hidden variables.
let extreme (world: World) (span: Span) (sign: float) (names: int list) (body: Code) : Code =
    let context = world.Context
    let notANumber () =
        Diagnostic.error Codes.Stage body.Span ("the body of " + quote span + " is random")
        |> Diagnostic.help
            "the hidden variable is decided at stage 1, so put the random part under a measure such as E(...)"
        |> refuse
    code span (fun frame ->
        if world.IsNumeric then
            let rec search (names: int list) =
                match names with
                | [] ->
                    match asData body.Span (body.Eval frame) with
                    | Slot.Fixed x -> sign * x
                    | _ -> notANumber ()
                | name :: rest ->
                    minimize span (fun t ->
                        frame[name] <- Value.number t
                        search rest)
            Value.number (sign * search names)
        else
            for name in names do
                frame[name] <- Value.column (context.Columns.Append(context.TermOrigin, 1, -infinity, infinity, 1))
            let value = Affine.scale sign (asAffine body.Span (body.Eval frame))
            if context.Columns.StageOf value > 1 then
                notANumber ()
            Arithmetic.combine span [ sign, context.Define(span, Atom.Least value) ])
