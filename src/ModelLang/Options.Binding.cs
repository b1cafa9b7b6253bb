namespace ModelLang;

public sealed partial record Options
{
    /// <summary>Each bound name with a JSON data file's text for it.</summary>
    internal IReadOnlyList<KeyValuePair<string, string>> Bound { get; init; } = [];

    /// <summary>
    /// Gives a parameter or a set a copy of a value: a number, string or bool; an array or other sequence, in set order
    /// and nested by axis; a dictionary by key; or a <see cref="Quantity"/> of an earlier result. A member with several
    /// parts is a tuple. This wins over <see cref="DataFiles"/> and replaces an earlier value of the same name.
    /// </summary>
    /// <exception cref="ArgumentException">The value holds null, NaN or an object of another type.</exception>
    public Options Bind(string name, object value) => this with
    {
        Bound = [.. Bound.Where(pair => pair.Key != name), new(name, BoundData.ToJson(name, value))],
        Assignments = [.. Assignments.Where(pair => pair.Key != name)],
    };

    /// <summary>Gives an indexed parameter one entry for each record. A key of several axes is a tuple.</summary>
    /// <exception cref="ArgumentException">A key or value is null, NaN or an object of another type.</exception>
    public Options Bind<T>(string name, IEnumerable<T> records, Func<T, object> key, Func<T, object> value) =>
        Bind(name, new Quantity(name, true, [.. records.Select(record => new Entry([key(record)], value(record)))]));
}
