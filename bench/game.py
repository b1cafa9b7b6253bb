"""The micromobility game at the thesis's size, within the time that the thesis reports for CPLEX on 24 processors."""

from pathlib import Path

from timing import ROOT, report, timed

MODEL = ROOT / "examples" / "micromobility-game" / "thesis-size.sopt"
LIMIT = 87
# A stopped run may take two seconds to end.
GRACE = 2
CASES = {
    "demand loss": [],
    "total fleet": ["--objective", "total_fleet"],
    "demand loss with sharing": ["--set", "sharing=true", "--set", "markup=1.25"],
}


def game(modelc: Path, _: Path) -> list[bool]:
    """Each case must end with a certified equilibrium and a bound. Its gap is printed, and has no target."""
    met = []
    for name, flags in CASES.items():
        timing = timed(modelc, "solve", MODEL, "--json", "--time-limit", LIMIT, *flags)
        result = timing.result
        lower, upper = result["bounds"]["lower"], result["bounds"]["upper"]
        if None in (lower, upper) or not result["verification"]["passed"] or len(result["players"]) != 2:
            print(f"micromobility game, {name}: MISSED, with the status {result['status']}", flush=True)
            met.append(False)
            continue
        gap = (upper - lower) / max(1, abs(result["objective"]))
        figures = f"{result['objective']:.2f}, gap {gap:.1%}"
        met.append(report(f"micromobility game, {name}, seconds", figures, timing.seconds, "<=", LIMIT + GRACE))
    return met
