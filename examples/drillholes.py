"""Copper in 3-D, from the collar, survey and assay tables of drillholes to a grade-tonnage curve.

    python drillholes.py [COLLARS SURVEYS ASSAYS]

The files are the Babbitt tables of the Natural Resources Research Institute, University of Minnesota,
published with the pygslib tutorial (github.com/opengeostat/pygslib). Lengths are in feet, and copper (CU)
in percent. Without them, synthetic holes stand in. The density is for illustration.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geokrige as gk


def synthetic_tables():
    rng, holes, tops = np.random.default_rng(1), [f"S{n}" for n in range(25)], np.arange(0.0, 600, 50)
    x, y = (mesh.ravel() + rng.normal(0, 60, 25) for mesh in np.meshgrid(*[np.arange(5) * 450] * 2))
    collars = pd.DataFrame({"BHID": holes, "XCOLLAR": x, "YCOLLAR": y, "ZCOLLAR": 1600.0})
    surveys = pd.DataFrame({"BHID": holes, "AT": 0.0, "AZ": 327.0, "DIP": rng.choice([60.0, 90.0], 25)})
    assays = pd.DataFrame({"BHID": np.repeat(holes, len(tops)), "FROM": np.tile(tops, 25), "CU": 1.0})
    assays["TO"] = assays["FROM"] + 50
    places = gk.read_drillholes(collars, assays, surveys, value="CU")
    ground = gk.Exponential(variance=0.5, length=(900, 900, 150)) + gk.Nugget(variance=0.1)
    assays["CU"] = gk.simulate(gk.Model(ground, mean=-1.3, transform="log"), None, places, seed=1).values[0]
    return collars, surveys, assays


source = "Babbitt (NRRI)" if len(sys.argv) > 1 else "Synthetic stand-in"
collars, surveys, assays = sys.argv[1:] or synthetic_tables()
# Core that was not assayed was passed over as barren.
options = {"composite": 50, "units": "%", "coord_units": "ft", "unassayed": "zero"}
composites = gk.read_drillholes(collars, assays, surveys, value="CU", **options)

# The block of ground under study: 2,000 ft square and 600 ft deep, about the middle of the assays.
middle, half = (
    np.median(composites.coords[composites.values > 0], axis=0).round(-1),
    np.array([1000, 1000, 300]),
)
samples = composites[(np.abs(composites.coords - middle) <= 1.2 * half).all(axis=1)]
block = (200, 200, 50)
grid = gk.Grid(*(np.arange(m - h + s / 2, m + h, s) for m, h, s in zip(middle, half, block, strict=True)))
print(
    source,
    composites,
    f"{len(samples)} of them, from {len(set(samples.holes))} holes, are near the block",
    f"They average {samples.values.mean():.3f}%",
    sep="\n",
)

models = gk.fit_ensemble(samples, seed=1, size=10 if sys.argv[1:] else 3)  # few, to be quick
print(gk.cross_validate(models, samples, holes=True))
maps = gk.krige(models, samples, grid, thresholds=[0.3])
curve = gk.grade_tonnage(models, samples, grid, np.arange(9) / 10, density=2.9, support=block, seed=1)
print("Millions of tonnes of rock", (curve["tonnage"] / 1e6).to_pandas().round(1), sep="\n")
print("Thousands of tonnes of copper", (curve["mass"] / 1e3).to_pandas().round(0), sep="\n")

figure, axes = plt.subplots(2, 2, figsize=(13, 9), layout="constrained")
gk.plot.samples(samples, view="xz", ax=axes[0, 0])
gk.plot.grade_tonnage(curve, ax=axes[0, 1])
gk.plot.field(maps, "estimate", z=grid.z[6], ax=axes[1, 0])
gk.plot.field(maps, "probability", y=grid.y[5], ax=axes[1, 1])
figure.suptitle(source)
figure.savefig("drillholes.png", dpi=70)
