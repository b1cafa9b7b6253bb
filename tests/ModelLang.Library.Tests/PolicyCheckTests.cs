using System.Text;

namespace ModelLang.Library.Tests;

public sealed class PolicyCheckTests : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory();

    public void Dispose() => folder.Delete(recursive: true);

    [Theory]
    [InlineData("extensive")]
    [InlineData("benders")]
    [InlineData("sddp")]
    [InlineData("hedging")]
    public void A_cost_counts_with_its_own_nodes_probability_as_written(string method)
    {
        // Each stage buys its demand at 1. The probabilities of stage 2 sum to 0.9, and those of stage 3 to 0.8.
        string core = Triple(
            """
            NAME T
            ROWS
             N COST
             G R1
             G R2
             G R3
            COLUMNS
             X1 COST 1 R1 1
             X2 COST 1 R2 1
             X3 COST 1 R3 1
            RHS
             RHS R1 100 R2 1
             RHS R3 1
            ENDATA
            """,
            "TIME T\nPERIODS\n X1 R1 P1\n X2 R2 P2\n X3 R3 P3\nENDATA",
            """
            STOCH T
            INDEP DISCRETE
             RHS R2 10 P2 0.5
             RHS R2 20 P2 0.4
             RHS R3 1 P3 0.5
             RHS R3 2 P3 0.3
            ENDATA
            """);
        var result = Model.Load(core).Solve(new() { Method = method });
        Assert.Equal(Status.Optimal, result.Status);
        Assert.Equal(100 + 13 + 0.9 * 1.1, result.Objective!.Value, 1e-6);
    }

    [Theory]
    [InlineData(0.5)]
    [InlineData(1e-9)]
    public void A_path_with_no_decision_never_shows_as_a_number(double rare)
    {
        // The level breaks its bound after four rises in a row, which paths drawn by probability seldom meet.
        string rows = "", columns = "", periods = "", laws = "";
        for (int t = 1; t <= 24; t++)
        {
            rows += $" G R{t}\n";
            columns += $" X{t} COST 1 R{t} 1\n" + (t < 24 ? $" X{t} R{t + 1} -1\n" : "");
            periods += $" X{t} R{t} P{t}\n";
            if (t > 1)
                laws += $" RHS R{t} -9 P{t} {1 - rare}\n RHS R{t} 1 P{t} {rare}\n";
        }
        string bounds = string.Concat(Enumerable.Range(1, 24).Select(t => $" UP B X{t} 3.5\n"));
        string core = Triple(
            $"NAME T\nROWS\n N COST\n{rows}COLUMNS\n{columns}RHS\n RHS R1 0\nBOUNDS\n{bounds}ENDATA",
            $"TIME T\nPERIODS\n{periods}ENDATA",
            $"STOCH T\nINDEP DISCRETE\n{laws}ENDATA");
        var result = Model.Load(core).Solve(new() { Method = "sddp" });
        using var json = new MemoryStream();
        result.WriteJson(json);
        Assert.Contains(result.Status, (Status[])[Status.Infeasible, Status.Failed]);
        Assert.Null(result.Objective);
        Assert.Empty(result.Variables);
        Assert.DoesNotMatch("NaN|Infinity|∞", Encoding.UTF8.GetString(json.ToArray()));
    }

    private string Triple(string core, string time, string stoch)
    {
        string stem = Path.Combine(folder.FullName, "t");
        File.WriteAllText(stem + ".cor", core + "\n");
        File.WriteAllText(stem + ".tim", time + "\n");
        File.WriteAllText(stem + ".sto", stoch + "\n");
        return stem + ".cor";
    }
}
