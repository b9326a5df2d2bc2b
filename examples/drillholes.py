"""Copper in 3-D, from the collar, survey and assay tables of drillholes to the volume above a cut-off.

    python drillholes.py [COLLARS SURVEYS ASSAYS]

The files are the Babbitt tables of the Natural Resources Research Institute, University of Minnesota,
published with the pygslib tutorial (github.com/opengeostat/pygslib). Lengths are in feet, and copper (CU)
in percent. Without them, synthetic holes stand in.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geokrige as gk


def synthetic_tables():
    rng, holes, tops = np.random.default_rng(1), [f"S{n}" for n in range(36)], np.arange(0.0, 600, 50)
    x, y = (mesh.ravel() + rng.normal(0, 60, 36) for mesh in np.meshgrid(*[np.arange(6) * 400] * 2))
    collars = pd.DataFrame({"BHID": holes, "XCOLLAR": x, "YCOLLAR": y, "ZCOLLAR": 1600.0})
    surveys = pd.DataFrame({"BHID": holes, "AT": 0.0, "AZ": 327.0, "DIP": rng.choice([60.0, 90.0], 36)})
    assays = pd.DataFrame({"BHID": np.repeat(holes, len(tops)), "FROM": np.tile(tops, 36), "CU": 1.0})
    assays["TO"] = assays["FROM"] + 50
    places = gk.read_drillholes(collars, assays, surveys, value="CU")
    ground = gk.Exponential(variance=0.5, length=(900, 900, 150)) + gk.Nugget(variance=0.1)
    assays["CU"] = gk.simulate(gk.Model(ground, mean=-1.3, transform="log"), None, places, seed=1).values[0]
    return collars, surveys, assays


source = "Babbitt (NRRI)" if len(sys.argv) > 1 else "Synthetic stand-in"
collars, surveys, assays = sys.argv[1:] or synthetic_tables()
composites = gk.read_drillholes(collars, assays, surveys, value="CU", composite=50, units="%")

# The block of ground under study: 2,000 ft square and 600 ft deep, about the middle of the drilling.
middle, half = np.median(composites.coords, axis=0).round(-1), np.array([1000, 1000, 300])
samples = composites[(np.abs(composites.coords - middle) <= 1.2 * half).all(axis=1)]
grid = gk.Grid(
    *(np.arange(m - h, m + h + 1, s) for m, h, s in zip(middle, half, (100, 100, 50), strict=True))
)
print(
    source,
    composites,
    f"{len(samples)} of them, from {len(set(samples.holes))} holes, are near the block",
    sep="\n",
)

fit = gk.fit(samples, transform="log")
print(fit, gk.cross_validate(fit.model, samples, holes=True), sep="\n")
maps = gk.krige(fit.model, samples, grid, thresholds=[0.5])
curve = gk.exceedance_curve(fit.model, samples, grid, [0.5], size=500, seed=1)
low, median, high = np.quantile(curve["area"], [0.05, 0.5, 0.95]) / 1e6
print(f"Volume above 0.5% copper: {median:.0f} million cubic feet, 90% from {low:.0f} to {high:.0f}")

figure, axes = plt.subplots(2, 3, figsize=(15, 9), layout="constrained")
gk.plot.samples(samples, view="xz", ax=axes[0, 0])
gk.plot.variogram(gk.empirical_variogram(samples, downhole=True, transform="log"), fit.model, ax=axes[0, 1])
gk.plot.area(curve, ax=axes[0, 2])
gk.plot.field(maps, "estimate", z=middle[2], ax=axes[1, 0])
gk.plot.field(maps, "probability", z=middle[2], ax=axes[1, 1])
gk.plot.field(maps, "probability", y=middle[1], ax=axes[1, 2])
figure.suptitle(source)
figure.savefig("drillholes.png", dpi=70)
