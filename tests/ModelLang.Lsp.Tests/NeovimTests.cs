using System.Diagnostics;

namespace ModelLang.Lsp.Tests;

public sealed class NeovimFactAttribute : FactAttribute
{
    public NeovimFactAttribute()
    {
        string[] folders = (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator);
        if (!folders.Any(folder => File.Exists(Path.Combine(folder, "nvim"))
            || File.Exists(Path.Combine(folder, "nvim.exe"))))
        {
            Skip = "nvim is not on the PATH";
        }
    }
}

public sealed class NeovimTests
{
    [NeovimFact]
    public void Neovim_shows_an_error_applies_its_fix_and_renames()
    {
        var folder = Directory.CreateTempSubdirectory("modelc-neovim");
        string model = Path.Combine(folder.FullName, "model.sopt");
        File.WriteAllText(model, "param capacity = 4\nvar 𝜉 <= capacty\n");
        var start = new ProcessStartInfo("nvim", ["--headless", "--clean", "-n", "-c", "lua dofile(vim.env.SCRIPT)"])
        {
            WorkingDirectory = folder.FullName,
            RedirectStandardInput = true,
            RedirectStandardError = true,
        };
        start.Environment["SCRIPT"] = Path.Combine(Editor.Repository, "tests", "ModelLang.Lsp.Tests", "neovim.lua");
        start.Environment["PLUGIN"] = Path.Combine(Editor.Repository, "editors", "neovim", "sopt.lua");
        start.Environment["MODELC"] = Editor.Modelc;
        start.Environment["XDG_CACHE_HOME"] = start.Environment["XDG_STATE_HOME"] = folder.FullName;
        using var neovim = Process.Start(start)!;
        neovim.StandardInput.Close();
        if (!neovim.WaitForExit(Editor.Patience))
            neovim.Kill(entireProcessTree: true);
        string messages = neovim.StandardError.ReadToEnd();
        string saved = File.ReadAllText(model);
        folder.Delete(recursive: true);
        Assert.True(neovim.ExitCode == 0, messages);
        Assert.Equal("param limit = 4\nvar 𝜉 <= limit\n", saved);
    }
}
