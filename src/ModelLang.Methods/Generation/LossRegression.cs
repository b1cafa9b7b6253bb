using ModelLang.Ir;

namespace ModelLang.Methods.Generation;

/// <summary>Ridge regression of a scenario's loss on its slots, by coordinate descent.</summary>
internal static class LossRegression
{
    private const int Sweeps = 20, ScenariosPerTask = 256;
    private const double Ridge = 1.05;

    /// <summary>
    /// A score for every scenario, from the losses of a sample. An infinite loss counts as a large one.
    /// </summary>
    public static double[] Predict(StagedProgram program, List<int> sample, List<double> losses, IWorkers workers)
    {
        var level = program.Levels[0];
        double[] slots = new double[program.SlotStage.Length];
        double[][] features = [.. slots.Select(_ => new double[sample.Count])];
        for (int k = 0; k < sample.Count; k++)
        {
            level.Fill(sample[k], slots);
            for (int slot = 0; slot < slots.Length; slot++)
                features[slot][k] = Finite(slots[slot]);
        }
        double[] finite = [.. losses.Where(double.IsFinite).DefaultIfEmpty()];
        double ceiling = 2 * finite.Max() - finite.Min() + 1;
        double[] slopes = Fit(
            [.. features.Select(Centered)], Centered([.. losses.Select(loss => Math.Min(loss, ceiling))]));

        double[] Scores(int task, int worker)
        {
            int first = task * ScenariosPerTask;
            double[] scores = new double[Math.Min(ScenariosPerTask, level.Count - first)];
            double[] own = new double[slopes.Length];
            for (int k = 0; k < scores.Length; k++)
            {
                level.Fill(first + k, own);
                for (int slot = 0; slot < own.Length; slot++)
                    scores[k] += slopes[slot] * Finite(own[slot]);
            }
            return scores;
        }

        int tasks = (level.Count + ScenariosPerTask - 1) / ScenariosPerTask;
        return [.. workers.Map(tasks, Fingerprint.Of(slopes), Scores).SelectMany(scores => scores)];
    }

    private static double Finite(double value) => double.IsFinite(value) ? value : 0;

    private static double[] Centered(double[] values)
    {
        double mean = values.Average();
        return Array.ConvertAll(values, value => value - mean);
    }

    private static double[] Fit(double[][] features, double[] residual)
    {
        double[] slopes = new double[features.Length];
        for (int sweep = 0; sweep < Sweeps; sweep++)
        {
            for (int slot = 0; slot < slopes.Length; slot++)
            {
                double[] feature = features[slot];
                double square = RiskMeasure.Dot(feature, feature);
                if (square < 1e-18)
                    continue;
                double slope = (RiskMeasure.Dot(feature, residual) + square * slopes[slot]) / (Ridge * square);
                Stages.Affine.Add(residual, slopes[slot] - slope, feature);
                slopes[slot] = slope;
            }
        }
        return slopes;
    }
}
