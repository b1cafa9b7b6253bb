namespace ModelLang.Compiler

open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A declaration's bounds, integrality, default and stage, entry by entry.
[<Sealed>]
type internal Attributes(domain: Domain) =
    let written = domain.Symbol.Syntax.Attributes
    let has (test: Attribute -> bool) = written |> Array.exists (fst >> test)

    let compiled (pick: Attribute -> Expr option) =
        written |> Array.choose (fst >> pick) |> Array.map (fun expr -> expr.Span, domain.EveryEntry expr)

    let lowers =
        compiled (function
            | Attribute.AtLeast bound
            | Attribute.Within(bound, _) -> Some bound
            | _ -> None)

    let uppers =
        compiled (function
            | Attribute.AtMost bound
            | Attribute.Within(_, bound) -> Some bound
            | _ -> None)

    let stages =
        compiled (function
            | Attribute.AtStage stage -> Some stage
            | _ -> None)

    let defaults =
        compiled (function
            | Attribute.Default value -> Some value
            | _ -> None)

    let isBinary = has _.IsBinary
    let isInteger = isBinary || has _.IsInteger

    let tightest (bounds: (Span * (int -> Value))[]) (isLower: bool) (position: int) : Value =
        let mutable result =
            Value.number (
                if isLower then (if isBinary then 0.0 else -infinity) else (if isBinary then 1.0 else infinity)
            )
        for span, bound in bounds do
            let value = bound position
            result <-
                if Value.isNumber value && Value.isNumber result then
                    Value.number (if isLower then max value.Number result.Number else min value.Number result.Number)
                elif Value.isNumber result && System.Double.IsInfinity result.Number then
                    Value.ofSlot (asData span value)
                else
                    Value.ofSlot (
                        Slot.binary span (if isLower then max else min) (asData span value) (asData span result)
                    )
        result

    member _.IsInteger: bool = isInteger
    member val IsSemicontinuous: bool = has _.IsSemicontinuous
    member val IsPsd: bool = has _.IsPsd

    /// Each bound and the stage is a number as written, and so the same for all entries.
    member _.IsLiteral: bool =
        let rec isNumber (expr: Expr) =
            match expr.Node with
            | Node.Number _ -> true
            | Node.Negate inner -> isNumber inner
            | _ -> false
        not (
            has (function
                | Attribute.AtLeast value
                | Attribute.AtMost value
                | Attribute.AtStage value -> not (isNumber value)
                | Attribute.Within(low, high) -> not (isNumber low && isNumber high)
                | other -> other.IsSemicontinuous)
        )

    member _.RestrictsValues: bool = isInteger || lowers.Length + uppers.Length > 0
    member _.Lower(position: int) : Value = tightest lowers true position
    member _.Upper(position: int) : Value = tightest uppers false position
    member _.Default(position: int) : Value voption =
        if defaults.Length = 0 then ValueNone else ValueSome(snd defaults[0] position)

    member _.Stage(position: int, otherwise: int) : int =
        let span, stage =
            if stages.Length = 0 then
                domain.Block.Span, int64 (defaultArg domain.Symbol.BlockStage otherwise)
            else
                fst stages[0], asInteger (fst stages[0]) (snd stages[0] position)
        if stage < 1L || stage > int64 Limits.Stages then
            fail
                Codes.Stage
                span
                (domain.Shown position
                 + " is at stage "
                 + string stage
                 + ", but stages run from 1 to "
                 + showCount (float Limits.Stages))
        int stage

    /// The interval of a parameter's or a random's values.
    member this.Interval(position: int) : float * float =
        asNumber domain.Block.Span (this.Lower position), asNumber domain.Block.Span (this.Upper position)

    /// What is wrong with a value for the entry, if anything.
    member this.Objection(position: int, x: float) : string option =
        let lower, upper = this.Interval position
        let said (why: string) = Some(domain.Shown position + " is " + showNumber x + ", " + why)
        if x < lower then said ("below its bound " + showNumber lower)
        elif x > upper then said ("above its bound " + showNumber upper)
        elif isInteger && floor x <> x then said "which is not a whole number"
        else None

    /// Whether a random may take a value, given its entry's interval.
    member _.Supports(lower: float, upper: float, x: float) : bool =
        x >= lower && x <= upper && System.Double.IsFinite x && not (isInteger && floor x <> x)

    /// Why it may not.
    member this.Exclusion(position: int, x: float) : string =
        let why = if System.Double.IsFinite x then this.Objection(position, x) else None
        "is outside the support: " + defaultArg why (domain.Shown position + " is infinite")
