using ModelLang.Methods.Ranks;

namespace ModelLang.Methods.Tests;

/// <summary>A job whose ranks are threads that share nothing but the exchange.</summary>
internal static class RankJob
{
    /// <summary>What each rank's work gave.</summary>
    public static Task<T>[] Run<T>(int size, Func<Team, T> work, bool solvesOnce = false)
    {
        var (barrier, posts) = (new Barrier(size), new double[size][]);
        T Serve(int rank)
        {
            var team = new Team(new Exchange(rank, barrier, posts)) { SolvesOnce = solvesOnce };
            try
            {
                return work(team);
            }
            finally
            {
                team.Leave();
            }
        }

        return [.. Enumerable.Range(0, size)
            .Select(rank => Task.Factory.StartNew(() => Serve(rank), TaskCreationOptions.LongRunning))];
    }

    private sealed class Exchange(int rank, Barrier barrier, double[][] posts) : IExchange
    {
        public int Rank => rank;
        public int Size => posts.Length;

        public double[] Gather(double[] own, int[] counts)
        {
            posts[rank] = own;
            Assert.True(barrier.SignalAndWait(60_000), "a rank did not come");
            Assert.Equal(counts, posts.Select(post => post.Length));
            double[] all = [.. posts.SelectMany(post => post)];
            barrier.SignalAndWait();
            return all;
        }

        public void Dispose()
        {
        }
    }
}
