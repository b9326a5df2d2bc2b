"""Values computed elsewhere: by R gstat on the Meuse, and by dense algebra for the small studies."""

import numpy as np
import pandas as pd
import pytest
import twins
from support import REFERENCE

import geokrige as gk

SPHERICAL = gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05)
ROTATED = gk.Exponential(variance=0.59, length=(500, 200), azimuth=30) + gk.Nugget(variance=0.05)
COLUMNS = {
    "simple": (gk.Model(SPHERICAL, mean=5.9), {}),
    "ordinary": (gk.Model(SPHERICAL), {}),
    "universal": (gk.Model(SPHERICAL, mean="linear"), {}),
    "drift": (gk.Model(SPHERICAL, mean=["sqrt_dist"]), {}),
    "anisotropic": (gk.Model(ROTATED), {}),
    "local": (gk.Model(SPHERICAL), {"neighbors": 20}),
    "block": (gk.Model(SPHERICAL), {"block": 40}),
}


@pytest.fixture(scope="module")
def log_zinc(meuse):
    return gk.Samples(meuse.coords, np.log(meuse.values), covariates=meuse.covariates)


@pytest.fixture(scope="module")
def cells():
    return pd.read_csv(REFERENCE / "meuse_kriging.csv")


@pytest.mark.parametrize("column", COLUMNS)
def test_the_meuse_matches_gstat(column, log_zinc, cells):
    model, options = COLUMNS[column]
    where = gk.Samples(cells[["x", "y"]], cells["dist"], covariates={"sqrt_dist": cells["dist"] ** 0.5})
    result = gk.krige(model, log_zinc, where, **options)
    np.testing.assert_allclose(result["estimate"], cells[f"{column}_mean"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(result["variance"], cells[f"{column}_variance"], rtol=0, atol=1e-8)


def test_the_log_transform_gives_the_lognormal_of_gstats_logs(meuse, cells):
    result = gk.krige(gk.Model(SPHERICAL, transform="log"), meuse, cells[["x", "y"]], quantiles=0.5)
    mean, variance = cells["ordinary_mean"], cells["ordinary_variance"]
    np.testing.assert_allclose(result["estimate"], np.exp(mean + variance / 2), rtol=1e-8)
    np.testing.assert_allclose(result["quantiles"][0], np.exp(mean), rtol=1e-8)


def test_leave_one_out_on_the_meuse(meuse, log_zinc):
    on_logs = gk.cross_validate(gk.Model(SPHERICAL), log_zinc)
    transformed = gk.cross_validate(gk.Model(SPHERICAL, transform="log"), meuse)
    assert [on_logs.rmse, transformed.transformed_rmse] == pytest.approx([0.391977] * 2, abs=5e-7)
    assert [on_logs.mean_squared_z, transformed.mean_squared_z] == pytest.approx([0.825517] * 2, abs=5e-7)
    assert on_logs.passed


@pytest.mark.parametrize(
    ("noise", "estimate", "variance"),
    [
        (0, [-2.915733, 2.891417, 0.967542], [2.550097, 0.214968, 4.414175]),
        (0.25, [-0.665344, 1.466242, 1.653100], [4.747383, 1.149734, 4.737219]),
    ],
)
def test_the_pipeline(noise, estimate, variance):
    model = gk.Model(gk.SquaredExponential(variance=6.25, length=25), noise=noise, mean=0)
    result = gk.krige(model, gk.Samples([31, 70, 30], [-0.4, 3.2, -0.6]), [0, 50, 100])
    assert result["estimate"].values == pytest.approx(estimate, abs=5e-7)
    assert result["variance"].values == pytest.approx(variance, abs=5e-7)


def test_the_noise_free_regression():
    samples = gk.Samples([0, 0.3, 1, 3.1, 4.7], [1, 0, 1.4, 0, -0.9])
    model = gk.Model(gk.SquaredExponential(), mean=0)
    result = gk.krige(model, samples, [2, 6], covariance=True)
    # The second is −0.2592834963, which the study gives as if rounded twice.
    assert result["estimate"].values == pytest.approx([3.847634, -0.259284], abs=5.1e-7)
    exact = twins.condition(model, samples, np.array([[2.0], [6.0]]))[0]
    assert result["estimate"].values == pytest.approx(exact, abs=1e-12)
    np.testing.assert_allclose(result["covariance"], [[0.193736, 0.035527], [0.035527, 0.803154]], atol=5e-7)


def test_the_noisy_regression():
    samples = gk.Samples([-1.5, -1, -0.75, -0.4, -0.25, 0], 0.55 * np.array([-3, -2, -0.6, 0.4, 1, 1.6]))
    model = gk.Model(gk.SquaredExponential(variance=1.7993, length=1.0423), noise=0.09, mean=0)
    result = gk.krige(model, samples, [0.2])
    # The parameters above have five digits.
    assert [result["estimate"].item(), result["variance"].item()] == pytest.approx(
        [0.99979, 0.11612], abs=2e-5
    )
