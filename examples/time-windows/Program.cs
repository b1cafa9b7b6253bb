// The time-window heuristic for car sharing (Jin, PhD thesis, Hong Kong PolyU 2024, Algorithm 2), on made-up demand.
// Each window is the whole model on its own trips. They are solved from the last to the first, and each must place as
// many cars as any later one. The first window's placement is the plan. It comes with no bound.
using ModelLang;

const int Length = 2;
double[] rush = [0.5, 0.6, 0.8, 1.4, 1.2, 1.0, 0.9, 0.7], price = [0.1, 0.1, 0.1, 0.15, 0.15, 0.15, 0.27, 0.27];
var day = rush.SelectMany((level, t) => new Trip[] { new(1, t, 2, 10 * level), new(2, t, 1, 8 * level) }).ToList();

var model = Model.Load(args.FirstOrDefault("examples/ev-sharing/ev-sharing.sopt"));
var common = new Options { Components = 2 }.Bind("horizon", Length).Bind("levels", 3).Bind("chargingBays", 3);

Result? plan = null;
double fleet = 0;
// A window starts one period after the one before ends, so the trips of that period are in neither.
for (int start = (rush.Length - Length) / (Length + 1) * (Length + 1); start >= 0; start -= Length + 1)
{
    var trips = day.Where(trip => trip.Period >= start && trip.Period < start + Length).ToList();
    object Key(Trip trip) => (trip.From, trip.Period - start, trip.To);
    plan = model.Solve(common
        .Bind("meanDemand", trips, Key, trip => trip.Mean)
        .Bind("peakDemand", trips, Key, trip => 2 * trip.Mean)
        .Bind("demandCovariance", trips.SelectMany(a => trips.Select(b => (a, b))),
            pair => (Key(pair.a), Key(pair.b)), pair => pair.a.Covariance(pair.b))
        .Bind("buyPrice", price[start..(start + Length)])
        .Bind("leastFleet", fleet));
    if (plan.Status != Status.Optimal)
        throw new InvalidOperationException($"{plan.Status}\n{string.Concat(plan.Diagnostics)}");
    fleet = Math.Max(fleet, plan.Values("placed").Sum());
    Console.WriteLine($"periods {start} to {start + Length}: cost {plan.Objective:F1}, fleet {fleet:F1}");
}

foreach (var region in plan!.Values<(int Region, int Level)>("placed").GroupBy(entry => entry.Key.Region))
    Console.WriteLine($"region {region.Key}: {region.Sum(entry => entry.Value):F1} cars");

/// <summary>Demand varies by a fifth of its mean, and any two trips have a correlation of 0.3.</summary>
internal sealed record Trip(int From, int Period, int To, double Mean)
{
    public double Covariance(Trip other) => 0.04 * Mean * other.Mean * (this == other ? 1 : 0.3);
}
