/// A model and its reformulation as one LaTeX document.
module ModelLang.Compiler.Appendix

open System
open ModelLang.Compiler.Formulas
open ModelLang.Semantics
open ModelLang.Syntax
open ModelLang.Syntax.Tree

/// Longer data is left to the model's own files.
[<Literal>]
let private LongestData = 160

[<Literal>]
let private MostConditions = 100

let private preamble =
    """\documentclass{article}
\usepackage{amsmath,amssymb,array,longtable}
\usepackage[margin=2.2cm]{geometry}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1\linewidth}}
\newenvironment{problem}
  {\relpenalty=100 \binoppenalty=300 \lineskiplimit=3pt \lineskip=3pt \renewcommand{\arraystretch}{1.7}%
   \begin{longtable}{@{}L{.09}L{.51}L{.19}L{.13}@{}}}
  {\end{longtable}}
\begin{document}"""

let private math (tex: string) : string = if tex = "" then "" else "$\\displaystyle " + tex + "$"

let private problem (rows: Row list) : string list =
    let line (row: Row) =
        let ranges = if row.Ranges.IsEmpty then "" else "$\\forall\\, " + commas row.Ranges + "$"
        let label =
            if row.Label = "" then
                ""
            else
                "\\footnotesize(" + (LatexText.text row.Label).Replace("\\_", "\\_\\allowbreak ") + ")"
        row.Lead + " & " + math row.Body + " & " + ranges + " & " + label + " \\\\"
    if rows.IsEmpty then [] else [ "\\begin{problem}"; yield! List.map line rows; "\\end{problem}" ]

/// A declaration's domain with a name for each axis that has none, so that its entries can be written.
let private namedDomain (symbol: Symbol) : Generator option =
    let used = Lexer.all symbol.Syntax.Span.Text |> Array.map _.Text
    let isFree (name: string) = not (Array.contains name used) && (symbol.Scope.FindValue name).IsNone
    let letters =
        Seq.append [ "i"; "j"; "l"; "m"; "q" ] (Seq.initInfinite (fun k -> "i" + string k))
        |> Seq.filter isFree
    let named (k: int) (binding: Binding) =
        if binding.Pattern.Length > 0 then
            binding
        else
            { binding with Pattern = [| { Text = Seq.item k letters; Span = binding.Over.Span } |] }
    symbol.Syntax.Domain
    |> Option.map (fun domain -> { domain with Bindings = Array.mapi named domain.Bindings })

/// Writes declarations as they are stated, or with the rewrites of the passes.
[<Sealed>]
type private Writer(model: Model, rewrites: IndexedRewrites option) =
    let settingOf (symbol: Symbol) : Setting =
        {
            Scope = symbol.Scope
            Around =
                [
                    yield! Option.toList (Option.bind namedDomain symbol.Owner)
                    yield! Option.toList (namedDomain symbol)
                ]
            IsCopied = fun other -> rewrites |> Option.exists (fun lowered -> lowered.IsCopied other)
            Scenario = rewrites |> Option.fold (fun _ lowered -> lowered.Scenario) ""
            Rewrite = fun setting expr -> rewrites |> Option.bind (fun lowered -> lowered.Rewrite setting expr)
        }

    let entry (symbol: Symbol) : string =
        let indices =
            namedDomain symbol
            |> Option.fold (fun _ domain -> commas (Array.map LatexText.name (boundNames domain))) ""
        let setting = settingOf symbol
        LatexText.name symbol.Name
        + (if indices = "" then "" else "_{" + indices + "}")
        + (if setting.IsCopied symbol then "^{" + setting.Scenario + "}" else "")

    let attributes (symbol: Symbol) : string list =
        let shown = tex (settingOf symbol)
        [
            for attribute, _ in symbol.Syntax.Attributes do
                match attribute with
                | Attribute.Integer -> "\\in \\mathbb{Z}"
                | Attribute.Binary -> "\\in \\{0, 1\\}"
                | Attribute.Psd -> "\\text{ of a positive semidefinite matrix}"
                | Attribute.Semicontinuous -> "\\text{ or } 0"
                | Attribute.AtLeast bound -> "\\ge " + shown bound
                | Attribute.AtMost bound -> "\\le " + shown bound
                | Attribute.Within(low, high) -> "\\in [" + shown low + ", " + shown high + "]"
                | Attribute.AtStage stage -> "\\text{ at stage } " + shown stage
                | Attribute.Default _ -> ()
            if symbol.BlockStage > Some 1 then
                "\\text{ at stage } " + string symbol.BlockStage.Value
        ]

    let row (symbol: Symbol) (body: string) (isRandom: bool) : Row =
        let setting = settingOf symbol
        let own = namedDomain symbol |> Option.map (ranges { setting with Around = [] }) |> Option.toList
        let scenarios = if isRandom then [ rewrites.Value.EveryScenario ] else []
        { Lead = ""; Body = body; Ranges = own @ scenarios; Label = "" }

    let added () = rewrites |> Option.fold (fun _ lowered -> lowered.Drain()) []

    let statement (symbol: Symbol) : Row list =
        let setting = settingOf symbol
        let varies (expr: Expr) = rewrites |> Option.exists (fun lowered -> lowered.Varies(symbol.Scope, expr))
        let main =
            match symbol.Kind, symbol.Syntax.Body with
            | (Kind.Minimize | Kind.Maximize), Body.Expr expr ->
                let lead = if symbol.Kind.IsMinimize then "minimize" else "maximize"
                [ { row symbol (tex setting expr) false with Lead = lead; Label = symbol.Name } ]
            | (Kind.Constraint | Kind.Cut | Kind.Ambiguity | Kind.Uncertainty), Body.Expr expr ->
                let label = (if symbol.Kind.IsCut then "cut " else "") + symbol.Name
                [ { row symbol (tex setting expr) (varies expr) with Label = label } ]
            | Kind.Let, Body.Expr expr -> [ row symbol (entry symbol + " := " + tex setting expr) (varies expr) ]
            | (Kind.Var | Kind.Random), _ ->
                let limits = if (attributes symbol).IsEmpty then [ "\\in \\mathbb{R}" ] else attributes symbol
                [ row symbol (entry symbol + " " + String.concat ",\\ " limits) (setting.IsCopied symbol) ]
            | _ -> []
        main @ added ()

    /// The objective, the constraints, the variables, and the definitions that these use.
    member _.Problem(symbols: Symbol[], objective: Symbol option) : string list =
        let mentions (symbol: Symbol) =
            match symbol.Syntax.Body with
            | Body.Expr body ->
                Walk.all body
                |> Seq.choose (fun part ->
                    match part.Node with
                    | Node.Name name -> symbols |> Array.tryFind (fun other -> other.Kind.IsLet && other.Name = name)
                    | _ -> None)
            | _ -> Seq.empty
        let constraints = symbols |> Array.filter (fun symbol -> symbol.Kind.IsConstraint || symbol.Kind.IsCut)
        let used = Collections.Generic.HashSet<Symbol>(HashIdentity.Reference)
        let rec visit (symbol: Symbol) = mentions symbol |> Seq.filter used.Add |> Seq.iter visit
        Seq.iter visit (Seq.append (Option.toList objective) constraints)
        let led (lead: string) (rows: Row list) =
            rows |> List.mapi (fun k row -> if k = 0 then { row with Lead = lead } else row)
        let all (wanted: Symbol -> bool) = symbols |> Seq.filter wanted |> Seq.collect statement |> Seq.toList
        let goal = objective |> Option.fold (fun _ -> statement) []
        let demands = all (fun symbol -> Array.contains symbol constraints)
        let lets =
            symbols
            |> Array.filter (fun symbol -> used.Contains symbol || (symbol.Kind.IsLet && symbol.Owner.IsSome))
        let defined = [ for symbol in lets -> statement symbol ]
        let definitions = List.collect (List.truncate 1) defined
        let limits = List.collect (fun rows -> List.skip (min 1 (List.length rows)) rows) (goal :: defined) @ demands
        problem (
            List.truncate 1 goal
            @ led
                "s.\\,t."
                (limits @ all (fun symbol -> symbol.Kind.IsVar || (symbol.Kind.IsRandom && symbol.Owner.IsSome)))
            @ led "where" definitions
        )

    /// Each set and each player.
    member this.Blocks() : string list =
        [
            for symbol in model.Symbols do
                let own =
                    model.Symbols
                    |> Array.filter (_.Owner >> Option.exists (LanguagePrimitives.PhysicalEquality symbol))
                if symbol.Kind.IsPlayer || symbol.Kind.IsAmbiguity || symbol.Kind.IsUncertainty then
                    let each =
                        namedDomain symbol
                        |> Option.fold (fun _ domain -> ", for $" + ranges (settingOf symbol) domain + "$,") ""
                    (if symbol.Kind.IsPlayer then
                         "The player $" + entry symbol + "$" + each + " takes the other decisions as given:"
                     else
                         "The set $"
                         + entry symbol
                         + "$"
                         + each
                         + " holds the "
                         + (if symbol.Kind.IsAmbiguity then "distributions" else "outcomes")
                         + " with:")
                    yield! problem (statement symbol)
                    yield!
                        this.Problem(
                            own,
                            own |> Array.tryFind (fun part -> part.Kind.IsMinimize || part.Kind.IsMaximize)
                        )
                    ""
        ]

    /// The sets, parameters, randoms and functions, with their comments.
    member _.Notation() : string list =
        let definition (symbol: Symbol) =
            let isShort (expr: Expr) = expr.Span.End - expr.Span.Start <= LongestData
            let isTable (expr: Expr) = symbol.Syntax.Domain.IsSome && (expr.Node.IsList || expr.Node.IsMap)
            match symbol.Syntax.Body with
            | Body.Law expr -> [ "\\sim " + tex (settingOf symbol) expr ]
            | Body.From _ when symbol.Kind.IsRandom -> [ "\\text{ observed}" ]
            | Body.Expr expr when (isShort expr && not (isTable expr)) || symbol.Kind.IsRandom || symbol.Kind.IsDef ->
                [ "= " + tex (settingOf symbol) expr ]
            | _ -> []
        let line (symbol: Symbol) =
            let formals = commas (symbol.Syntax.Formals |> Array.map (fun formal -> LatexText.name formal.Name.Text))
            let head =
                if symbol.Kind.IsDef then
                    "\\textup{" + LatexText.text symbol.Name + "}(" + formals + ")"
                else
                    entry symbol
            let own = row symbol (head + " " + String.concat ",\\ " (definition symbol @ attributes symbol)) false
            let ranges = if own.Ranges.IsEmpty then "" else "$" + commas own.Ranges + "$"
            math own.Body + " & " + ranges + " & " + LatexText.text symbol.Syntax.Documentation + " \\\\"
        let isListed (symbol: Symbol) =
            (symbol.Kind.IsSet || symbol.Kind.IsParam || symbol.Kind.IsRandom || symbol.Kind.IsDef)
            && not (
                symbol.Syntax.Span.Source.Path.StartsWith "std."
                && not (symbol.Syntax.Span.Source.Path.EndsWith ".sopt")
            )
            && symbol.Owner.IsNone
        match model.Symbols |> Array.filter isListed with
        | [||] -> []
        | listed ->
            [
                "\\section*{Notation}"
                "\\begin{longtable}{@{}L{.42}L{.2}L{.32}@{}}"
                yield! Array.map line listed
                "\\end{longtable}"
            ]

let private step (record: PassRecord) : string =
    let finite = record.BigMs.FindAll(fun m -> Double.IsFinite m.Largest)
    let source =
        if record.Span.End > record.Span.Start then
            ", on \\textit{" + LatexText.text ((quote record.Span).Trim '`') + "}"
        else
            ""
    "\\item \\textbf{"
    + LatexText.text record.Name
    + "}"
    + source
    + " ("
    + (string record.Exactness).ToLowerInvariant()
    + "): "
    + LatexText.text record.Mathematics
    + "."
    + (if record.Assumptions = "none" then
           ""
       else
           " It assumes: " + LatexText.text record.Assumptions + ".")
    + (if finite.Count = 0 then
           ""
       else
           " The largest constant is $M = "
           + LatexText.number (finite |> Seq.map _.Largest |> Seq.max)
           + "$, from "
           + LatexText.text finite[0].Source
           + ".")

let private conditions (systems: KktSystem[]) : string list =
    let rows =
        [
            for system in systems do
                for line in system.Lines ->
                    { Lead = ""; Body = line.Latex; Ranges = []; Label = system.Player + ", " + line.Kind }
        ]
    [
        if not rows.IsEmpty then
            "Each player is replaced by its optimality conditions"
            + (if rows.Length > MostConditions then ", which begin:" else ":")
            yield! problem (List.truncate MostConditions rows)
    ]

let private scenarioNote (compiled: CompiledModel) (index: string) : string =
    "A superscript $"
    + index
    + "$ marks the copy of a random or a later decision in scenario $"
    + index
    + " \\in \\mathcal{S}$, "
    + "which has probability $\\mathsf{p}^{"
    + index
    + "}$."
    + (if Double.IsFinite compiled.Scenarios then
           " There are $"
           + LatexText.number compiled.Scenarios
           + "$ scenarios"
           + (if compiled.IsSampled then ", which are sampled." else ".")
       else
           "")
    + (if compiled.Program.Stages > 2 then
           " Scenarios that agree on every random up to a stage share the decisions of that stage."
       else
           "")

let private outcomeNote (index: string) : string =
    "A superscript $"
    + index
    + "$ marks the value of a random or a later decision in the outcome $"
    + index
    + " \\in \\mathcal{S}$. The outcomes are all those that the model's sets allow, and the steps below make their "
    + "constraints finite. A hat marks an observation, which has probability $\\mathsf{p}$."

/// Whether the objective or a constraint takes a worst case over a set, itself or through a `let`.
let private usesSets (roots: Symbol seq) : bool =
    let seen = Collections.Generic.HashSet<Symbol>(HashIdentity.Reference)
    let rec holds (symbol: Symbol) =
        let isOrNames (expr: Expr) =
            match expr.Node with
            | Node.Name name ->
                symbol.Scope.FindValue name |> Option.exists (fun found -> found.Kind.IsLet && holds found)
            | node -> node.IsCallOver
        match symbol.Syntax.Body with
        | Body.Expr body -> seen.Add symbol && Seq.exists isOrNames (Walk.all body)
        | _ -> false
    Seq.exists holds roots

let document (training: Training) (compiled: CompiledModel) : string =
    DeepStack.run (fun () ->
        let world, model, steps = training.World, training.World.Model, Seq.toArray compiled.Steps
        let chosen = world.Context.Instance.Objective.Origin.Block.Span
        let objective = model.Objectives |> Array.tryFind (fun symbol -> symbol.Syntax.Name.Span = chosen)
        let own = model.Symbols |> Array.filter _.Owner.IsNone
        let hasSets =
            usesSets (
                Seq.append (Option.toList objective) (Array.filter (fun (one: Symbol) -> one.Kind.IsConstraint) own)
            )
        let rewrites = IndexedRewrites(world, steps, hasSets)
        let stated = Writer(model, None)
        [
            preamble
            yield! stated.Notation()
            "\\section*{The model}"
            yield! stated.Problem(own, objective)
            yield! stated.Blocks()
            "\\section*{The reformulation}"
            if hasSets then
                outcomeNote rewrites.Scenario
            elif compiled.Program.Stages > 1 then
                scenarioNote compiled rewrites.Scenario
            if steps.Length > 0 || compiled.Program.Stages > 1 then
                "Letters without serifs are brought in by the reformulation."
                yield! Writer(model, Some rewrites).Problem(own, objective)
            else
                "The model is solved as it is stated."
            yield! conditions compiled.Systems
            if steps.Length > 0 then
                "\\subsection*{The steps}\n\\begin{enumerate}\\raggedright"
                yield! steps |> Seq.map step |> Seq.distinct
                "\\end{enumerate}"
            "\\end{document}\n"
        ]
        |> String.concat "\n")
