namespace ModelLang.Data.Tests;

public class LargeArrayTests
{
    [Theory]
    [InlineData(5)]
    [InlineData(1_000_000)]
    public void A_resized_copy_keeps_its_head_and_is_zero_beyond(int length)
    {
        for (int round = 0; round < 3; round++)
        {
            int[] source = [.. Enumerable.Range(1, length)], longer = LargeArray.Resized(source, 2 * length);
            Assert.True(longer.AsSpan(0, length).SequenceEqual(source));
            Assert.False(longer.AsSpan(length).ContainsAnyExcept(0));
            Assert.True(LargeArray.Resized(source, length - 1).AsSpan().SequenceEqual(source.AsSpan(..^1)));

            // A later round may be given this memory again.
            Array.Fill(longer, -1);
            GC.Collect();
        }
    }
}
