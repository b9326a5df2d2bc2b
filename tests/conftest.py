import matplotlib
import pytest
from hypothesis import settings
from support import DATA

import geokrige as gk

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def meuse_table():
    import pandas as pd

    return pd.read_csv(DATA / "meuse.csv")


@pytest.fixture(scope="session")
def meuse(meuse_table):
    """Zinc on the Meuse, in mg/kg, with the square root of the distance to the river as a covariate."""
    return gk.Samples(
        meuse_table[["x", "y"]],
        meuse_table["zinc"],
        covariates={"sqrt_dist": meuse_table["dist"] ** 0.5},
        crs="EPSG:28992",
        name="zinc",
        units="mg/kg",
    )
