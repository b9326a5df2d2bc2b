"""Answers for fixed models and seeds. `python figures.py` prints them.

The sites are irregular, since a tie between pivots would let the processor's rounding choose the fields.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import geokrige as gk

ROUGH = gk.Model(gk.Exponential(variance=0.6, length=400), noise=0.03, transform="log")
SMOOTH = gk.Model(
    gk.Matern(variance=0.5, length=(500, 250), azimuth=35, nu=1.2) + gk.Nugget(variance=0.04),
    mean="linear",
    transform="log",
)
SHORT = gk.Model(gk.Spherical(variance=0.6, length=300), noise=0.02, transform="log")
WALK = gk.Model(gk.Brownian(variance=0.3) + gk.Periodic(period=3), noise=0.01, mean=0)
CASES = {}


def case(tolerance):
    """`tolerance` is relative to the largest figure: rounding, or what an optimiser leaves."""
    return lambda function: CASES.setdefault(function.__name__, (function, tolerance))


def zinc():
    table = np.genfromtxt(Path(__file__).parents[2] / "data" / "meuse.csv", delimiter=",", names=True)
    return gk.Samples(np.c_[table["x"], table["y"]], table["zinc"], covariates={"dist": table["dist"]})


def targets(count=12):
    return zinc().coords[:: 155 // count][:count] + np.random.default_rng(0).normal(0, 60, (count, 2))


def synthetic(count, dimension=2):
    rng = np.random.default_rng(count)
    coords = rng.uniform(0, 20, (count, dimension))
    return gk.Samples(coords, np.sin(coords / 3).sum(axis=1) + rng.normal(0, 0.3, count))


def layers(result):
    return np.concatenate([layer.values.ravel() / abs(layer.values).max() for layer in result.values()])


def kriged(*arguments, **options):
    result = gk.krige(*arguments, **options)
    return np.r_[layers(result), [np.log(abs(layer.values).max()) for layer in result.values()]]


def scores(check):
    return np.r_[np.log([check.rmse, check.crps, check.mean_squared_z]), check.z_scores[:20]]


def chance(found):
    return np.log([found.probability, *found.interval, found.fields, *found.by_model])


def logs(model):
    lengths = [np.ravel(getattr(part, "length", [])) for part in model.kernel.structures.values()]
    return np.log(np.r_[model.kernel.sill, model.noise + 1e-3, np.concatenate(lengths)])


@case(1e-9)
def dense_kriging():
    asked = {"quantiles": [0.1, 0.9], "thresholds": 500}
    return np.r_[
        kriged(SMOOTH, zinc(), targets(), **asked), kriged([ROUGH, SMOOTH], zinc(), targets(), **asked)
    ]


@case(1e-9)
def kriging_on_other_scales():
    models = [
        gk.Model(gk.Cubic(length=900), noise=0.1, transform=gk.NormalScore.of(zinc()), mean=["dist"]),
        gk.Model(gk.Stable(variance=9, length=500), noise=1, transform=gk.BoxCox(0.3)),
    ]
    return kriged(models, zinc()[10:], zinc()[:10], quantiles=0.5, measurement=True)


@case(1e-9)
def blocks_and_covariances():
    return np.r_[
        kriged(ROUGH, zinc(), targets(), block=40),
        kriged([ROUGH, SMOOTH], zinc(), targets(4), covariance=True),
        kriged(WALK, synthetic(15, 1), [2.0, 9.0, 25.0], block=0.5, covariance=True),
    ]


@case(1e-9)
def local_kriging():
    many, model = synthetic(4100), gk.Model(gk.Exponential(length=(6, 3)), noise=0.1, mean="linear")
    return np.r_[
        kriged(SMOOTH, zinc(), targets(), neighbors=20),
        kriged(WALK, synthetic(40, 1), [2.0, 9.0, 25.0], neighbors=8),
        kriged(model, many, synthetic(8).coords),
        gk.simulate(model, many, synthetic(8).coords, size=2, seed=1).values.ravel(),
    ]


@case(1e-9)
def cross_validation():
    return np.r_[
        scores(gk.cross_validate([ROUGH, SMOOTH], zinc())),
        scores(gk.cross_validate(SMOOTH, zinc(), block=500, folds=5)),
        scores(gk.cross_validate(ROUGH, zinc(), neighbors=15)),
    ]


@case(1e-7)
def fields():
    at_points = gk.simulate([ROUGH, SMOOTH], zinc(), targets(), size=3, seed=1)
    on_a_grid = gk.simulate(SHORT, zinc(), gk.Grid.around(zinc(), 50), size=2, seed=2)
    return np.log(np.r_[at_points.values.ravel(), on_a_grid.values.ravel()[::400]])


@case(1e-7)
def exceedance():
    ask = {"samples": zinc(), "where": targets(30), "seed": 3}
    return np.r_[
        chance(gk.estimate_exceedance(ROUGH, threshold=1800, method="plain", rtol=0.2, **ask)),
        chance(gk.estimate_exceedance(ROUGH, threshold=4000, **ask)),
        chance(gk.estimate_exceedance([ROUGH, SMOOTH], threshold=1800, rtol=0.02, **ask)),
        chance(gk.estimate_exceedance([ROUGH, SMOOTH], threshold=80, below=True, **ask)),
    ]


@case(1e-7)
def decisions():
    problem = [ROUGH, SMOOTH], zinc(), targets(30)
    return np.r_[
        layers(gk.exceedance_curve(*problem, [1200, 1800], size=20, seed=4)),
        gk.excursion_zones(*problem, 500, seed=5).values,
        gk.suggest_boreholes(*problem, 500, count=3)["reduction"].values,
    ]


@case(1e-5)
def variograms():
    plain = gk.empirical_variogram(zinc(), transform="log", mean="linear")
    directional = gk.empirical_variogram(zinc(), transform="log", azimuth=[0, 45, 90, 135])
    turned = gk.fit_variogram(directional, "spherical")
    return np.r_[
        plain["gamma"].values, logs(gk.fit_variogram(plain)), logs(turned), np.radians(turned.kernel.azimuth)
    ]


@case(1e-4)
def fits():
    found = [
        gk.fit(zinc(), transform="log"),
        gk.fit(zinc(), SMOOTH.kernel, transform="log", mean=["dist"], fixed="nu", method="ml"),
        gk.fit(synthetic(600), "matern32", anisotropy="none", neighbors=15),
    ]
    return np.concatenate([np.r_[logs(each.model), each.log_likelihood / 100] for each in found])


def figures(name):
    with warnings.catch_warnings(action="ignore", category=gk.GeokrigeWarning):
        return CASES[name][0]()


if __name__ == "__main__":
    rows = [f'"{name}": {json.dumps([float(f"{x:.13g}") for x in figures(name)])}' for name in CASES]
    print("{\n" + ",\n".join(rows) + "\n}")
