#!/usr/bin/env python3
"""Times the conic solver against CSDP on the SDPLIB problems of a folder with an expected.tsv.

Usage: bench/sdplib.py DIR/modelc FOLDER [RUNS]
Times are of whole processes, the least of RUNS (3). Exits with 1 on a wrong answer or if the ratio misses its target.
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
    print(f"{'problem':10} {'status':11} {'modelc s':>9} {'csdp s':>9} {'modelc cpu':>11} {'csdp cpu':>9}")
    totals, wrong = [0.0] * 4, 0

    def show(name, status, times):
        print(f"{name:10} {status:11} {times[0]:9.2f} {times[1]:9.2f} {times[2]:11.2f} {times[3]:9.2f}", flush=True)

    for row in csv.DictReader(Path(folder, "expected.tsv").read_text().splitlines(), delimiter="\t"):
        path = Path(folder, row["name"] + ".dat-s")
        wall, processor, output = fastest([modelc, "solve", path, "--json", "--gap", "1e-6"], int(runs))
        peer_wall, peer_processor, _ = fastest(["csdp", path], int(runs))
        result = json.loads(output)
        right = is_right(result, row["optimal"])
        wrong += not right
        times = [wall, peer_wall, processor, peer_processor]
        totals = [total + each for total, each in zip(totals, times)]
        show(row["name"], result["status"] if right else "WRONG", times)
    show("total", "", totals)
    ratio = totals[0] / totals[1]
    print(f"modelc takes {ratio:.2f} of CSDP's time (target: at most {TARGET}), {totals[2] / totals[3]:.2f} of its cpu")
    return 0 if ratio <= TARGET and not wrong else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
