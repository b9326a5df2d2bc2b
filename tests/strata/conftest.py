import numpy as np
import pandas as pd
import pytest

import geokrige as gk


@pytest.fixture(scope="session")
def road():
    """A synthetic log. The fill thins out to nothing, and every fourth hole stops short of the rock."""
    rng, rows = np.random.default_rng(3), []
    for number, x in enumerate(np.linspace(0, 400, 16)):
        fill = round(max(2.5 + 3 * np.sin(x / 70) + rng.normal(0, 0.5), 0), 1)
        depths, end = [0, fill, fill + round(rng.uniform(2, 4), 1), np.inf], 3.0 if number % 4 == 1 else 14.0
        hole = {"hole": f"H{number}", "x": x, "y": 20.0 * (number % 2), "ground": 30 + x / 50}
        for name, top, base in zip(["Fill", "Clay", "Rock"], depths, depths[1:], strict=False):
            rows += [hole | {"from": top, "to": min(base, end), "stratum": name}] * bool(top < min(base, end))
    return pd.DataFrame(rows)


@pytest.fixture(scope="session")
def strata(road):
    return gk.fit_strata(gk.read_strata(road, coord_units="m"), seed=1)


@pytest.fixture(scope="session")
def tests_table(road):
    """A test each metre, of 5 in the fill, 15 in the clay and 40 in the rock."""
    rows = [
        {
            **row[["hole", "x", "y", "ground"]],
            "depth": depth,
            "N": {"Fill": 5, "Clay": 15, "Rock": 40}[row.stratum],
        }
        for _, row in road.iterrows()
        for depth in np.arange(0.55, 14)
        if row["from"] <= depth < row["to"]
    ]
    return pd.DataFrame(rows)
