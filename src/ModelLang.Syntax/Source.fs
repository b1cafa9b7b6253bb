namespace ModelLang.Syntax

open System

/// The text of one file, or of one command-line value. Offsets count UTF-16 units from 0.
[<Sealed>]
type SourceText(path: string, text: string) =
    let lineStarts =
        lazy
            (let starts = ResizeArray [ 0 ]
             for i in 0 .. text.Length - 1 do
                 if text[i] = '\n' || (text[i] = '\r' && (i + 1 = text.Length || text[i + 1] <> '\n')) then
                     starts.Add(i + 1)
             starts.ToArray())

    /// Many errors on one long line share its text.
    let mutable lastLine = 0, ""

    /// As the user would type it: the path given, or an import's path joined to its importer's folder.
    member _.Path: string = path
    member _.Text: string = text

    /// The file is not Unicode, and was read as Windows-1252.
    member val IsGuessed: bool = false with get, set

    /// The line, counted from 1, that holds the offset.
    member _.LineAt(offset: int) : int =
        let found = Array.BinarySearch(lineStarts.Value, offset)
        if found >= 0 then found + 1 else ~~~found

    member _.LineStart(line: int) : int = lineStarts.Value[line - 1]

    member _.LineText(line: int) : string =
        match lastLine with
        | number, content when number = line -> content
        | _ ->
            let starts = lineStarts.Value
            let stop = if line < starts.Length then starts[line] else text.Length
            let content = text.Substring(starts[line - 1], stop - starts[line - 1]).TrimEnd('\r', '\n')
            lastLine <- line, content
            content

/// The offsets from Start up to, and without, End.
[<Struct; NoComparison>]
type Span =
    {
        Source: SourceText
        Start: int
        End: int
    }

    member this.Text: string = this.Source.Text.Substring(this.Start, this.End - this.Start)
    member this.Line: int = this.Source.LineAt this.Start
