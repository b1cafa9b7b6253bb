/// A player's optimality conditions, written out in the user's names and units, as text and as LaTeX.
module internal ModelLang.Compiler.Players.KktText

open System
open System.Collections.Generic
open ModelLang.Compiler
open ModelLang.Compiler.Passes
open ModelLang.Compiler.Players.PlayerProblem
open ModelLang.Compiler.Players.PlayerToKkt

/// A random coefficient is listed by scenario up to this many, and is otherwise given by its range.
[<Literal>]
let private MostListed = 4

/// The same piece in both notations.
type private Written = { Text: string; Latex: string }

let private (++) (a: Written) (b: Written) : Written = { Text = a.Text + b.Text; Latex = a.Latex + b.Latex }
let private both (text: string) (latex: string) : Written = { Text = text; Latex = latex }
let private same (text: string) : Written = both text text

let private joined (separator: Written) (parts: Written seq) : Written =
    let parts = Seq.toArray parts
    both (String.Join(separator.Text, parts |> Seq.map _.Text)) (String.Join(separator.Latex, parts |> Seq.map _.Latex))

let private quoted (text: string) : string = @"\text{" + LatexText.text text + "}"

/// To 12 digits, which hides the rounding of sums.
let private number (x: float) : Written =
    both (showNumber x) (LatexText.number (Double.Parse(showNumber x, Globalization.CultureInfo.InvariantCulture)))

[<Sealed>]
type private Writer(draft: Draft, conditions: Conditions) =
    let columns, player = draft.Columns, conditions.Problem.Player.Origin
    let prefix = player.Block.Name + "."

    /// What is the player's own goes without its name and index, as it does in its block.
    let entry (origin: Provenance) (suffix: string) : Written =
        let isOwn =
            origin.Block.Name.StartsWith(prefix, StringComparison.Ordinal)
            && Array.truncate player.Key.Length origin.Key = player.Key
        let name = (if isOwn then origin.Block.Name.Substring prefix.Length else origin.Block.Name) + suffix
        let key = if isOwn then origin.Key[player.Key.Length ..] else origin.Key
        let index =
            key
            |> Array.map (fun item -> if Member.isText item then quoted (Member.text item) else Member.plain item)
        both
            (Member.showEntry name key)
            (quoted name + (if key.Length = 0 then "" else "_{" + String.Join(",", index) + "}"))

    /// Names that would come out alike get a number from the second on.
    let counts = Dictionary<string, int>()
    let distinct (origin: Provenance) (suffix: string) (tag: string) : Written =
        let text = tag + (entry origin suffix).Text
        counts[text] <- counts.GetValueOrDefault text + 1
        entry origin (if counts[text] = 1 then suffix else suffix + "." + string counts[text])

    let names = Dictionary<int, Written>()

    /// A multiplier's column times this is the multiplier in the user's units.
    let units = Dictionary<int, float>()

    do
        for column in conditions.Problem.Columns do
            let origin = columns.Origins.Item column
            if origin.Block.Role <> "" then
                names[column] <- distinct origin ("." + origin.Block.Role) ""
        for priced in conditions.Limits |> Array.filter (fun priced -> priced.Multiplier >= 0) do
            let symbol =
                match priced.Limit.Source with
                | Source.LowerBound -> "mu"
                | Source.UpperBound -> "nu"
                | _ -> "lambda"
            names[priced.Multiplier] <-
                both (symbol + "(") (@"\" + symbol + "(") ++ distinct priced.Limit.Origin "" symbol ++ same ")"
            units[priced.Multiplier] <- priced.Scale / conditions.Scale

    member _.Name(column: int) : Written =
        if names.ContainsKey column then
            names[column]
        elif columns.IsAtom[column] then
            let source = (quote columns.Definitions[column].Span).Trim '`'
            both ("(" + source + ")") ("(" + quoted source + ")")
        else
            entry (columns.Origins.Item column) ""

    /// Whether the coefficient is negative, and its size; None for a size of 1.
    member _.Coefficient(slot: Slot) : bool * Written option =
        match slot with
        | Slot.Fixed x -> x < 0.0, (if abs (abs x - 1.0) < 1e-12 then None else Some(number (abs x)))
        | _ ->
            let low, high = draft.Space.Range(slot, draft.Span)
            let sign = if high <= 0.0 && low < 0.0 then -1.0 else 1.0
            let inside =
                if draft.Space.IsStagewise || draft.Scenarios.Count > MostListed then
                    joined (both " .. " @" \ldots ") (List.sort [ sign * low; sign * high ] |> List.map number)
                else
                    draft.Space.Values(draft.Scenarios, [| slot |], draft.Span)[0]
                    |> Seq.map (fun x -> number (sign * x))
                    |> joined (same ", ")
            sign < 0.0, Some(if low = high then number (abs low) else both "{" @"\{" ++ inside ++ both "}" @"\}")

    member this.Sum(factor: float, p: Polynomial) : Written =
        let term (slot: Slot) (factors: int list) =
            let unit = factors |> List.fold (fun all column -> all * units.GetValueOrDefault(column, 1.0)) 1.0
            let isNegative, size = this.Coefficient(Slot.scale (factor / unit) slot)
            let parts = Option.toList size @ List.map this.Name factors
            isNegative, (if parts.IsEmpty then same "1" else joined (both " * " @" \, ") parts)
        let terms =
            [|
                if p.Linear.Constant <> 0.0 || not (isNull p.Linear.Offset) then
                    yield term p.Linear.Data []
                for k in 0 .. p.Linear.Length - 1 -> term (p.Linear.Coefficient k) [ p.Linear.Columns[k] ]
                for product in p.Products -> term product.Coefficient [ product.First; product.Second ]
            |]
        let signed (k: int) (isNegative: bool, body: Written) =
            same (if k = 0 then (if isNegative then "-" else "") else (if isNegative then " - " else " + "))
            ++ body
        if terms.Length = 0 then same "0" else joined (same "") (Array.mapi signed terms)

    /// The sum, under a mean if it is of a later stage than this one.
    member this.Known(stage: int, factor: float, p: Polynomial) : Written =
        let sum = this.Sum(factor, p)
        if Polynomial.stage columns p <= stage then
            sum
        else
            let given =
                if stage = 1 then
                    same ""
                else
                    both (" | stage " + string stage) (@" \mid \mathcal{F}_{" + string stage + "}")
            both "E(" @"\mathbb{E}[" ++ sum ++ given ++ both ")" "]"

    member _.Entry(origin: Provenance) : Written = entry origin ""

let system (draft: Draft) (conditions: Conditions) : KktSystem =
    let writer, player = Writer(draft, conditions), conditions.Problem.Player
    let line (kind: string) (origin: Provenance) (subject: Written) (stage: int) (body: Written) : KktLine =
        {
            Kind = kind
            Statement = origin.Block.Name
            Subject = subject.Text
            Stage = stage
            Text = body.Text
            Latex = body.Latex
        }
    // The Lagrangian is that of the objective as the user states it, so its derivative starts with that objective's.
    let sense = if player.Objective |> Option.exists _.Maximize then 1.0 else -1.0
    let stationarity (column: int, p: Polynomial) =
        let stage = draft.Columns.Stage[column]
        writer.Known(stage, sense / conditions.Scale, p) ++ same " = 0"
        |> line "stationarity" (draft.Columns.Origins.Item column) (writer.Name column) stage
    let limit (priced: Priced) =
        let value = writer.Known(priced.Limit.Stage, 1.0, priced.Limit.Value)
        let kind, body =
            if priced.Limit.IsEquation then
                "equation", value ++ same " = 0"
            elif priced.Multiplier < 0 then
                "inequality", value ++ both " >= 0" @" \ge 0"
            else
                "complementarity",
                both "0 <= " @"0 \le "
                ++ value
                ++ both "  _|_  " @" \perp "
                ++ writer.Name priced.Multiplier
                ++ both " >= 0" @" \ge 0"
        line kind priced.Limit.Origin (writer.Entry priced.Limit.Origin) priced.Limit.Stage body
    {
        Player = player.Origin.Block.Name
        Index = Array.map Member.toObject player.Origin.Key
        Lines = Array.append (Array.map stationarity conditions.Stationarity) (Array.map limit conditions.Limits)
    }
