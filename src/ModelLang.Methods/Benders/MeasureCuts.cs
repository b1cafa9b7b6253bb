using ModelLang.Ir;
using ModelLang.Methods.Stages;
using ModelLang.Solvers;

namespace ModelLang.Methods.Benders;

/// <summary>
/// The master's model of the measure. With l_s a minorant of scenario s, q the worst-case weights at the trial point,
/// and a bar for the mean over group g:
/// <code>
///   mean:       sum P_g m_g         m_g >= bar l
///   tail:       t + sum c_g u_g     c_g u_g >= sum over g of q_s (l_s - t), u >= 0, c_g = P_g / tail
///   worst:      t                   t >= l_s for the worst s of each group
///   resampled:  t                   t >= sum q_s l_s, or sum q_s m_s where each scenario is a group
/// </code>
/// </summary>
internal sealed class MeasureCuts
{
    private readonly RecourseEvaluator evaluator;
    private readonly int[] state;
    private readonly MeasureTerm[] terms;
    private readonly double[] mass;
    private readonly int[] firstOf;
    private readonly int firstMean = -1;

    /// <summary>Adds the model's columns to the master.</summary>
    public MeasureCuts(RecourseEvaluator evaluator, int[] state, ProgramBuilder master)
    {
        (this.evaluator, this.state) = (evaluator, state);
        var program = evaluator.Model.Index.Program;
        terms = [.. program.Measure.Where(term => !term.IsMean())];
        mass = Masses(evaluator.Probabilities);
        double meanWeight = program.MeanWeight(), total = mass.Sum();
        if (meanWeight > 0 || (IsFine && terms.Any(term => term.Kind == MeasureKind.ResampledTail)))
        {
            firstMean = master.ColumnCount;
            foreach (double share in mass)
                master.AddColumn(meanWeight * share, double.NegativeInfinity, double.PositiveInfinity);
        }
        firstOf = new int[terms.Length];
        for (int k = 0; k < terms.Length; k++)
        {
            firstOf[k] = master.AddColumn(terms[k].Weight, double.NegativeInfinity, double.PositiveInfinity);
            foreach (double share in terms[k].Kind == MeasureKind.Tail ? mass : [])
                master.AddColumn(terms[k].Weight * share / (total * terms[k].Tail), 0, double.PositiveInfinity);
        }
    }

    private bool IsFine => evaluator.Groups == evaluator.Probabilities.Length;

    /// <summary>The measure of a feasible evaluation, and rows that make the model exact at its state.</summary>
    public (double Value, List<Cut> Rows) Model(double[] at, Evaluation evaluation)
    {
        double[] losses = evaluation.Losses, probabilities = evaluator.Probabilities;
        double value = evaluator.Model.Index.Program.MeanWeight() * RiskMeasure.Dot(probabilities, losses);
        List<Cut> rows = [];
        for (int g = 0; firstMean >= 0 && g < mass.Length; g++)
            rows.Add(Affine.AsRow(evaluation.Minorants[g], state, firstMean + g));
        for (int k = 0; k < terms.Length; k++)
        {
            double[] weights = RiskMeasure.Weights(terms[k], losses, probabilities);
            value += terms[k].Weight * RiskMeasure.Dot(weights, losses);
            if (terms[k].Kind == MeasureKind.ResampledTail && IsFine)
            {
                int[] used = [.. Enumerable.Range(0, weights.Length).Where(s => weights[s] > 0)];
                rows.Add(
                    new([firstOf[k], .. used.Select(s => firstMean + s)], [-1, .. used.Select(s => weights[s])], 0));
                continue;
            }
            if (terms[k].Kind == MeasureKind.Worst)
                weights = WorstOfEachGroup(losses);
            var weighted = IsFine ? evaluation : evaluator.Relaxed(at, weights);
            if (!weighted.IsFeasible)
                throw new UndecidedException("a scenario is feasible only within the solver's tolerance");
            rows.AddRange(Rows(k, Masses(weights), weighted.Minorants!));
        }
        return (value, rows);
    }

    private IEnumerable<Cut> Rows(int k, double[] shares, double[][] minorants)
    {
        double[] sum = new double[state.Length + 1];
        double total = mass.Sum();
        for (int g = 0; g < shares.Length; g++)
        {
            if (terms[k].Kind == MeasureKind.ResampledTail)
            {
                Affine.Add(sum, shares[g], minorants[g]);
            }
            else if (terms[k].Kind == MeasureKind.Worst)
            {
                yield return Affine.AsRow(minorants[g], state, firstOf[k]);
            }
            else if (shares[g] > 0)
            {
                var row = Affine.AsRow(minorants[g], state, firstOf[k]);
                double part = shares[g] * total * terms[k].Tail / mass[g];
                double[] values = [.. row.Values.Select(value => part * value), -1];
                yield return new([.. row.Columns, firstOf[k] + 1 + g], values, part * row.Upper);
            }
        }
        if (terms[k].Kind == MeasureKind.ResampledTail)
            yield return Affine.AsRow(sum, state, firstOf[k]);
    }

    private double[] Masses(double[] weights)
    {
        double[] sums = new double[evaluator.Groups];
        for (int g = 0; g < sums.Length; g++)
        {
            foreach (double weight in weights.AsSpan(evaluator.First(g)..evaluator.First(g + 1)))
                sums[g] += weight;
        }
        return sums;
    }

    private double[] WorstOfEachGroup(double[] losses)
    {
        double[] weights = new double[losses.Length];
        for (int g = 0; g < mass.Length; g++)
        {
            int worst = evaluator.First(g);
            for (int s = worst; s < evaluator.First(g + 1); s++)
                worst = losses[s] > losses[worst] ? s : worst;
            weights[worst] = 1;
        }
        return weights;
    }
}
