namespace ModelLang.Lsp;

// The messages of the Language Server Protocol 3.17, with only the fields that this server reads or writes.

/// <summary>Both count from 0, the character in UTF-16 units.</summary>
internal sealed record Position(int Line, int Character);

internal sealed record TextRange(Position Start, Position End);

internal sealed record Location(string Uri, TextRange Range);

internal sealed record TextEdit(TextRange Range, string NewText);

internal sealed record WorkspaceEdit(Dictionary<string, TextEdit[]> Changes);

internal sealed record Markup(string Value, string Kind = "markdown");

internal sealed record DocumentId(string Uri, int Version = 0, string Text = "");

internal sealed record InitializeParams(string? RootUri, DocumentId[]? WorkspaceFolders);

internal sealed record DocumentParams(DocumentId TextDocument);

/// <summary>With no range, the text is the whole document.</summary>
internal sealed record ContentChange(TextRange? Range, string Text);

internal sealed record ChangeParams(DocumentId TextDocument, ContentChange[] ContentChanges);

internal sealed record ReferenceContext(bool IncludeDeclaration);

internal sealed record PositionParams(
    DocumentId TextDocument, Position Position, ReferenceContext? Context = null, string NewName = "");

internal sealed record RangeParams(DocumentId TextDocument, TextRange Range);

internal sealed record RelatedInformation(Location Location, string Message);

internal sealed record EditorDiagnostic(
    TextRange Range, int Severity, string Code, string Message, RelatedInformation[]? RelatedInformation,
    string Source = "modelc");

internal sealed record PublishParams(string Uri, int? Version, EditorDiagnostic[] Diagnostics);

internal sealed record Hover(Markup Contents, TextRange Range);

internal enum CompletionKind
{
    Function = 3,
    Field = 5,
    Variable = 6,
    Class = 7,
    Module = 9,
    Property = 10,
    Value = 12,
    Keyword = 14,
    Constant = 21,
    Event = 23,
}

internal sealed record CompletionItem(
    string Label, CompletionKind Kind, string? Detail = null, string? Documentation = null, string? SortText = null);

/// <summary>The label is a pair of offsets into the signature's label.</summary>
internal sealed record ParameterInformation(int[] Label);

internal sealed record SignatureInformation(string Label, string Documentation, ParameterInformation[] Parameters);

internal sealed record SignatureHelp(SignatureInformation[] Signatures, int ActiveParameter, int ActiveSignature = 0);

internal enum SymbolKind
{
    Module = 2,
    Namespace = 3,
    Class = 5,
    Method = 6,
    Property = 7,
    Enum = 10,
    Function = 12,
    Variable = 13,
    Constant = 14,
    Boolean = 17,
    Struct = 23,
    Event = 24,
}

internal sealed record DocumentSymbol(
    string Name, string Detail, SymbolKind Kind, TextRange Range, TextRange SelectionRange, DocumentSymbol[] Children);

internal sealed record CodeAction(
    string Title, EditorDiagnostic[] Diagnostics, WorkspaceEdit Edit, bool IsPreferred, string Kind = "quickfix");

internal sealed record SemanticTokens(int[] Data);

internal static class ErrorCodes
{
    public const int InvalidRequest = -32600;
    public const int InvalidParams = -32602;
    public const int NotInitialized = -32002;
    public const int RequestFailed = -32803;
}
