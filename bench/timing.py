"""Times whole processes, and prints each ratio beside its target."""

import json
import os
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORKLOADS = ROOT / "bench" / "workloads"


@dataclass
class Timing:
    seconds: float
    megabytes: float
    output: str

    @property
    def result(self) -> dict:
        return json.loads(self.output)


def once(command: list) -> Timing:
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        output = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    return Timing(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def typical(timings: tuple[Timing, ...]) -> Timing:
    """The median time and the largest memory."""
    seconds = statistics.median(timing.seconds for timing in timings)
    return Timing(seconds, max(timing.megabytes for timing in timings), timings[-1].output)


def in_turns(*commands: list, runs: int) -> list[Timing]:
    """The commands take turns, so that a machine whose speed drifts treats them alike."""
    rounds = [[once([str(word) for word in command]) for command in commands] for _ in range(runs)]
    return [typical(timings) for timings in zip(*rounds)]


def timed(*command, runs: int = 1) -> Timing:
    return in_turns(list(command), runs=runs)[0]


def solved(timing: Timing, optimum: float | None = None, tolerance: float = 2e-4) -> Timing:
    """A time counts only if the answer is right."""
    result = timing.result
    if result["status"] != "optimal" or (optimum and abs(result["objective"] / optimum - 1) > tolerance):
        raise SystemExit(f"wrong answer: {result['status']} {result['objective']}, expected {optimum}")
    return timing


def report(what: str, figures: str, value: float, relation: str, target: float) -> bool:
    met = value >= target if relation == ">=" else value <= target
    print(f"{what:58} {figures:22} {value:8.2f} {relation} {target:<5g} {'met' if met else 'MISSED'}", flush=True)
    return met


def ratio(what: str, first: float, second: float, relation: str, target: float) -> bool:
    return report(what, f"{first:.3f} s / {second:.3f} s", first / second, relation, target)
