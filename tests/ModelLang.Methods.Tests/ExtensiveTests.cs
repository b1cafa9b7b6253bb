using ModelLang.Ir;
using ModelLang.Solvers;
using static ModelLang.Methods.Tests.Draft;

namespace ModelLang.Methods.Tests;

public class ExtensiveTests
{
    [Fact]
    public void The_form_has_a_named_copy_at_each_node_without_vacuous_rows()
    {
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, Inf, 30));
        var form = ExtensiveForm.Build(
            program with { Template = program.Template with { ColumnName = j => $"c{j}", RowName = r => $"r{r}" } });
        Assert.Equal((6, 4, 9), ExtensiveForm.Size(program));
        Assert.Equal(["c0", "c1@1", "c1@2", "c1@3"], Enumerable.Range(0, 4).Select(form.ColumnName));
        Assert.Equal(["r0@1", "r1@1", "r0@2", "r0@3", "r1@3"], Enumerable.Range(0, form.RowCount).Select(form.RowName));
        Assert.Same(program.Template, ExtensiveForm.Build(StagedProgram.Of(program.Template)));
    }

    [Fact]
    public void A_vast_tree_is_sized_and_refused_without_being_built()
    {
        var program = Classics.Stock(80);
        Assert.Equal(long.MaxValue, ExtensiveForm.Size(program).Rows);
        Assert.Throws<ProgramTooLargeException>(() => ExtensiveForm.Build(program));
        Assert.Equal(Outcome.Refused, program.By("extensive").Outcome);
        Assert.Equal("sddp", MethodRunner.Choose(program, new()).Method);
    }

    [Theory]
    [InlineData("extensive", false)]
    [InlineData("extensive", true)]
    [InlineData("benders", true)]
    [InlineData("sddp", true)]
    public void Duals_are_per_scenario_and_unweighted(string method, bool maximize)
    {
        var result = Classics.Newsvendor(TableLevel.Equal(0, 10, 20, 30, 40), maximize).By(method);
        double sense = maximize ? -1 : 1;
        double[] columns = new double[2], duals = new double[2];
        Audit.Close(sense * -52.5, result.Objective);
        result.Policy!.Follow([0], columns, duals);
        Assert.Equal([30, 10, 0, -5 * sense], columns.Concat(duals).Select(x => Math.Round(x, 6) + 0));
    }

    [Fact]
    public void An_expectation_row_holds_for_the_mean()
    {
        // Capacity must cover the demand with probability 0.7: demand - capacity <= 40 miss, E miss <= 0.3.
        var draft = new Draft();
        int capacity = draft.Column(1, 1, 0, Inf), miss = draft.Column(2, 0, 0, 1, integer: true);
        var demand = draft.Slot(2);
        draft.Row(2, demand, Inf, (capacity, 1), (miss, 40));
        draft.Row(1, -Inf, 0.3, (miss, 1));
        var program = draft.Build(TableLevel.Equal(0, 10, 40, 30, 20));
        Audit.Close(30, program.By("auto").Objective);
        Assert.Contains("ties", program.By("benders").Message);

        var mean = new Draft();
        mean.Row(1, 50, Inf, (mean.Column(1, 1, 0, Inf), mean.Slot(2)));
        Audit.Close(2, mean.Build(TableLevel.Equal(0, 10, 40)).By("auto").Objective);
    }

    [Theory]
    [InlineData(MeasureKind.Tail)]
    [InlineData(MeasureKind.Worst)]
    public void Recourse_outside_the_tail_is_optimal_too(MeasureKind kind)
    {
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20, 30, 40), maximize: true) with
        {
            Measure = [new(kind, 1, 0.5)],
        };
        var result = program.By("extensive");
        double order = kind == MeasureKind.Tail ? 20 : 10;
        Audit.Close(kind == MeasureKind.Tail ? 35 : 30, result.Objective);
        for (int s = 0; s < 4; s++)
            Audit.Close(Math.Min(order, 10 * (s + 1)), Audit.Follow(program, result, s)[1]);
    }

    [Fact]
    public void An_unlikely_scenario_gets_its_own_best_recourse()
    {
        var program = Classics.Newsvendor(new TableLevel(0, [1 - 1e-20, 1e-20], [[10], [7]]));
        Audit.Close(7, Audit.Follow(program, program.By("extensive"), 1)[1]);
    }

    [Theory]
    [InlineData("highs")]
    [InlineData("scip")]
    public void Nothing_leaks_through_a_big_M(string solver)
    {
        var random = new Random(5);
        for (int trial = 0; trial < 15; trial++)
        {
            // Open some of four plants, each behind a huge M, to meet two demands.
            var draft = new Draft();
            double[] fixedCost = [.. Enumerable.Range(0, 4).Select(_ => (double)random.Next(5, 40))];
            double[] unit = [.. Enumerable.Range(0, 8).Select(_ => (double)random.Next(1, 12))];
            int[] flow = [.. unit.Select(cost => draft.Column(1, cost, 0, Inf))];
            for (int k = 0; k < 4; k++)
            {
                draft.Row(
                    1, -Inf, 0, (flow[k], 1), (flow[k + 4], 1), (draft.Column(1, fixedCost[k], 0, 1, true), -1e9));
            }

            for (int town = 0; town < 2; town++)
                draft.Row(1, 3, Inf, [.. Enumerable.Range(4 * town, 4).Select(k => (flow[k], (Number)1))]);
            double best = Enumerable.Range(1, 15).Select(set => Enumerable.Range(0, 4).Where(k => (set >> k & 1) == 1))
                .Min(open => open.Sum(k => fixedCost[k]) + 3 * open.Min(k => unit[k]) + 3 * open.Min(k => unit[k + 4]));
            var program = draft.Build();
            var result = MethodRunner.Solve(program, new() { Solver = solver });
            Assert.Equal(Outcome.Optimal, result.Outcome);
            Audit.Close(best, result.Objective, $"trial {trial}");
            Audit.Policy(program, result);
        }
    }

    [Theory]
    [InlineData("extensive", 1)]
    [InlineData("extensive", 2)]
    [InlineData("benders", 1)]
    [InlineData("benders", 2)]
    [InlineData("sddp", 1)]
    [InlineData("sddp", 2)]
    [InlineData("hedging", 2)]
    public void Cuts_are_exhausted_when_the_relaxation_is_the_point(string method, int stage)
    {
        var cuts = new ListedCuts(stage, new([stage - 1], [1], 25), new([stage - 1], [1], 15));
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20, 30, 40)) with { Cuts = cuts };
        Audit.Close(30 - 5 * 13.75,
            MethodRunner.Solve(program, new() { Method = method, ExhaustCuts = true, Gap = 1e-7 }).Objective);
    }

    [Theory]
    [InlineData("extensive", MeasureKind.Worst, false)]
    [InlineData("extensive", MeasureKind.Tail, true)]
    [InlineData("generate", MeasureKind.Worst, false)]
    [InlineData("benders", MeasureKind.Tail, true)]
    public void Recourse_that_is_optimized_again_keeps_to_the_cuts(string method, MeasureKind kind, bool maximize)
    {
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20, 30, 40), maximize) with
        {
            Measure = [new(kind, 1, 0.5)],
            Cuts = new ListedCuts(2, new Cut([1, 0], [1, -0.8], 0)),
        };
        // Four fifths of the order can be sold, so it covers a demand of 10; in the tail, 20 is no better.
        var result = MethodRunner.Solve(program, new() { Method = method, ExhaustCuts = true, Gap = 1e-7 });
        Audit.Close(maximize ? 25 : -25, result.Objective);
        for (int s = 0; s < 4; s++)
        {
            double[] point = Audit.Follow(program, result, s);
            Audit.Close(Math.Min(0.8 * point[0], 10 * (s + 1)), point[1]);
        }
    }

    [Theory]
    [InlineData("extensive")]
    [InlineData("hedging")]
    public void Cuts_that_only_a_later_point_violates_are_found(string method)
    {
        // Alone, no scenario sells more than 5 below its order; the best common order is above the least demand.
        var program = Classics.Newsvendor(TableLevel.Equal(0, 10, 20, 30, 40)) with
        {
            Cuts = new ListedCuts(2, new Cut([0, 1], [1, -1], 5)),
        };
        var result = MethodRunner.Solve(program, new() { Method = method, ExhaustCuts = true, Gap = 1e-7 });
        Assert.InRange(Audit.Follow(program, result, 0)[0], 0, 15 + 1e-5);
        Assert.InRange(result.Objective, 30 - 5 * 13.75 - 1e-4, -30);
    }

    [Fact]
    public void A_search_over_a_continuous_state_starts_discrete_recourse()
    {
        // A demand above the capacity, which costs 1 a unit, is lost whole and costs 12.
        var draft = new Draft();
        int capacity = draft.Column(1, 1, 0, 20), lost = draft.Column(2, 12, 0, 1, integer: true);
        draft.Row(2, draft.Slot(2), Inf, (capacity, 1), (lost, 20));
        double[] demands = [.. Enumerable.Range(0, 100).Select(s => s * s % 11 + s / 90 * 9.0)];
        var program = draft.Build(TableLevel.Equal(0, demands));
        double first = double.NaN;
        void Note(MethodProgress progress) => first = progress.Phase == "start" ? progress.Objective : first;
        var result = MethodRunner.Solve(program, new() { Method = "extensive", Progress = Note });
        double best = demands.Append(0).Min(size => size + 0.12 * demands.Count(demand => demand > size));
        Audit.Close(best, result.Objective);
        Audit.Policy(program, result);
        Assert.InRange(first, best - 1e-6, 12);
    }

    [Fact]
    public void A_conflict_in_a_large_model_names_the_scenario()
    {
        var draft = new Draft();
        int capacity = draft.Column(1, 1, 0, 100), made = draft.Column(2, 1, 0, Inf);
        draft.Row(2, -Inf, 0, (made, 1), (capacity, -1));
        draft.Row(2, draft.Slot(2), Inf, (made, 1));
        var program = draft.Build(
            TableLevel.Equal(0, [.. Enumerable.Range(0, 20_000).Select(s => s == 12_345 ? 101.0 : s % 90)]));
        foreach (string method in new[] { "extensive", "benders" })
        {
            var conflict = program.By(method).Conflict.Select(
                item => $"{item.Kind} {item.Index} {string.Join('.', item.Path)}");
            Assert.Equal(["Row 0 12345", "Row 1 12345", "ColumnUpper 0 "], conflict);
        }
    }

    [Fact]
    public void A_conflict_may_rest_on_integrality()
    {
        var draft = new Draft();
        int x = draft.Column(1, 1, 0, 9, integer: true), y = draft.Column(1, 1, 0, 9, integer: true);
        draft.Row(1, 1, Inf, (x, 1), (y, 1));
        int parity = draft.Row(1, 3, 3, (x, 2), (y, -2));
        draft.Row(1, -Inf, 8, (x, 1));
        var item = Assert.Single(draft.Build().By("auto").Conflict);
        Assert.Equal((ConflictKind.Row, parity), (item.Kind, item.Index));
    }

    [Fact]
    public void Only_the_columns_that_must_move_run_away()
    {
        var draft = new Draft();
        int x = draft.Column(1, -1, 0, Inf, integer: true), y = draft.Column(1, 0, -Inf, Inf);
        draft.Column(1, 0, -Inf, Inf);
        draft.Row(1, -Inf, 1, (x, 2), (y, 1));
        var runaways = draft.Build().By("auto").Runaways;
        Assert.Equal([(y, -1), (x, 0.5)], runaways.Select(runaway => (runaway.Column, Math.Round(runaway.Rate, 6))));
    }

    [Theory]
    [InlineData("extensive")]
    [InlineData("generate")]
    public void Cones_and_logic_are_stamped_at_each_node(string method)
    {
        // The point nearest to all of 1, 4 and 9 in the worst case, on either side of zero but not both.
        var draft = new Draft();
        int right = draft.Column(1, 0, 0, 20), left = draft.Column(1, 0, 0, 20), distance = draft.Column(2, 1, 0, 100);
        int slot = draft.Slot(2).Slot;
        var program = draft.Build(TableLevel.Equal(0, 1, 4, 9));
        program = program with
        {
            Template = program.Template with
            {
                Cones = [new(ConeKind.SecondOrder, 0, 3)],
                ConeRows = new([0, 1, 3, 3], [distance, right, left], [1, -1, 1]),
                ConeOffsets = [0, 0, 3],
                Sos1 = [[right, left]],
            },
            SlotUses = [new(SlotTarget.ConeOffset, 1, slot)],
            Measure = [new(MeasureKind.Worst, 1)],
        };
        Assert.Equal(5, MethodRunner.Solve(program, new() { Method = method }).Objective, 1e-3);
    }

    [Fact]
    public void The_support_function_bounds_linear_forms()
    {
        var builder = new ProgramBuilder();
        int x = builder.AddColumn(0, 0, Inf, isInteger: true), y = builder.AddColumn(0, -Inf, 3);
        builder.AddRow([x, y], [2, -1], -Inf, 2);
        using var support = new SupportFunction(builder.Build());
        Assert.Equal(2.5, support.Maximize([x], [1]), 1e-9);
        Assert.Equal(2e-9, support.Maximize([y], [-1e-9]), 1e-18);
        builder.AddRow([x], [1], 4, Inf);
        using var empty = new SupportFunction(builder.Build());
        Assert.Equal(-Inf, empty.Maximize([x], [1]));
        using var open = new SupportFunction(builder.Build() with { ColumnUpper = [Inf, Inf] });
        Assert.Equal(Inf, open.Maximize([x], [1]));
        Assert.Equal(-6, open.Maximize([y], [-1]), 1e-9);
    }
}
