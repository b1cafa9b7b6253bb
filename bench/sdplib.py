#!/usr/bin/env python3
"""Times the conic solver against CSDP on the SDPLIB problems of a folder with an expected.tsv.

Usage: bench/sdplib.py DIR/modelc FOLDER [RUNS]
Times are of whole processes, the least of RUNS (3); `solve` is the part that modelc reports for solving. CSDP's speed
depends on its BLAS. Exits with 1 on a wrong answer or if the ratio of whole processes misses its target.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

TARGET = 1.5
STATUS = {"primal infeasible": "infeasible", "dual infeasible": "unbounded"}


def fastest(command, runs):
    """The least wall time, the least processor time, and the output."""
    wall, processor = [], []
    for _ in range(runs):
        start, before = time.perf_counter(), os.times()
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        wall.append(time.perf_counter() - start)
        after = os.times()
        processor.append(after.children_user + after.children_system - before.children_user - before.children_system)
    return min(wall), min(processor), output


def is_right(result, published):
    if published in STATUS:
        return result["status"] == STATUS[published]
    expected = Decimal(published)
    tolerance = max(10.0 ** expected.as_tuple().exponent, 2e-5 * max(1, abs(float(expected))))
    return result["status"] in ("optimal", "feasible") and abs(result["objective"] - float(expected)) <= tolerance


def main(modelc, folder, runs="3"):
    if not shutil.which("csdp"):
        return "csdp is not on the PATH; on Debian and Ubuntu it is in the package coinor-csdp"
    print(f"{'problem':10} {'status':11} {'modelc s':>9} {'csdp s':>9} {'modelc cpu':>11} {'csdp cpu':>9} {'solve':>7}")
    totals, wrong = [0.0] * 5, 0

    def show(name, status, times):
        cells = [f"{each:{width}.2f}" for each, width in zip(times, (9, 9, 11, 9, 7))]
        print(f"{name:10} {status:11}", *cells, flush=True)

    for row in csv.DictReader(Path(folder, "expected.tsv").read_text().splitlines(), delimiter="\t"):
        path = Path(folder, row["name"] + ".dat-s")
        wall, processor, output = fastest([modelc, "solve", path, "--json", "--gap", "1e-6"], int(runs))
        peer_wall, peer_processor, _ = fastest(["csdp", path], int(runs))
        result = json.loads(output)
        right = is_right(result, row["optimal"])
        wrong += not right
        times = [wall, peer_wall, processor, peer_processor, result["seconds"]["solve"]]
        totals = [total + each for total, each in zip(totals, times)]
        show(row["name"], result["status"] if right else "WRONG", times)
    show("total", "", totals)
    ratio = totals[0] / totals[1]
    print(f"modelc takes {ratio:.2f} of CSDP's time (target: at most {TARGET}), {totals[2] / totals[3]:.2f} of its cpu")
    print(f"solving alone takes {totals[4] / totals[1]:.2f} of CSDP's time")
    return 0 if ratio <= TARGET and not wrong else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
