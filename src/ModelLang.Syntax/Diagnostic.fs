namespace ModelLang.Syntax

[<RequireQualifiedAccess>]
type Severity =
    | Error
    | Warning

/// A place in a model or a data file. Line and Column count from 1; Column and Length are in UTF-16 units.
type Place =
    {
        File: string
        Line: int
        Column: int
        Length: int
        /// The whole line, or "" if there is none to show.
        LineText: string
    }

type Diagnostic =
    {
        Severity: Severity
        /// Stable: E1xx syntax, E2xx names and types, E3xx stages, randomness and curvature, E4xx data,
        /// E5xx lowering, E6xx solving, E7xx problem files. Warnings start with W.
        Code: string
        Place: Place option
        Title: string
        /// Stands beside the carets; may be "".
        Label: string
        /// May be "".
        Help: string
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Diagnostic =
    /// The span's first line.
    let placeOf (span: Span) : Place =
        let line = span.Line
        let text = span.Source.LineText line
        let offset = span.Start - span.Source.LineStart line
        {
            File = span.Source.Path
            Line = line
            Column = offset + 1
            Length = max 1 (min (span.End - span.Start) (text.Length - offset))
            LineText = text
        }

    /// An error that belongs to no place in a file.
    let general (code: string) (title: string) : Diagnostic =
        { Severity = Severity.Error; Code = code; Place = None; Title = title; Label = ""; Help = "" }

    let error (code: string) (span: Span) (title: string) : Diagnostic =
        { general code title with Place = Some(placeOf span) }

    let warning (code: string) (span: Span) (title: string) : Diagnostic =
        { error code span title with Severity = Severity.Warning }

    let label (text: string) (diagnostic: Diagnostic) : Diagnostic = { diagnostic with Label = text }
    let help (text: string) (diagnostic: Diagnostic) : Diagnostic = { diagnostic with Help = text }
    let isError (diagnostic: Diagnostic) : bool = diagnostic.Severity.IsError
