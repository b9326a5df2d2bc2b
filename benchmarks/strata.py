"""How often 90% intervals hold when whole holes are left out: python benchmarks/strata.py FILE.ags"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import geokrige as gk

warnings.simplefilter("ignore", gk.GeokrigeWarning)
path = sys.argv[1]
for value, stratum in [
    ("ISPT_NVAL", None), ("ISPT_NVAL", "Made Ground"), ("thickness", "Made Ground"), ("top", "Coal Measures"),
]:  # fmt: skip
    samples = gk.read_samples(path, value=value, stratum=stratum)
    check = gk.cross_validate(gk.fit_ensemble(samples, seed=1), samples, holes=True)
    held = np.abs(check.residuals["z_score"].values) < 1.645
    print(f"{value} in {stratum or 'all strata'}: {held.sum()} of {len(held)}, {check.outcome}")


def without(thickness, hole):
    rest = thickness.samples and thickness.samples[thickness.samples.holes != hole]
    is_absent = rest is not None and not rest.values.any()
    return replace(thickness, models=None) if is_absent else replace(thickness, samples=rest)


# The models are held, as in cross_validate, and each hole is taken out of every thickness.
strata = gk.fit_strata(logs := gk.read_strata(path), seed=1)
held = []
for hole, place, depths, is_open in zip(logs.holes, logs.collars, logs.contacts, logs.is_open, strict=True):
    others = [without(each, hole) for each in strata._thicknesses]
    bases = replace(strata, _thicknesses=tuple(others)).simulate([place[:2]], size=200, seed=1)["base"].values
    low, high = np.quantile(bases[:, :, 0], [0.05, 0.95], axis=0, method="nearest")
    is_seen = ~is_open[1::2] & (depths[1::2] > depths[::2])
    held += list(((low <= depths[1::2]) & (depths[1::2] <= high))[is_seen])
print(f"The bases of all the strata together: {sum(held)} of {len(held)} ({np.mean(held):.0%})")
