"""From a file of boreholes to a long section, the volume of made ground, and the chance of N < 10 in it.

    python examples/strata.py [SITE.ags]

Without a file it drills a synthetic road, and sets the answers beside the truth.
"""

import sys

import numpy as np
import pandas as pd
import shapely

import geokrige as gk

LENGTH, HALF_WIDTH = 1200, 20  # of the road, in metres


def uneven(x, y):
    return np.sin(x / 13 + y / 9) * np.cos(x / 31 - y / 17)


def ground(x, y):
    return 40 + 4 * np.sin(x / 250) + 0.02 * y


def fill(x, y):
    """An old valley was filled, and a thinner spread covers the rest."""
    return 2.2 + 0.7 * np.sin(x / 70) + 0.5 * uneven(x, y) + 4 * np.exp(-(((x - 750 - y) / 130) ** 2))


def clay(x, y):
    return 3.5 + 2 * np.cos(x / 190) + 0.6 * uneven(y, x)


def blows(x, y, depth, rng):
    """In the made ground."""
    return np.exp(2.3 + 0.5 * np.sin(x / 110) + 0.08 * depth + rng.normal(0, 0.3, np.shape(x)))


def synthetic_road(rng):
    """Every third hole is a shallow probe."""
    logs, tests = [], []
    for number, x in enumerate(np.linspace(0, LENGTH, 30)):
        y, end = rng.uniform(-15, 15), 3.5 if number % 3 == 1 else 15.0
        hole = {"hole": f"BH{number + 1:02}", "x": x, "y": y, "ground": ground(x, y)}
        depths = np.cumsum([0, fill(x, y), clay(x, y), np.inf]).round(2)
        for name, top, base in zip(["Made Ground", "Clay", "Mudstone"], depths, depths[1:], strict=False):
            logs += [hole | {"from": top, "to": min(base, end), "stratum": name}] * bool(top < end)
        for depth in np.arange(0.5, min(depths[1], end), 1.0):
            tests.append(hole | {"depth": depth, "SPT N": max(round(float(blows(x, y, depth, rng))), 1)})
    return pd.DataFrame(logs), pd.DataFrame(tests)


def true_answers(corridor, rng):
    x, y = rng.uniform(*np.reshape(corridor.bounds, (2, 2)), (400_000, 2)).T
    x, y = (each[shapely.contains_xy(corridor, x, y)] for each in (x, y))
    counts = blows(x, y, rng.random(len(x)) * fill(x, y), rng).round()
    return fill(x, y).mean() * corridor.area, np.average(counts < 10, weights=fill(x, y))


rng = np.random.default_rng(1)
if len(sys.argv) > 1:
    log, options = sys.argv[1], {}
    tests = gk.read_samples(log, value="ISPT_NVAL", stratum="Made Ground")
else:
    (log, table), options = synthetic_road(rng), {"coord_units": "m"}
    tests = gk.read_samples(table, value="SPT N", depth="depth", stratum="Made Ground", strata=log, **options)

strata = gk.fit_strata(gk.read_strata(log, **options), seed=1)
section = strata.section()
gk.plot.section(section).figure.savefig("strata_section.png", dpi=150)
corridor = shapely.from_wkt(section.attrs["line"]).buffer(HALF_WIDTH)

thickness = gk.read_samples(log, value="thickness", stratum="Made Ground", **options)
plan = gk.Grid.around(thickness, HALF_WIDTH, boundary=corridor)
made = gk.assess_areas(gk.fit_ensemble(thickness, seed=1), thickness, plan, seed=1).squeeze()
print(
    f"Made ground within {HALF_WIDTH} m of the line: {made['volume']:,.0f} m³ "
    f"(90%: {made['volume_lower']:,.0f} to {made['volume_upper']:,.0f})"
)

# Blows are whole numbers, so fewer than 10 means under 9.5.
models = gk.fit_ensemble(tests, seed=1)
solid = strata.region(
    gk.Grid.around(tests, (2 * HALF_WIDTH, 2 * HALF_WIDTH, 0.5), boundary=corridor), "Made Ground"
)
soft = gk.assess_areas(models, tests, solid, threshold=9.5, below=True, fractile=0.05, seed=1).squeeze()
print(f"The chance of N < 10 at a point in it: {soft['fraction']:.0%}")
print(
    f"The 5% fractile of N: {soft['fractile']:.1f} "
    f"(90%: {soft['fractile_lower']:.1f} to {soft['fractile_upper']:.1f})"
)
chances = gk.krige_section(models, tests, strata=strata, threshold=9.5, below=True)
gk.plot.section(chances).figure.savefig("strata_soft.png", dpi=150)
gk.write_grid(gk.krige(models, tests, solid, thresholds=9.5), "strata.vtu")

if len(sys.argv) == 1:
    volume, share = true_answers(corridor, rng)
    print(f"The synthetic truth: {volume:,.0f} m³, and N < 10 in {share:.0%} of it")
