"""Scores the farmer's plan on a million fresh draws, beside solving the farmer."""

from pathlib import Path
from statistics import NormalDist

from timing import ROOT, WORKLOADS, ratio, solved, timed

DRAWS = 1_000_000
FIXED_HEAP = 24 << 20


def true_profit() -> float:
    """Of 170, 80 and 250 acres. Each crop earns a concave function of a normal harvest, with one kink."""
    def shortfall(mean: float, need: float) -> float:
        harvest = NormalDist(mean, 0.15 * mean)
        return (need - mean) * harvest.cdf(need) + harvest.variance * harvest.pdf(need)

    wheat = 170 * (425 - 200) - (238 - 170) * shortfall(425, 200)
    corn = -(210 - 150) * shortfall(240, 240)
    beets = 36 * 6000 + 10 * (5000 - 6000) - (36 - 10) * shortfall(5000, 6000)
    return wheat + corn + beets - (150 * 170 + 230 * 80 + 260 * 250)


def evaluation(modelc: Path, scratch: Path) -> list[bool]:
    farmer = solved(timed(modelc, "solve", ROOT / "examples/farmer/farmer.sopt", "--json", runs=11), 108390)
    plan = scratch / "plan.json"
    plan.write_text(farmer.output)

    def scored(draws: int, runs: int = 1, capped: bool = False):
        cap = ["env", f"DOTNET_GCHeapHardLimit={FIXED_HEAP + 8 * draws:x}"] if capped else []
        flags = ["--solution", plan, "--test-samples", draws, "--json"]
        timing = timed(*cap, modelc, "evaluate", WORKLOADS / "farmer-normal.sopt", *flags, runs=runs)
        scores = timing.result.get("evaluation")
        if not scores:
            raise SystemExit(f"no score for {draws} draws: {timing.result['diagnostics']}")
        if scores["samples"] != draws or abs(scores["mean"] - true_profit()) > 4 * scores["standardError"]:
            raise SystemExit(f"wrong score: {scores['mean']}, expected {true_profit()}")
        return timing

    million = scored(DRAWS, runs=3)
    met = ratio("scoring the farmer on a million draws / solving it", million.seconds, farmer.seconds, "<=", 20)

    # Left alone, the collector holds on to tens of megabytes of garbage. So the heap is capped at one number a draw and
    # a fixed part, and a run that keeps more fails.
    for draws in (DRAWS, 21 * DRAWS):
        resident = scored(draws, capped=True).megabytes
        print(f"{draws:,} draws fit a heap of {FIXED_HEAP >> 20} MB and one number each; {resident:.0f} MB resident")
    return [met]
