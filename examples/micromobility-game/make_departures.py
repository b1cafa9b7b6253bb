#!/usr/bin/env python3
"""Prints departures.csv: three days of demand by the thesis's recipe, from made-up means and covariances.

The thesis draws 1,000 days of departures from a normal law, and takes the three centres that k-means finds. It prints
neither the means nor the covariances. Those below keep what it does say: 5,448.08 trips a day on average, a peak in
periods 12 to 18, and most departures from regions 2 and 3. A negative draw counts as 0.
"""

import math
import random

SEED, SAMPLES, DAYS, PERIODS, TOTAL = 1, 1000, 3, 48, 5448.08
SHARES = [0.13, 0.24, 0.23, 0.14, 0.14, 0.12]
# Standard deviations as shares of the mean: what the regions of a period have in common, and each one's own.
COMMON, OWN = 0.25, 0.15


def means():
    """By (region, period). Nobody leaves at time 0, or so late that no trip could end."""
    profile = {t: 1 + 3.2 * math.exp(-(((t - 15) / 5) ** 2)) for t in range(1, PERIODS)}
    scale = TOTAL / sum(profile.values())
    return {(i, t): scale * share * profile[t] for i, share in enumerate(SHARES, 1) for t in profile}


def draw(mean, generator):
    common = [generator.gauss(0, COMMON) for _ in range(PERIODS)]
    return [max(0, value * (1 + common[t] + generator.gauss(0, OWN))) for (_, t), value in mean.items()]


def centres(points, count):
    """Lloyd's method, from the first points."""
    found, groups = points[:count], None
    while True:
        nearest = [min(range(count), key=lambda k, p=point: math.dist(p, found[k])) for point in points]
        if nearest == groups:
            return found
        groups = nearest
        members = [[point for point, group in zip(points, groups) if group == k] for k in range(count)]
        found = [[sum(column) / len(column) for column in zip(*rows)] for rows in members]


def main():
    generator, mean = random.Random(SEED), means()
    print("day,period," + ",".join(str(i) for i in range(1, len(SHARES) + 1)))
    for day, centre in enumerate(centres([draw(mean, generator) for _ in range(SAMPLES)], DAYS), 1):
        value = dict(zip(mean, centre))
        for t in range(1, PERIODS):
            print(f"{day},{t}," + ",".join(f"{value[i, t]:.2f}" for i in range(1, len(SHARES) + 1)))


if __name__ == "__main__":
    main()
