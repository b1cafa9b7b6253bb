"""Prints the data of storm.sopt for a PowerModelsGMD case whose tables are CSV files in the given folder."""

import csv
import json
import math
import sys
from pathlib import Path

BASE_MVA = 100
KM_PER_DEGREE = 111.2


def table(name: str) -> list[dict]:
    with open(Path(sys.argv[1]) / f"{name}.csv", newline="") as file:
        return list(csv.DictReader(file))


def column(rows: list[dict], name: str, scale: float = 1) -> list[float]:
    return [float(row[name]) * scale for row in rows]


buses, places, generators, costs = table("bus"), table("bus_gmd"), table("gen"), table("gencost")
branches, kinds, arcs, nodes = table("branch"), table("branch_gmd"), table("gmd_branch"), table("gmd_bus")
kilovolts = {bus["bus"]: float(bus["baseKV"]) for bus in buses}
place = {bus["bus"]: (float(at["lat"]), float(at["lon"])) for bus, at in zip(buses, places)}
numbers = range(1, len(branches) + 1)
transformers = [k for k in numbers if kinds[k - 1]["type"] == "xfmr"]
order = transformers + [k for k in numbers if k not in transformers]
ordered, ends = [branches[k - 1] for k in order], [kinds[k - 1] for k in order]


def extent(arc: dict) -> list[float]:
    kind = kinds[int(arc["parent_index"]) - 1]
    (lat1, lon1), (lat2, lon2) = place[kind["hi_bus"]], place[kind["lo_bus"]]
    east = (lon2 - lon1) * math.cos(math.radians(lat1 + lat2) / 2)
    return [KM_PER_DEGREE * east, KM_PER_DEGREE * (lat2 - lat1)] if kind["type"] == "line" else [0, 0]


def turns(kind: dict) -> list[float]:
    ratio = kilovolts[kind["lo_bus"]] / kilovolts[kind["hi_bus"]]
    shares = {"hi": 1, "lo": ratio, "series": 1 - ratio, "common": ratio}
    weights = {kind[f"gmd_br_{winding}"]: share for winding, share in shares.items()}
    return [weights.get(str(arc), 0) for arc in range(1, len(arcs) + 1)]


def base_amperes(kind: dict) -> float:
    return 1000 * BASE_MVA / (math.sqrt(3) * kilovolts[kind["hi_bus"]])


own = [(branches[k - 1], kinds[k - 1]) for k in transformers]
data = {
    "Bus": [int(bus["bus"]) for bus in buses],
    "load": column(buses, "Pd", 1 / BASE_MVA),
    "reactiveLoad": column(buses, "Qd", 1 / BASE_MVA),
    "Generator": list(range(1, len(generators) + 1)),
    "site": [int(generator["bus"]) for generator in generators],
    "linearCost": column(costs, "c1", BASE_MVA),
    "squareCost": column(costs, "c2", BASE_MVA**2),
    # The case allows each generator 5 MW either way. Here it may run from 0, with half as much reactive power.
    "pMax": column(generators, "Pmax", 1 / BASE_MVA),
    "qMin": column(generators, "Pmax", -0.5 / BASE_MVA),
    "qMax": column(generators, "Pmax", 0.5 / BASE_MVA),
    "Transformer": transformers,
    "Line": order[len(transformers):],
    "fromBus": [int(kind["hi_bus"]) for kind in ends],
    "toBus": [int(kind["lo_bus"]) for kind in ends],
    "resistance": column(ordered, "r"),
    "reactance": column(ordered, "x"),
    "charging": column(ordered, "b"),
    "rating": column(ordered, "rateA", 1 / BASE_MVA),
    "Node": list(range(1, len(nodes) + 1)),
    "grounding": column(nodes, "g_gnd"),
    "Arc": list(range(1, len(arcs) + 1)),
    "owner": [int(arc["parent_index"]) for arc in arcs],
    "fromNode": [int(arc["f_bus"]) for arc in arcs],
    "toNode": [int(arc["t_bus"]) for arc in arcs],
    "conductance": [1 / resistance for resistance in column(arcs, "br_r")],
    "extent": [extent(arc) for arc in arcs],
    "turns": [turns(kind) for _, kind in own],
    "lossFactor": [float(kind["gmd_k"]) / (3 * math.sqrt(2) * base_amperes(kind)) for _, kind in own],
    "currentLimit": [2 * float(branch["rateA"]) / BASE_MVA / 0.9 * base_amperes(kind) for branch, kind in own],
}
print(json.dumps(data))
