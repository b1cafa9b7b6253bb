using System.Globalization;
using ModelLang.Compiler;

namespace ModelLang.Lsp;

/// <summary>The errors that only the data brings out, as <c>modelc check</c> finds them. It solves nothing.</summary>
internal static class DataCheck
{
    public static Diagnostic[] Run(Model model, CancellationToken cancellation)
    {
        var settings = new CompileSettings { Cancellation = cancellation, Threads = 1 };
        var found = new List<Diagnostic>();
        foreach (var option in Compilation.options(model, settings, found))
        {
            bool isWhole = int.TryParse(option.Value, CultureInfo.InvariantCulture, out int number);
            if (option.Name == "objective")
                settings.Objective = option.Value;
            else if (option.Name == "samples" && isWhole && number > 0)
                settings.Samples = number;
            else if (option.Name == "seed" && isWhole)
                settings.Seed = number;
        }
        return [.. Compilation.check(model, settings).Concat(found).Except(model.Diagnostics)];
    }
}
