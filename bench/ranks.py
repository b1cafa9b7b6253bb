"""Two single-thread MPI ranks against one, and the projection to more that docs/clusters.md describes."""

import json
import math
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from launchers import LAUNCHERS
from timing import WORKLOADS, in_turns, ratio, solved

# The network that the projection assumes.
LATENCY_SECONDS, BYTES_PER_SECOND = 5e-6, 5e9


@dataclass
class Loop:
    tasks: int
    size: int
    work: float
    seconds: float

    def on(self, ranks: int) -> float:
        exchange = 2 * LATENCY_SECONDS * math.log2(ranks) + self.size / BYTES_PER_SECOND * (ranks - 1) / ranks
        return self.work * math.ceil(self.tasks / ranks) / max(1, self.tasks) + exchange


@dataclass
class Trace:
    seconds: float
    result: dict
    loops: list[Loop]
    master: float
    """The time between the first loop and the last that is in none of them."""


def traced(command: list) -> Trace:
    start, loops, ends = time.perf_counter(), [], []
    environment = os.environ | {"MODELC_MPI_TRACE": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment) as job:
        for words in map(str.split, job.stderr):
            if words[:1] == ["loop"]:
                loops.append(Loop(int(words[1]), int(words[2]), float(words[3]), float(words[4])))
                ends.append(time.perf_counter())
        result = json.loads(job.stdout.read())
    master = ends[-1] - ends[0] - sum(loop.seconds for loop in loops[1:])
    return Trace(time.perf_counter() - start, result, loops, master)


def project(trace: Trace) -> None:
    loops = trace.loops
    serial = trace.seconds - sum(loop.seconds for loop in loops)
    sizes = sorted(loop.size for loop in loops)
    print(f"  on every rank: {serial:.3f} s, of which the master and the rest between loops {trace.master:.3f} s,")
    print(f"    and starting and ending {serial - trace.master:.3f} s")
    print(f"  shared work: {sum(loop.work for loop in loops):.3f} s in {len(loops)} loops,", end=" ")
    print(f"of at most {max(loop.tasks for loop in loops)} tasks")
    print(f"  exchanging, and waiting for the slower rank: {sum(loop.seconds - loop.work / 2 for loop in loops):.3f} s")
    print(f"  messages: median {sizes[len(sizes) // 2]:,} bytes, largest {sizes[-1]:,}, in all {sum(sizes):,}")
    alone = sum(loop.on(1) for loop in loops)
    for count in (2, 8, 64, 1000):
        shared = sum(loop.on(count) for loop in loops)
        print(f"  projected for {count:4} ranks: {serial + shared:.3f} s,", end=" ")
        print(f"{(serial + alone) / (serial + shared):.2f} times as fast; the loops alone {alone / shared:.1f} times")


def ranks(modelc: Path, _: Path) -> list[bool]:
    command = [modelc, "solve", WORKLOADS / "facility.sopt", "--set", "days=50000", "--threads", "1", "--json"]
    # A rank has one core. Unbound, a single rank would compile its code on the second.
    launcher = ["core" if word == "none" else word for word in LAUNCHERS["Open MPI"]]
    one, two, plain = in_turns([*launcher, "-n", "1", *command], [*launcher, "-n", "2", *command], command, runs=15)
    if len({solved(timing).result["objective"] for timing in (one, two, plain)}) > 1:
        raise SystemExit("the answer depends on the number of ranks")
    met = ratio("facility, 50,000 days: one rank / two ranks", one.seconds, two.seconds, ">=", 1.6)
    print(f"  without a launcher, one process takes {plain.seconds:.3f} s, or {plain.seconds / two.seconds:.2f} times")
    traces = [traced([*launcher, "-n", "2", *command]) for _ in range(5)]
    project(sorted(traces, key=lambda trace: trace.seconds)[2])
    return [met]


if __name__ == "__main__":
    sys.exit(not all(ranks(Path(sys.argv[1]), Path())))
