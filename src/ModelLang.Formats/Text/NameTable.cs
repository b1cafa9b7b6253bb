namespace ModelLang.Formats;

/// <summary>Numbers by name, looked up without making a string.</summary>
internal sealed class NameTable
{
    private readonly Dictionary<string, int>.AlternateLookup<ReadOnlySpan<char>> lookup =
        new Dictionary<string, int>(StringComparer.Ordinal).GetAlternateLookup<ReadOnlySpan<char>>();

    public bool TryAdd(string name, int number) => lookup.Dictionary.TryAdd(name, number);

    public bool TryFind(ReadOnlySpan<char> name, out int number) => lookup.TryGetValue(name, out number);

    public int Find(LineScanner line, int word, string kind) => TryFind(line.Word(word), out int number)
        ? number
        : throw line.Error(word, $"there is no {kind} named {line.Source.Quote(line[word])}");
}
