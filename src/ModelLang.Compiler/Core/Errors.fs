/// How the compiler stops on a faulty model, and the limits past which it refuses one.
[<AutoOpen>]
module internal ModelLang.Compiler.Errors

open System
open System.Globalization
open ModelLang.Syntax

type ModelError(diagnostic: Diagnostic) =
    inherit Exception(diagnostic.Title)
    member _.Diagnostic: Diagnostic = diagnostic

/// Something that the statement needs has failed, and its error is reported where it stands.
type AlreadyReported() =
    inherit Exception()

[<RequireQualifiedAccess>]
module Codes =
    [<Literal>]
    let Type = "E401"

    [<Literal>]
    let Index = "E402"

    [<Literal>]
    let Shape = "E403"

    [<Literal>]
    let Missing = "E404"

    [<Literal>]
    let Attribute = "E405"

    [<Literal>]
    let Assertion = "E406"

    [<Literal>]
    let Arithmetic = "E407"

    [<Literal>]
    let Cycle = "E408"

    [<Literal>]
    let Limit = "E409"

    [<Literal>]
    let DataFile = "E410"

    [<Literal>]
    let Law = "E411"

    [<Literal>]
    let Stage = "E412"

    [<Literal>]
    let Override = "E413"

    [<Literal>]
    let Pairing = "E501"

    [<Literal>]
    let Curvature = "E502"

    [<Literal>]
    let NoBound = "E503"

    [<Literal>]
    let Approximation = "E504"

    [<Literal>]
    let EmptySet = "E505"

    [<Literal>]
    let Player = "E520"

[<RequireQualifiedAccess>]
module Limits =
    /// Members of a set, or entries of one declaration.
    [<Literal>]
    let Entries = 50_000_000

    /// Passes through the loops of one generator.
    [<Literal>]
    let Iterations = 1e10

    [<Literal>]
    let CallDepth = 10_000

    [<Literal>]
    let Scenarios = 5_000_000

    [<Literal>]
    let Stages = 10_000

let refuse (diagnostic: Diagnostic) : 'a = raise (ModelError diagnostic)
let fail (code: string) (span: Span) (title: string) : 'a = refuse (Diagnostic.error code span title)

let failWithHelp (code: string) (span: Span) (title: string) (help: string) : 'a =
    refuse (Diagnostic.error code span title |> Diagnostic.help help)

let showNumber (x: float) : string =
    if Double.IsInfinity x then
        (if x > 0.0 then "infinity" else "-infinity")
    else
        (x + 0.0).ToString("G12", CultureInfo.InvariantCulture)

let showCount (count: float) : string =
    count.ToString((if count < 1e15 then "N0" else "G3"), CultureInfo.InvariantCulture)

/// The source text in backticks, on one line and not too long.
let quote (span: Span) : string =
    let clipped = span.Source.Text.Substring(span.Start, min 200 (span.End - span.Start))
    let text = String.Join(' ', clipped.Split([| ' '; '\n'; '\r'; '\t' |], StringSplitOptions.RemoveEmptyEntries))
    "`" + (if text.Length > 70 then text.Substring(0, 67) + "..." else text) + "`"

let tooMany (span: Span) (what: string) (count: float) : 'a =
    failWithHelp
        Codes.Limit
        span
        (what
         + " would have "
         + showCount count
         + " entries; the limit is "
         + showCount (float Limits.Entries))
        "index it by a set of the tuples that can occur"
