using System.ComponentModel;
using System.Diagnostics;
using ModelLang.Formats;

namespace ModelLang.Solvers;

/// <summary>A back end that the user installs. `auto` never takes it.</summary>
internal interface IInstalledSolver : ISolver
{
    /// <summary>Why it cannot be used and what to do, or null if it can.</summary>
    (string Message, string Help)? Missing { get; }
}

/// <summary>A program on the PATH, run in a temporary folder.</summary>
internal static class ExternalProgram
{
    /// <summary>A Ctrl-C reaches the program too, which gets this long to write what it has.</summary>
    private const int GraceMilliseconds = 250;

    public static string? Find(string name) => (Environment.GetEnvironmentVariable("PATH") ?? "")
        .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
        .Select(folder => Path.GetFullPath(Path.Join(folder, OperatingSystem.IsWindows() ? name + ".exe" : name)))
        .FirstOrDefault(File.Exists);

    /// <summary>Gives the work a folder, which is then deleted.</summary>
    public static T InFolder<T>(string name, Func<string, T> work)
    {
        DirectoryInfo? folder = null;
        try
        {
            folder = Directory.CreateTempSubdirectory("modelc");
            return work(folder.FullName);
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException or Win32Exception or ProblemFileException)
        {
            throw new SolverException($"{name} could not be run: {error.Message}");
        }
        finally
        {
            folder?.Delete(recursive: true);
        }
    }

    /// <summary>What the program printed, or null if the signal ended it.</summary>
    public static string? Run(string executable, string[] arguments, string folder, StopSignal stop)
    {
        using Process process = Process.Start(new ProcessStartInfo(executable, arguments)
        {
            WorkingDirectory = folder,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        process.StandardInput.Close();
        var (output, errors) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        while (!process.WaitForExit(20))
        {
            if (stop.IsRaised && !process.WaitForExit(GraceMilliseconds))
            {
                process.Kill(entireProcessTree: true);
                process.WaitForExit();
                return null;
            }
        }
        return output.Result + errors.Result;
    }

    public static string? Read(string folder, string file) =>
        Path.Join(folder, file) is var path && File.Exists(path) ? File.ReadAllText(path) : null;
}
