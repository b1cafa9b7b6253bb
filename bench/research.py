#!/usr/bin/env python3
"""Runs each research model at its paper's size, and prints a row of the table in docs/benchmarks.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

sys.dont_write_bytecode = True

from timing import ROOT, timed  # noqa: E402

EXAMPLES = ROOT / "examples"


def instances(networks: Path | None, scratch: Path) -> dict[str, list]:
    runs = {
        "chance": ["chance-network-design/paper-size.sopt"],
        "design": ["dr-network-design/paper-size.sopt", "--grid", 25, "--gap", 0.02],
        "carsharing": ["carsharing/paper-size.sopt", "--gap", 0.001],
        "appointments": ["appointments/paper-size.sopt"],
        "no-shows": ["appointments/paper-size-no-shows.sopt"],
        "nurses": ["nurse-staffing/paper-size.sopt"],
        "ev-lower": ["ev-sharing/paper-size.sopt", "--components", 1],
        "ev-upper": ["ev-sharing/paper-size.sopt", "--method", "affine"],
        "vehicles": ["grid-and-vehicles/paper-size.sopt"],
        "fuel": ["fuel-unit-commitment/paper-size.sopt", "--method", "sddp", "--gap", 0.02],
    }
    if networks:
        grid, feeder = scratch / "epri21.json", networks.resolve() / "ieee33"
        converter = [sys.executable, EXAMPLES / "geomagnetic-storm/convert_network.py", networks / "epri21"]
        grid.write_bytes(subprocess.run(converter, check=True, capture_output=True).stdout)
        storm = ["geomagnetic-storm/storm.sopt", "--data", grid, "--gap", 0.01]
        tables = ["--set", f"branches={feeder / 'branch.csv'}", "--set", f"buses={feeder / 'bus.csv'}"]
        runs["triangle"], runs["pentagon"] = storm, [*storm, "--set", "Corner={0,45,90,135,180}"]
        runs["stations"] = ["charging-stations/paper-size.sopt", *tables, "--gap", 0.001]
    return runs


def row(name: str, seconds: float, result: dict) -> str:
    size, bounds = result.get("size"), result.get("bounds") or {}
    size = f"{size['rows']:,} × {size['columns']:,}" if size else "generated"
    ends = " to ".join("none" if bounds.get(end) is None else f"{bounds[end]:.7g}" for end in ("lower", "upper"))
    errors = [found["message"] for found in result["diagnostics"] if found["severity"] == "error"]
    cells = [name, size, result.get("method"), f"{seconds:.1f} s", result["status"], ends, result.get("guarantee")]
    return "| " + " | ".join(map(str, cells + errors)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modelc", type=Path, help="a published modelc")
    parser.add_argument("names", nargs="*", metavar="NAME", help="the instances to run; all by default")
    parser.add_argument("--networks", type=Path, help="a folder with epri21/ and ieee33/, for the two grid models")
    parser.add_argument("--time-limit", default="600", help="seconds for each instance")
    args = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as folder:
        runs = instances(args.networks, Path(folder))
        if not set(args.names) <= set(runs):
            parser.error(f"the instances are {', '.join(runs)}")
        for name in args.names or runs:
            model, *flags = runs[name]
            timing = timed(args.modelc, "solve", EXAMPLES / model, *flags, "--time-limit", args.time_limit, "--json")
            print(row(name, timing.seconds, timing.result), flush=True)


if __name__ == "__main__":
    main()
