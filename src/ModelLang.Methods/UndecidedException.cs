using ModelLang.Solvers;

namespace ModelLang.Methods;

/// <summary>
/// A decomposition met something that it cannot settle, such as an objective that keeps falling. The extensive form
/// then decides, if it is small enough. The message completes the words "benders stopped because".
/// </summary>
internal sealed class UndecidedException(string message) : Exception(message);

/// <summary>A method does not apply to the program, or a checkpoint to the run.</summary>
internal sealed class RefusalException(string message, string help) : Exception(message)
{
    public string Help => help;
}

internal static class Stopping
{
    /// <summary>Unwinds to the method's main loop, which answers with its best so far.</summary>
    public static void ThrowIfRaised(this StopSignal stop)
    {
        if (stop.IsRaised)
            throw new OperationCanceledException();
    }
}
