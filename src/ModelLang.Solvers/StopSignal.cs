using System.Diagnostics;

namespace ModelLang.Solvers;

/// <summary>A deadline and a cancellation in one.</summary>
public sealed class StopSignal(double seconds, CancellationToken cancellation)
{
    private readonly long start = Stopwatch.GetTimestamp();

    public static StopSignal Never { get; } = new(double.PositiveInfinity, CancellationToken.None);

    public double Elapsed => (Stopwatch.GetTimestamp() - start) / (double)Stopwatch.Frequency;

    /// <summary>Seconds left: zero once raised, and infinite with no deadline.</summary>
    public double Remaining => cancellation.IsCancellationRequested ? 0 : Math.Max(0, seconds - Elapsed);

    public bool IsRaised => cancellation.IsCancellationRequested || (CanExpire && Elapsed >= seconds);

    public bool CanBeRaised => CanExpire || cancellation.CanBeCanceled;

    private bool CanExpire => double.IsFinite(seconds);

    /// <summary>Raised with this signal, or after the given time if that comes first.</summary>
    public StopSignal Within(double limit) => new(Math.Min(limit, Remaining), cancellation);

    /// <summary>This signal, or a short grace if it is raised or nearly so: for finishing an answer in hand.</summary>
    public StopSignal AtLeast(double grace) => Remaining < grace ? new(grace, CancellationToken.None) : this;
}
