using System.Collections.Concurrent;
using ModelLang.Methods.Ranks;

namespace ModelLang.Methods.Tests;

/// <summary>A job whose ranks are threads that share nothing but the exchange.</summary>
internal static class RankJob
{
    /// <summary>What each rank's work gave.</summary>
    public static Task<T>[] Run<T>(int size, Func<Team, T> work, bool solvesOnce = false)
    {
        var (barrier, posts) = (new Barrier(size), new double[size][]);
        var signals = new ConcurrentDictionary<(int From, int To, int Tag), int>();
        T Serve(int rank)
        {
            var team = new Team(new Exchange(rank, barrier, posts, signals)) { SolvesOnce = solvesOnce };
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

    private sealed class Exchange(
        int rank, Barrier barrier, double[][] posts, ConcurrentDictionary<(int, int, int), int> signals) : IExchange
    {
        // A signal is often not there yet when it is asked for.
        private readonly Random delays = new(rank);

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

        public void Signal(int to, int tag) => signals.AddOrUpdate((rank, to, tag), 1, (_, count) => count + 1);

        public bool TryReceive(int from, int tag) => signals.TryGetValue((from, rank, tag), out int count)
            && count > 0 && delays.Next(3) > 0 && signals.TryUpdate((from, rank, tag), count - 1, count);

        public void Dispose() => Assert.DoesNotContain(signals, pair => pair.Key.Item2 == rank && pair.Value > 0);
    }
}
