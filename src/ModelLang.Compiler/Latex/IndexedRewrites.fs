namespace ModelLang.Compiler

open System.Collections.Generic
open ModelLang.Compiler.Formulas
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// A row of a printed problem, which holds for all of its ranges.
type internal Row = { Lead: string; Body: string; Ranges: string list; Label: string }

/// What the passes did to each term, said once for all its entries and scenarios. A term whose pass has no indexed
/// form here stays as it is written, and its pass is described below the problem.
[<Sealed>]
type internal IndexedRewrites(world: Declarations, steps: PassRecord[], hasSets: bool) =
    let passesAt =
        steps
        |> Seq.groupBy _.Span
        |> Seq.map (fun (span, own) -> span, Set [ for step in own -> step.Name ])
        |> dict
    let rows = ResizeArray<Row>()
    let copied = Dictionary<Symbol, bool>(HashIdentity.Reference)
    let mutable count = 0

    let taken =
        HashSet
            [
                for symbol in world.Model.Symbols do
                    for token in Lexer.all symbol.Syntax.Span.Text -> token.Text
            ]

    let unused (letters: string list) = letters |> List.find (taken.Contains >> not) |> LatexText.name
    let scenario = unused [ "s"; "omega"; "k"; "scenario"; "scenario'" ]
    let resample = unused [ "b"; "r"; "beta"; "resample"; "resample'" ]
    let observation = unused [ "n"; "nu"; "h"; "observation"; "observation'" ]
    let everyScenario = scenario + " \\in \\mathcal{S}"
    let weighed (tex: string) = "\\sum_{" + everyScenario + "} \\mathsf{p}^{" + scenario + "} \\, " + tex

    /// What turns a random into a number.
    let measures =
        [ "E"; "P"; "CVaR"; "VaR"; "APUB"; "sup"; "inf"; "mean"; "variance"; "covariance"; "quantile" ]
        @ [ "mean_cvar"; "lower_cvar"; "semideviation"; "mean_absolute_deviation" ]

    let rec varies (scope: Scope) (expr: Expr) : bool =
        match expr.Node with
        | Node.Name name -> scope.FindValue name |> Option.exists isCopied
        | Node.Field(_, field) ->
            world.Roster.Symbols |> Array.exists (fun copy -> copy.Name = field.Text && isCopied copy)
        | Node.CallOver _ -> false
        | Node.Call(callee, _) when List.contains callee.Text measures -> false
        | _ -> Walk.children expr |> Array.exists (varies scope)

    and isCopied (symbol: Symbol) : bool =
        if copied.TryAdd(symbol, false) then
            copied[symbol] <-
                match symbol.Kind, symbol.Syntax.Body with
                | Kind.Random, _ -> true
                | Kind.Var, _ ->
                    symbol.BlockStage > Some 1 || symbol.Syntax.Attributes |> Array.exists (fst >> _.IsAtStage)
                | Kind.Let, Body.Expr expr -> varies symbol.Scope expr
                | _ -> false
        copied[symbol]

    let rangesOf (setting: Setting) (more: string list) =
        List.mapi
            (fun k generator -> ranges { setting with Around = List.take k setting.Around } generator)
            setting.Around
        @ more

    let require (setting: Setting) (more: string list) (body: string) =
        rows.Add { Lead = ""; Body = body; Ranges = rangesOf setting more; Label = "" }

    /// A new variable for each entry of the generators around the term. The font keeps it apart from the model's own.
    let fresh (setting: Setting) (letter: string) (superscript: string) : string =
        let indices = setting.Around |> Seq.collect boundNames |> Seq.map LatexText.name |> commas
        "\\mathsf{"
        + letter
        + string count
        + "}"
        + (if indices = "" then "" else "_{" + indices + "}")
        + (if superscript = "" then "" else "^{" + superscript + "}")

    let tailOf (setting: Setting) (arguments: Argument[]) : string =
        let given (name: string) = arguments |> Array.tryFind (_.Name >> Option.exists (fun own -> own.Text = name))
        match given "tail", given "level" with
        | Some tail, _ -> tex setting tail.Value
        | _, level -> "1 - " + held Grip.Reaching (formula setting level.Value.Value)

    let tail (setting: Setting) (isResampled: bool) (arguments: Argument[]) : Formula =
        let z, share = formula setting arguments[0].Value, "\\frac{1}{" + tailOf setting arguments + "} "
        count <- count + 1
        let t = fresh setting "t" ""
        if isResampled then
            let u, every = fresh setting "u" resample, resample + " \\in \\mathcal{B}"
            let mean =
                "\\sum_{"
                + everyScenario
                + "} \\mathsf{w}^{"
                + resample
                + ","
                + scenario
                + "} \\, "
                + held Grip.Reaching z
            require setting [ every ] (u + " \\ge " + mean + " - " + t + ", \\quad " + u + " \\ge 0")
            loose (t + " + " + share + "\\sum_{" + every + "} \\mathsf{p}^{" + resample + "} \\, " + u)
        else
            let u = fresh setting "u" scenario
            require setting [ everyScenario ] (u + " \\ge " + z.Tex + " - " + t + ", \\quad " + u + " \\ge 0")
            loose (t + " + " + share + weighed u)

    /// A variable on one side of each piece.
    let envelope
        (setting: Setting)
        (sense: string)
        (isRandom: bool)
        (isMeasure: bool)
        (pieces: (Setting * string) list)
        =
        count <- count + 1
        let t = fresh setting "t" (if isRandom && not isMeasure then scenario else "")
        for own, piece in pieces do
            require own (if isRandom then [ everyScenario ] else []) (t + sense + piece)
        atom t

    let extremum (setting: Setting) (expr: Expr) (callee: string) (arguments: Argument[]) : Formula option =
        let pieces =
            match callee, arguments |> Array.map _.Value with
            | "abs", [| only |] ->
                let value = formula setting only
                [ setting, value.Tex; setting, "-" + held Grip.Reaching value ]
            | _, [| { Node = Node.ListOf(body, generator) } |] ->
                let inner = { setting with Around = setting.Around @ [ generator ] }
                [ inner, tex inner body ]
            | _, [| _ |] -> []
            | _, all -> [ for piece in all -> setting, tex setting piece ]
        let sense = if callee = "min" then " \\le " else " \\ge "
        if pieces.IsEmpty then
            None
        else
            Some(envelope setting sense (varies setting.Scope expr) false pieces)

    /// The probability, on the side that must be large: a binary for each scenario excuses the condition there.
    let chance (setting: Setting) (condition: Expr) : string =
        let holds = tex setting condition
        count <- count + 1
        let z = fresh setting "z" scenario
        require
            setting
            [ everyScenario ]
            (z + " = 0 \\;\\Rightarrow\\; " + holds + ", \\quad " + z + " \\in \\{0, 1\\}")
        "1 - " + weighed z

    /// The cost of moving the observation to the outcome, and the budget for it.
    let transport (setting: Setting) (ball: SetMoments.Moment) : string * string =
        let given (name: string) =
            ball.Arguments
            |> Array.tryFind (_.Name >> Option.exists (fun own -> own.Text = name))
            |> Option.map (_.Value >> tex setting)
        let order = defaultArg (given "order") "1"
        let moved (argument: Argument) =
            let observed = tex { setting with IsCopied = (fun _ -> false) } argument.Value
            tex setting argument.Value + " - \\widehat{" + observed + "}^{" + observation + "}"
        let raised = if order = "1" then "" else "^{" + order + "}"
        let moves = ball.Arguments |> Array.filter _.Name.IsNone |> Array.map moved |> commas
        "\\lVert " + moves + " \\rVert_{" + defaultArg (given "norm") order + "}" + raised,
        held Grip.Atom (formula setting ball.Bound) + raised

    /// sup { E z : E g_k against b_k } = inf { t + sum_k m_k b_k : t + sum_k m_k g_k >= z in each outcome }. In a
    /// Wasserstein ball, g is the cost of transport, and each observation has a t of its own.
    let dual (setting: Setting) (set: Symbol) (z: Expr) (moments: SetMoments.Moment list) : Formula =
        let loss, isBall = tex setting z, moments |> List.exists (fun moment -> moment.Call <> "E")
        let everyObservation = observation + " \\in \\mathcal{N}"
        let term (moment: SetMoments.Moment) =
            let own = { setting with Scope = set.Scope; Around = setting.Around @ moment.Over }
            count <- count + 1
            let price = fresh own "m" ""
            if not moment.Relation.IsEqual then
                require own [] (price + (if moment.Relation.IsAtMost then " \\ge 0" else " \\le 0"))
            let sums = String.concat "" [ for over in moment.Over -> "\\sum_{" + ranges own over + "} " ]
            let g, b =
                if moment.Call = "E" then
                    held Grip.Product (formula own moment.Arguments[0].Value),
                    held Grip.Product (formula own moment.Bound)
                else
                    transport own moment
            " + " + sums + price + " \\, " + g, " + " + sums + price + " \\, " + b
        let inRow, inValue = moments |> List.map term |> List.unzip
        count <- count + 1
        let t = fresh setting "t" (if isBall then observation else "")
        let outcomes = scenario + " \\in \\operatorname{supp} " + LatexText.name set.Name
        require
            setting
            [
                outcomes
                if isBall then
                    everyObservation
            ]
            (t + String.concat "" inRow + " \\ge " + loss)
        let mean = if isBall then "\\sum_{" + everyObservation + "} \\mathsf{p}^{" + observation + "} \\, " else ""
        loose (mean + t + String.concat "" inValue)

    let worstCase (setting: Setting) (isSup: bool) (inner: Expr) (set: Expr) : Formula option =
        let symbol =
            match set.Node with
            | Node.Name name -> setting.Scope.FindValue name
            | _ -> None
        match (ungrouped inner).Node, symbol with
        | Node.Call({ Text = "E" }, [| z |]), Some found when isSup ->
            SetMoments.read world.Model found |> Option.map (dual setting found z.Value)
        | _, Some found when found.Kind.IsUncertainty && varies setting.Scope inner ->
            let piece = tex setting inner
            count <- count + 1
            let t = fresh setting "t" ""
            require
                setting
                [ scenario + " \\in " + tex setting set ]
                (t + (if isSup then " \\ge " else " \\le ") + piece)
            Some(atom t)
        | _ -> None

    let ran (expr: Expr) : Set<string> = if passesAt.ContainsKey expr.Span then passesAt[expr.Span] else Set.empty

    let hasBinaries (expr: Expr) = (ran expr).Contains "chance binaries" || (ran expr).Contains "chance mixing"

    member _.Scenario: string = scenario
    member _.EveryScenario: string = everyScenario
    member _.IsCopied(symbol: Symbol) : bool = isCopied symbol
    member _.Varies(scope: Scope, expr: Expr) : bool = varies scope expr

    /// The rows that rewriting has brought in since the last call.
    member _.Drain() : Row list =
        let added = List.ofSeq rows
        rows.Clear()
        added

    member _.Rewrite (setting: Setting) (expr: Expr) : Formula option =
        match expr.Node with
        | Node.Compare({ Node = Node.Call({ Text = "P" }, [| only |]) } as left, [| Relation.AtLeast, level |]) when
            hasBinaries left && not ((ran left).Contains "chance by Bonferroni")
            ->
            Some(loose (chance setting only.Value + " \\ge " + tex setting level))
        | Node.CallOver(callee, inner, set) ->
            // Within a worst case that stays as it is written, the measures are not those of the scenarios.
            let stated = { setting with IsCopied = (fun _ -> false); Rewrite = (fun _ _ -> None) }
            worstCase setting (callee.Text = "sup") inner set
            |> Option.orElseWith (fun () -> Some(plain stated expr))
        | Node.Call(callee, arguments) when (setting.Scope.FindFunction callee.Text).IsNone ->
            let passes = ran expr
            match callee.Text with
            | "E"
            | "CVaR"
            | "APUB" when hasSets -> None
            | "E" when passes.Contains "expectation" ->
                Some { Tex = weighed (held Grip.Reaching (formula setting arguments[0].Value)); Grip = Grip.Reaching }
            | "CVaR"
            | "APUB" when passes.Contains callee.Text -> Some(tail setting (callee.Text = "APUB") arguments)
            | "sup"
            | "inf" when passes.Contains "worst scenario" ->
                let sense = if callee.Text = "sup" then " \\ge " else " \\le "
                Some(envelope setting sense true true [ setting, tex setting arguments[0].Value ])
            | "max"
            | "min"
            | "abs" when passes = Set [ "epigraph" ] -> extremum setting expr callee.Text arguments
            | _ -> None
        | _ -> None
