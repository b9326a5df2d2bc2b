"""The error of simulation's large-data route against the exact one, and its cost at 100,000 samples.

    python benchmarks/large_simulation.py

The data are synthetic: an exponential field of length 50 with noise 0.1, on a square of side 1,000.
"""

import resource
import time
import warnings
from unittest import mock

import numpy as np
from contenders import survey

import geokrige as gk

MODEL = gk.Model(gk.Exponential(length=50), noise=0.1)


def against_the_exact_route():
    """4,000 samples are the most that the exact route takes, so both can run."""
    samples, grid = gk.Samples(*survey(4000)), gk.Grid(np.linspace(0, 1000, 101), np.linspace(0, 1000, 101))
    exact = gk.krige(MODEL, samples, grid)
    sd, size = np.sqrt(exact["variance"]), 2000
    limits = [float((exact["estimate"] + z * sd).max()) for z in (2, 3.5, 5.5)]
    answers = [gk.estimate_exceedance(MODEL, samples, grid, limit, rtol=0.01, seed=1) for limit in limits]
    with (
        mock.patch("geokrige.field.routes.DENSE_LIMIT", 0),
        mock.patch("geokrige.simulation.embedding._MOST_SITES", 0),
    ):
        fields = gk.simulate(MODEL, samples, grid, size=size, seed=1)
        local = [gk.estimate_exceedance(MODEL, samples, grid, limit, rtol=0.01, seed=2) for limit in limits]
    shift = float((((fields.mean("realization") - exact["estimate"]) / sd) ** 2).mean()) - 1 / size
    print(f"Samples drawn from neighbours: covariance error {fields.covariance_error:.1e} of the sill")
    print(
        f"Mean of the fields: off by {np.sqrt(max(shift, 0)):.3f} kriging standard "
        "deviations (root mean square)"
    )
    print(
        "Variance of the fields over the exact one: "
        f"{float((fields.var('realization', ddof=1) / sd**2).mean()):.4f}"
    )
    for right, found in zip(answers, local, strict=True):
        print(f"P = {right.probability:.3g} exactly, {found.probability:.3g} from neighbourhoods (each ±1%)")


def at_full_size():
    samples, grid = (
        gk.Samples(*survey(100_000)),
        gk.Grid(np.linspace(0, 1000, 257), np.linspace(0, 1000, 257)),
    )
    started = time.perf_counter()
    fields = gk.simulate(MODEL, samples, grid, size=100, seed=1)
    middle = time.perf_counter()
    found = gk.estimate_exceedance(MODEL, samples, grid, float(fields.max()), seed=1)
    print(
        f"100,000 samples to 257²: 100 fields in {middle - started:.1f} s, error "
        f"{fields.covariance_error:.1e}"
    )
    print(f"{found!r}\n  in {time.perf_counter() - middle:.1f} s")
    print(f"Peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "With .* samples, each target|The simulation")
    at_full_size()
    against_the_exact_route()
