/// Reads a model's text from disk.
module ModelLang.Syntax.SourceFile

open System
open System.IO
open System.Text

/// Far above any written model; data of that size belongs in a table.
[<Literal>]
let private ByteLimit = 268_435_456

/// The encoding, strict about invalid bytes, and the length of its byte order mark.
let private encodingOf (bytes: byte[]) : Encoding * int =
    let at index = if index < bytes.Length then int bytes[index] else -1
    match at 0, at 1, at 2, at 3 with
    | 0xEF, 0xBB, 0xBF, _ -> UTF8Encoding(false, true), 3
    | 0xFF, 0xFE, 0, 0 -> UTF32Encoding(false, false, true), 4
    | 0, 0, 0xFE, 0xFF -> UTF32Encoding(true, false, true), 4
    | 0xFF, 0xFE, _, _ -> UnicodeEncoding(false, false, true), 2
    | 0xFE, 0xFF, _, _ -> UnicodeEncoding(true, false, true), 2
    | first, 0, third, 0 when first > 0 && third > 0 -> UnicodeEncoding(false, false, true), 0
    | 0, second, 0, fourth when second > 0 && fourth > 0 -> UnicodeEncoding(true, false, true), 0
    | _ -> UTF8Encoding(false, true), 0

let private notText (source: SourceText) (offset: int) (label: string) =
    Diagnostic.error "E111" { Source = source; Start = offset; End = offset + 1 } $"`{source.Path}` is not UTF-8 text"
    |> Diagnostic.label label
    |> Diagnostic.help "save the model as plain text in UTF-8"
    |> Error

/// UTF-8, or UTF-16 or UTF-32 where the first bytes say so. Other text is taken as Windows-1252, as tables are.
let decode (path: string) (bytes: byte[]) : Result<SourceText, Diagnostic> =
    let encoding, mark = encodingOf bytes
    try
        let source = SourceText(path, encoding.GetString(bytes, mark, bytes.Length - mark))
        let zero = source.Text.IndexOf '\000'
        if zero < 0 then Ok source else notText source zero "a zero byte, as in a binary file"
    with
    | :? DecoderFallbackException when mark = 0 && not (Array.contains 0uy bytes) ->
        Ok(SourceText(path, CodePagesEncodingProvider.Instance.GetEncoding(1252).GetString bytes, IsGuessed = true))
    | :? DecoderFallbackException ->
        let lenient = Encoding.GetEncoding(encoding.CodePage).GetString(bytes, mark, bytes.Length - mark)
        notText (SourceText(path, lenient)) (max 0 (lenient.IndexOf '\uFFFD')) "these bytes are no character"

/// Reads to the end or just past the limit, since a pipe or a device does not tell its length.
let private contents (path: string) =
    use file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, 0)
    use memory = new MemoryStream()
    let buffer = Array.zeroCreate<byte> 65536
    let mutable count = file.Read(buffer, 0, buffer.Length)
    while count > 0 && memory.Length + int64 count <= ByteLimit do
        memory.Write(buffer, 0, count)
        count <- file.Read(buffer, 0, buffer.Length)
    if count > 0 then None else Some(memory.ToArray())

let private similarFile (path: string) =
    try
        let folder = Path.GetDirectoryName path
        let names =
            Directory.EnumerateFiles(if String.IsNullOrEmpty folder then "." else folder)
            |> Seq.map Path.GetFileName
        let wanted = Path.GetFileName path
        if File.Exists(path + ".sopt") then
            Some(wanted + ".sopt")
        else
            Spelling.nearest wanted (Seq.sort names)
    with
    | :? IOException
    | :? UnauthorizedAccessException -> None

let read (path: string) : Result<SourceText, Diagnostic> =
    let cannot (reason: string) = Diagnostic.general "E110" $"cannot read `{path}`: {reason}"
    try
        match contents path with
        | Some bytes -> decode path bytes
        | None -> Error(cannot "it is larger than 256 MB")
    with
    | :? FileNotFoundException
    | :? DirectoryNotFoundException ->
        let help = similarFile path |> Option.map (fun name -> $"did you mean `{name}`?")
        Error(cannot "there is no such file" |> Diagnostic.help (defaultArg help ""))
    | :? UnauthorizedAccessException ->
        Error(cannot (if Directory.Exists path then "it is a folder" else "permission denied"))
    | :? ArgumentException -> Error(cannot "that is not a file name")
    | :? IOException as error -> Error(cannot error.Message)
