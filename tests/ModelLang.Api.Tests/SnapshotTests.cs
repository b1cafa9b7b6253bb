using PublicApiGenerator;

namespace ModelLang.Api.Tests;

public class SnapshotTests
{
    [Fact]
    public void The_public_API_is_the_approved_one()
    {
        string root = AppContext.BaseDirectory;
        while (!File.Exists(Path.Join(root, "ModelLang.sln")))
            root = Path.GetDirectoryName(root)!;
        string path = Path.Join(root, "tests", "ModelLang.Api.Tests", "ModelLang.api.txt");
        string[] api = typeof(Model).Assembly.GeneratePublicApi(new() { IncludeAssemblyAttributes = false })
            .Replace("System.Collections.Generic.", "", StringComparison.Ordinal)
            .ReplaceLineEndings("\n").TrimEnd().Split('\n');
        if (Environment.GetEnvironmentVariable("MODELLANG_APPROVE") == "1")
            File.WriteAllText(path, string.Join('\n', api) + "\n");
        string[] approved = File.ReadAllLines(path);
        Assert.True(approved.SequenceEqual(api), string.Join('\n',
        [
            "The API has changed. To approve it: MODELLANG_APPROVE=1 dotnet test tests/ModelLang.Api.Tests",
            .. approved.Except(api).Select(line => "-" + line),
            .. api.Except(approved).Select(line => "+" + line),
        ]));
    }
}
