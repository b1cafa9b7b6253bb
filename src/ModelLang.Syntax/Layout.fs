/// Lays tokens out in lines: a group goes on one line if it fits, and otherwise breaks (Oppen 1980, Wadler 2003).
///
/// Comments are no part of the layout. Each is written just before the token that followed it in the source, and a
/// group with a comment inside never fits. So the result depends only on the tokens, and formatting is idempotent.
module internal ModelLang.Syntax.Layout

open System.Text

[<Literal>]
let LineWidth = 100

[<Literal>]
let private Step = 2

/// The width of what cannot go on one line.
[<Literal>]
let private Endless = 1_000_000

[<NoComparison; NoEquality>]
type Comment = { Text: string; IsTrailing: bool; FollowsBlankLine: bool }

[<NoComparison; NoEquality>]
type Word = { Text: string; Comments: Comment[]; FollowsBlankLine: bool }

[<NoComparison; NoEquality>]
type Doc =
    {
        Part: Part
        /// On one line.
        Width: int
        /// Up to the first place where it may break.
        Lead: int
        MayBreak: bool
        HasWords: bool
        /// Whether comments come before its first word, which is no reason for the doc itself to break.
        StartsWithComment: bool
    }

and [<RequireQualifiedAccess; NoComparison; NoEquality>] Part =
    | Word of Word
    | Space
    /// A line break if the group breaks, and otherwise a space or nothing.
    | Break of isSpace: bool
    /// A line break between statements, which may keep one blank line.
    | NewLine of keepsBlank: bool
    /// A comma that is written only if the group breaks.
    | LastComma
    | Row of Doc[]
    | Indent of Doc
    | Group of Doc

let private leaf (part: Part) (width: int) (mayBreak: bool) =
    {
        Part = part
        Width = width
        Lead = (if mayBreak then 0 else width)
        MayBreak = mayBreak
        HasWords = false
        StartsWithComment = false
    }

let word (word: Word) : Doc =
    { leaf (Part.Word word) (min Endless word.Text.Length) false with
        HasWords = true
        StartsWithComment = word.Comments.Length > 0
    }

let space = leaf Part.Space 1 false
let line = leaf (Part.Break true) 1 true
let softLine = leaf (Part.Break false) 0 true
let newLine (keepsBlank: bool) : Doc = leaf (Part.NewLine keepsBlank) Endless true
let lastComma = { leaf Part.LastComma 0 false with Lead = 1 }
let indent (doc: Doc) : Doc = { doc with Part = Part.Indent doc }
let group (doc: Doc) : Doc = { doc with Part = Part.Group doc }

let row (parts: Doc list) : Doc =
    let append (sum: Doc) (part: Doc) =
        { sum with
            Width = if sum.HasWords && part.StartsWithComment then Endless else min Endless (sum.Width + part.Width)
            Lead = if sum.MayBreak then sum.Lead else min Endless (sum.Lead + part.Lead)
            MayBreak = sum.MayBreak || part.MayBreak
            HasWords = sum.HasWords || part.HasWords
            StartsWithComment = if sum.HasWords then sum.StartsWithComment else part.StartsWithComment
        }
    List.fold append (leaf (Part.Row(List.toArray parts)) 0 false) parts

/// White space is held back until the next word, so that a trailing comment can still join the line before.
[<Sealed>]
type private Writer() =
    let output = StringBuilder()
    let mutable column = 0
    let mutable pendingSpace = false
    let mutable pendingIndent = Some 0
    let mutable keepsBlank = false

    let startLine (indentation: int) (afterBlank: bool) =
        if output.Length > 0 then
            output.Append('\n', (if afterBlank then 2 else 1)) |> ignore
        output.Append(' ', indentation) |> ignore
        column <- indentation

    member _.Column = defaultArg pendingIndent (column + (if pendingSpace then 1 else 0))
    member _.Space() = pendingSpace <- true

    member _.Break(indentation: int, mayKeepBlank: bool) =
        pendingIndent <- Some indentation
        keepsBlank <- mayKeepBlank

    member _.Append(text: string) =
        output.Append text |> ignore
        column <- column + text.Length

    member this.Write(word: Word, indentation: int) =
        let closes = word.Text = "}" || word.Text = "]" || word.Text = ")"
        for comment in word.Comments do
            if comment.IsTrailing then
                this.Append("  " + comment.Text)
            else
                let own =
                    defaultArg pendingIndent (indentation + Step) + (if closes && pendingIndent.IsSome then Step else 0)
                startLine own (comment.FollowsBlankLine && (keepsBlank || closes))
                this.Append comment.Text
                keepsBlank <- true
        if pendingIndent.IsSome || word.Comments.Length > 0 then
            let afterBlank = word.FollowsBlankLine && keepsBlank && not closes && word.Text <> ""
            startLine (defaultArg pendingIndent (indentation + Step)) afterBlank
        elif pendingSpace then
            this.Append " "
        this.Append word.Text
        pendingIndent <- None
        pendingSpace <- false
        keepsBlank <- false

    override _.ToString() = output.ToString()

let render (whole: Doc) : string =
    let writer = Writer()
    // `tail` is the width of what must follow on the same line.
    let rec write (doc: Doc) (indentation: int) (isFlat: bool) (tail: int) : unit =
        match doc.Part with
        | Part.Word word -> writer.Write(word, indentation)
        | Part.Space -> writer.Space()
        | Part.Break isSpace when isFlat ->
            (if isSpace then
                 writer.Space())
        | Part.Break _ -> writer.Break(indentation, false)
        | Part.NewLine keepsBlank -> writer.Break(indentation, keepsBlank)
        | Part.LastComma ->
            (if not isFlat then
                 writer.Append ",")
        | Part.Indent inner -> write inner (indentation + Step) isFlat tail
        | Part.Group inner -> write inner indentation (isFlat || writer.Column + inner.Width + tail <= LineWidth) tail
        | Part.Row parts ->
            let tails = Array.create parts.Length tail
            for i in parts.Length - 2 .. -1 .. 0 do
                let next = parts[i + 1]
                tails[i] <- if next.MayBreak then next.Lead else min Endless (next.Lead + tails[i + 1])
            Recursion.guard (fun () ->
                for i in 0 .. parts.Length - 1 do
                    write parts[i] indentation isFlat tails[i])
    write whole 0 false 0
    writer.ToString()
