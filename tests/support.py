"""Where test data are, and the published cases that several tests share."""

import os
from pathlib import Path

import numpy as np
import pytest

import geokrige as gk

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
REFERENCE = ROOT / "tests" / "reference"
OUTSIDE_DATA = Path(os.environ.get("GEOKRIGE_TEST_DATA", ROOT.parent / "shared" / "data"))


def outside_file(name):
    """A real file whose licence keeps it out of the repository. The test is skipped without it."""
    path = OUTSIDE_DATA / name
    if not path.exists():
        pytest.skip(f"{name} may not be redistributed; set GEOKRIGE_TEST_DATA to a folder that holds it")
    return path


def permeability(boreholes):
    """25 or 121 boreholes in the log permeability of SPE10, layer 1."""
    field = np.load(outside_file("perm/true_perm.npy"))
    xs, ys = {25: (range(10, 51, 10), range(15, 96, 20)), 121: (range(5, 56, 5), range(5, 106, 10))}[
        boreholes
    ]
    x, y = (mesh.ravel() for mesh in np.meshgrid(xs, ys))
    return gk.Samples(np.column_stack([x, y]), field[y, x], name="log permeability")


def permeability_case(name):
    """The maximum-likelihood model of a case, and its samples."""
    kernel, noise = {
        "exp25": (gk.Exponential(variance=12.395, length=64.587), 0.0),
        "se25": (gk.SquaredExponential(variance=9.047, length=(21.891, 16.330)), 0.5859),
        "exp121": (gk.Exponential(variance=11.427, length=40.394), 0.0346),
        "se121": (gk.SquaredExponential(variance=7.005, length=(18.266, 11.720)), 1.1996),
    }[name]
    return gk.Model(kernel, noise=noise, mean=0), permeability(121 if name.endswith("121") else 25)


def permeability_grid(nodes=257):
    return gk.Grid(np.linspace(0, 59, nodes), np.linspace(0, 109, nodes))
