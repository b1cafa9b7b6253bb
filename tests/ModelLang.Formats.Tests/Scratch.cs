using System.Diagnostics;
using ModelLang.Ir;

namespace ModelLang.Formats.Tests;

/// <summary>A temporary folder for each test, and the independent programs that read our files.</summary>
public abstract class Scratch : IDisposable
{
    protected const double Inf = double.PositiveInfinity;

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory();

    public void Dispose()
    {
        folder.Delete(recursive: true);
        GC.SuppressFinalize(this);
    }

    protected string PathOf(string name) => Path.Combine(folder.FullName, name);

    protected string Save(string name, string text)
    {
        File.WriteAllText(PathOf(name), text);
        return PathOf(name);
    }

    protected ConicProgram Parse(string name, string text) => Load(Save(name, text));

    protected static ConicProgram Load(string path) => ProblemFile.Read(path, null, 1).Program.Template;

    /// <summary>The program's output; null if it is not installed, which only continuous integration forbids.</summary>
    protected string? Run(string program, params string[] arguments)
    {
        string[] folders = Environment.GetEnvironmentVariable("PATH")!.Split(Path.PathSeparator);
        if (!folders.Any(each => File.Exists(Path.Combine(each, program))))
        {
            Assert.False(Environment.GetEnvironmentVariable("CI") == "true", $"{program} is not installed");
            return null;
        }
        var start = new ProcessStartInfo(program, arguments)
        {
            RedirectStandardOutput = true,
            WorkingDirectory = folder.FullName,
        };
        using Process process = Process.Start(start)!;
        return process.StandardOutput.ReadToEnd();
    }

    protected static double[][] Dense(SparseRows rows, int columns) => [.. Enumerable.Range(0, rows.Count).Select(
        row => Enumerable.Range(0, columns).Select(k => rows.Dot(row, Unit(k, columns))).ToArray())];

    protected static SparseRows Sparse(params double[][] rows) => new(
        [.. Enumerable.Range(0, rows.Length + 1).Select(k => rows[..k].Sum(row => row.Count(value => value != 0)))],
        [.. rows.SelectMany(row => Enumerable.Range(0, row.Length).Where(k => row[k] != 0))],
        [.. rows.SelectMany(row => row.Where(value => value != 0))]);

    private static double[] Unit(int k, int size) => [.. Enumerable.Range(0, size).Select(i => i == k ? 1.0 : 0)];
}
