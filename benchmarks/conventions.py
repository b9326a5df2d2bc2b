"""Checks the conversions in docs/conventions.md by kriging with each tool. The data are synthetic.

Run `make benchmark` once first, to install the tools.
"""

import subprocess
import tempfile
from pathlib import Path

import gstools
import numpy as np
from pykrige import OrdinaryKriging
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import geokrige as gk

RNG = np.random.default_rng(0)
SITES, VALUES = RNG.uniform(0, 100, (20, 3)), RNG.normal(size=20)
TARGETS = np.vstack([RNG.uniform(0, 100, (5, 3)), SITES[:1]])  # at a datum, a nugget differs from noise
PLANE = {"variance": 2, "azimuth": 60}


def gstat(variogram, dimension=2):
    places = " + ".join(f"V{axis + 1}" for axis in range(dimension))
    script = f"""suppressMessages(library(gstat))
        sites <- read.table("sites"); targets <- read.table("targets")
        found <- krige(V4 ~ 1, ~ {places}, sites, targets, {variogram}, debug.level = 0)
        cat(sprintf("%.17g", found$var1.pred))"""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "sites"), np.column_stack([SITES, VALUES]))
        np.savetxt(Path(folder, "targets"), TARGETS)
        printed = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, capture_output=True, check=True
        ).stdout
    return f"gstat {variogram}", np.array(printed.split(), dtype=float), dimension


def gs(family, **options):
    model = family(dim=2, var=2, len_scale=20, anis=0.5, angles=np.radians(30), **options)
    found = gstools.krige.Ordinary(model, SITES[:, :2].T, VALUES)(TARGETS[:, :2].T)[0]
    return f"GSTools {family.__name__}", found, 2


def pykrige(family):
    options = {"anisotropy_scaling": 2, "anisotropy_angle": 30}
    kriging = OrdinaryKriging(
        *SITES[:, :2].T, VALUES, family, {"psill": 2, "range": 42, "nugget": 0.1}, **options
    )
    return f"PyKrige {family}", np.asarray(kriging.execute("points", *TARGETS[:, :2].T)[0]), 2


def sklearn(kernel, dimension=2):
    regressor = GaussianProcessRegressor(2 * kernel, alpha=0.1, optimizer=None).fit(
        SITES[:, :dimension], VALUES
    )
    return f"scikit-learn {kernel}", regressor.predict(TARGETS[:, :dimension]), dimension


def pairs():
    model, nugget, both = gk.Model, gk.Nugget(variance=0.1), np.array([1, 0.5])
    yield gstat('vgm(2, "Exp", 20, nugget = 0.1)'), model(gk.Exponential(variance=2, length=20) + nugget)
    yield gstat('vgm(2, "Sph", 50, Err = 0.1)'), model(gk.Spherical(variance=2, length=50), noise=0.1)
    yield gstat('vgm(2, "Gau", 20)'), model(gk.SquaredExponential(variance=2, length=20 / 2**0.5))
    yield gstat('vgm(2, "Mat", 20, kappa = 1.2)'), model(gk.Matern(variance=2, length=20 * 2.4**0.5, nu=1.2))
    yield gstat('vgm(2, "Exp", 20, anis = c(60, 0.5))'), model(gk.Exponential(length=20 * both, **PLANE))
    yield (
        gstat('vgm(2, "Exp", 80, anis = c(60, 20, 10, 0.5, 0.25))', 3),
        model(gk.Exponential(length=(80, 40, 20), dip=-20, rake=-10, **PLANE)),
    )
    yield gs(gstools.Exponential), model(gk.Exponential(length=20 * both, **PLANE))
    yield gs(gstools.Spherical), model(gk.Spherical(length=20 * both, **PLANE))
    yield gs(gstools.Gaussian), model(gk.SquaredExponential(length=20 * (2 / np.pi) ** 0.5 * both, **PLANE))
    yield gs(gstools.Matern, nu=1.2), model(gk.Matern(length=20 * 2**0.5 * both, nu=1.2, **PLANE))
    yield pykrige("exponential"), model(gk.Exponential(length=42 / 3 * both, **PLANE) + nugget)
    yield (
        pykrige("gaussian"),
        model(gk.SquaredExponential(length=4 * 42 / (7 * 2**0.5) * both, **PLANE) + nugget),
    )
    yield pykrige("spherical"), model(gk.Spherical(length=42 * both, **PLANE) + nugget)
    for theirs, ours in [
        (sklearn(kernels.RBF([20, 10])), gk.SquaredExponential(length=(20, 10))),
        (sklearn(kernels.Matern(20, nu=1.2)), gk.Matern(length=20, nu=1.2)),
        (sklearn(kernels.RationalQuadratic(20, 0.7)), gk.RationalQuadratic(length=20, alpha=0.7)),
        (sklearn(kernels.ExpSineSquared(0.8, 33), 1), gk.Periodic(length=0.8, period=33)),
    ]:
        yield theirs, model(2 * ours, noise=0.1, mean=0)


def main():
    worst = 0.0
    for (name, expected, dimension), model in pairs():
        found = gk.krige(model, gk.Samples(SITES[:, :dimension], VALUES), TARGETS[:, :dimension])["estimate"]
        difference = float(np.abs(found - expected).max())
        print(f"{difference:8.0e}  {name}")
        worst = max(worst, difference)
    raise SystemExit("A conversion is wrong." if not worst < 1e-9 else 0)


if __name__ == "__main__":
    main()
