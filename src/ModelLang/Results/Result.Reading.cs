using System.Globalization;
using System.Runtime.CompilerServices;

namespace ModelLang;

public sealed partial record Result
{
    /// <summary>A variable's stage-1 entries, or a report.</summary>
    /// <exception cref="KeyNotFoundException">The result holds nothing of this name.</exception>
    public Quantity this[string name] => Variables.Concat(Reports).FirstOrDefault(quantity => quantity.Name == name)
        ?? throw new KeyNotFoundException($"the result, whose status is {Status.Word()}, holds nothing named {name}");

    /// <summary>The numbers of a variable or report, in the order of its sets.</summary>
    /// <exception cref="KeyNotFoundException">There is no such name, or an entry is not a number.</exception>
    public double[] Values(string name) => [.. this[name].Entries.Select(entry => NumberOf(name, entry))];

    /// <summary>The same by index. A key is a string, an integer or an enum, or a tuple of these.</summary>
    /// <exception cref="KeyNotFoundException">There is no such name, or an entry is not a number.</exception>
    /// <exception cref="InvalidCastException">An index does not fit the key's type.</exception>
    public IReadOnlyDictionary<TKey, double> Values<TKey>(string name)
        where TKey : notnull =>
        this[name].Entries.ToDictionary(entry => KeyOf<TKey>(name, entry.Index), entry => NumberOf(name, entry));

    private static double NumberOf(string name, Entry entry) => entry.Value as double?
        ?? throw new KeyNotFoundException($"the result holds no number for {name}[{string.Join(", ", entry.Index)}]");

    private static TKey KeyOf<TKey>(string name, IReadOnlyList<object> index)
    {
        bool isTuple = typeof(TKey).IsAssignableTo(typeof(ITuple));
        Type[] types = isTuple ? typeof(TKey).GenericTypeArguments : [typeof(TKey)];
        object?[] parts = [.. index.Zip(types, PartOf)];
        if (types.Length != index.Count || parts.Contains(null))
        {
            throw new InvalidCastException(
                $"{name}[{string.Join(", ", index)}] has no key of ({string.Join(", ", types.Select(t => t.Name))})");
        }
        return (TKey)(isTuple ? Activator.CreateInstance(typeof(TKey), parts) : parts[0])!;
    }

    private static object? PartOf(object part, Type type) => part switch
    {
        _ when type.IsInstanceOfType(part) => part,
        long number when type == typeof(int) && number == (int)number => (int)number,
        long number when type == typeof(string) => number.ToString(CultureInfo.InvariantCulture),
        string word when type.IsEnum && Enum.TryParse(type, word, out object? member) => member,
        _ => null,
    };
}
