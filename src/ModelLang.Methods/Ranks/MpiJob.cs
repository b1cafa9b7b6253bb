using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace ModelLang.Methods.Ranks;

/// <summary>Runs a command line as one rank of an MPI job, if a launcher started this process.</summary>
public static class MpiJob
{
    private const int Failed = 5;

    private static readonly string[] SharedVerbs = ["solve", "evaluate", "analyze", "study"];

    /// <summary>This process's rank; 0 outside a job. Only rank 0 may write results.</summary>
    public static int Rank => Team.Current?.Rank ?? 0;

    /// <summary>Whether this process is one rank of several.</summary>
    public static bool IsShared => Team.Current is not null;

    /// <summary>Whether all ranks are at work on one solve, and so can divide its compiling and verifying.</summary>
    public static bool IsOneSolve => Team.Current is { SolvesOnce: true, IsAvailable: true };

    /// <summary>The command's exit code. With no launcher this only reads the environment.</summary>
    public static int Run(string[] arguments, Func<string[], int> command)
    {
        int ranks = Launched();
        // Open MPI makes standard output a terminal, to which the console would send escape codes ahead of the JSON.
        if (ranks > 0)
            Environment.SetEnvironmentVariable("TERM", null);
        return ranks > 1 && Variable("MODELC_MPI") != "off" ? RunAsRank(arguments, command) : command(arguments);
    }

    private static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    // Open MPI's mpirun; MPICH's, or Slurm with PMI-2; Slurm with PMIx.
    private static int Launched() =>
        (Variable("OMPI_COMM_WORLD_SIZE") ?? Variable("PMI_SIZE")
            ?? (Variable("PMIX_RANK") is null ? null : Variable("SLURM_STEP_NUM_TASKS"))) is { } text
        && int.TryParse(text, CultureInfo.InvariantCulture, out int size) ? size : 0;

    private static int RunAsRank(string[] arguments, Func<string[], int> command)
    {
        var errors = Console.Error;
        try
        {
            bool mpich = Variable("OMPI_COMM_WORLD_SIZE") is null && Variable("PMI_SIZE") is not null;
            var exchange = new MpiExchange(Variable("MODELC_MPI"), mpich, Launched());
            var (isOneJob, sharers) = Introduce(exchange, arguments);
            if (!isOneJob || !SharedVerbs.Contains(arguments.FirstOrDefault()))
            {
                exchange.Dispose();
                return !isOneJob || exchange.Rank == 0 ? command(arguments) : 0;
            }
            if (sharers > 1 && !arguments.Any(argument => argument.Split('=')[0] == "--threads"))
                arguments = [.. arguments, "--threads", $"{Math.Max(1, Environment.ProcessorCount / sharers)}"];
            return exchange.Rank == 0 ? Lead(exchange, arguments, command) : Follow(exchange, arguments, command);
        }
        catch (RankException error)
        {
            errors.WriteLine($"error: {error.Message}\nhelp: {error.Help}");
            return Failed;
        }
    }

    /// <summary>Whether all ranks got the same command, and how many run on this one's processors.</summary>
    private static (bool IsOneJob, int Sharers) Introduce(MpiExchange exchange, string[] arguments)
    {
        static double Hash(params IEnumerable<string> words) =>
            Fingerprint.Of(Encoding.UTF8.GetBytes(string.Join('\0', words))) >> 12;

        const string Status = "/proc/self/status";
        var allowed = (File.Exists(Status) ? File.ReadLines(Status) : [])
            .Where(line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal));
        double[] own =
            [Hash([Environment.CurrentDirectory, .. arguments]), Hash([Environment.MachineName, .. allowed])];
        double[][] all = [.. exchange.Gather(own, [.. Enumerable.Repeat(2, exchange.Size)]).Chunk(2)];
        return (Array.TrueForAll(all, other => other[0] == own[0]), all.Count(other => other[1] == own[1]));
    }

    private static int Lead(MpiExchange exchange, string[] arguments, Func<string[], int> command)
    {
        static void Trace(int tasks, long bytes, double work, double seconds) => Console.Error.WriteLine(
            string.Create(CultureInfo.InvariantCulture, $"loop {tasks} {bytes} {work:F6} {seconds:F6}"));

        var team = Team.Current = new(exchange)
        {
            SolvesOnce = arguments[0] == "solve",
            Warn = warning => Console.Error.WriteLine($"warning: {warning}"),
            OnLoop = Variable("MODELC_MPI_TRACE") is null ? null : Trace,
        };
        try
        {
            return command(arguments);
        }
        finally
        {
            team.Leave();
        }
    }

    /// <summary>The other ranks run the same command, and print nothing.</summary>
    private static int Follow(MpiExchange exchange, string[] arguments, Func<string[], int> command)
    {
        DiscardStandardOutput();
        Console.SetError(TextWriter.Null);
        var team = Team.Current = new(exchange)
        {
            SolvesOnce = arguments[0] == "solve",
            OnParting = () => Environment.Exit(0),
        };
        int code = Failed;
        try
        {
            code = command(arguments);
        }
        finally
        {
            team.Leave(failed: code is 1 or 2 or Failed);
        }
        return 0;
    }

    private static unsafe void DiscardStandardOutput()
    {
        using var sink = File.OpenHandle("/dev/null", FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        nint duplicate = NativeLibrary.GetExport(NativeLibrary.GetMainProgramHandle(), "dup2");
        ((delegate* unmanaged<int, int, int>)duplicate)((int)sink.DangerousGetHandle(), 1);
    }
}
