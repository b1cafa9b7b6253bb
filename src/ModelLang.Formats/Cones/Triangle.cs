namespace ModelLang.Formats;

/// <summary>A symmetric matrix stored as its lower triangle, row by row.</summary>
internal static class Triangle
{
    public const int LargestOrder = 5000;

    public static int Size(int order) => (int)((long)order * (order + 1) / 2);

    public static int Order(int size) => (int)((Math.Sqrt(8.0 * size + 1) - 1) / 2);

    public static int Position(int i, int j) => Size(Math.Max(i, j)) + Math.Min(i, j);

    public static (int Row, int Column) Entry(int position) => (Order(position), position - Size(Order(position)));
}
