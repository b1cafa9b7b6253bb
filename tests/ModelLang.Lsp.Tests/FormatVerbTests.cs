using System.Diagnostics;

namespace ModelLang.Lsp.Tests;

public sealed class FormatVerbTests : IDisposable
{
    private readonly string folder = Directory.CreateTempSubdirectory("modelc-fmt").FullName;

    public void Dispose() => Directory.Delete(folder, recursive: true);

    [Fact]
    public void Check_lists_what_would_change_and_fmt_changes_it()
    {
        string rough = Write("rough.sopt", "var  x>=0"), neat = Write("neat.sopt", "var y\n");
        Assert.Equal((1, rough), Run("--check", rough, neat));
        Assert.Equal("var  x>=0", File.ReadAllText(rough));
        Assert.Equal((0, ""), Run(rough, neat));
        Assert.Equal("var x >= 0\n", File.ReadAllText(rough));
        Assert.Equal((0, ""), Run(rough, neat, "--check"));
    }

    [Fact]
    public void A_broken_file_is_left_alone_and_the_others_are_formatted()
    {
        string broken = Write("broken.sopt", "var  x >="), rough = Write("rough.sopt", "var  y");
        Assert.Equal(1, Run(broken, Path.Combine(folder, "missing.sopt"), rough).ExitCode);
        Assert.Equal(("var  x >=", "var y\n"), (File.ReadAllText(broken), File.ReadAllText(rough)));
    }

    [Fact]
    public void A_misspelt_flag_changes_nothing()
    {
        string rough = Write("rough.sopt", "var  y");
        Assert.Equal((2, 2), (Run(rough, "--chek").ExitCode, Run().ExitCode));
        Assert.Equal("var  y", File.ReadAllText(rough));
    }

    [Fact]
    public void The_standard_library_is_formatted() =>
        Assert.Equal((0, ""), Run(["--check", .. Directory.GetFiles(Path.Combine(Editor.Repository, "stdlib"))]));

    private static (int ExitCode, string Output) Run(params string[] arguments)
    {
        var start = new ProcessStartInfo(Editor.Modelc, ["fmt", .. arguments]) { RedirectStandardOutput = true };
        start.RedirectStandardError = true;
        using var process = Process.Start(start)!;
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return (process.ExitCode, output.Trim());
    }

    private string Write(string name, string text)
    {
        string path = Path.Combine(folder, name);
        File.WriteAllText(path, text);
        return path;
    }
}
