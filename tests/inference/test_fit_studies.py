"""Fits whose answers were computed without this package."""

import numpy as np
import pandas as pd
import pytest
import support

import geokrige as gk

CASES = {
    "exp25": ("exponential", "none", 50.5647),
    "se25": ("squared_exponential", "axes", 48.7213),
    "exp121": ("exponential", "none", 221.2373),
    "se121": ("squared_exponential", "axes", 222.5236),
}


@pytest.mark.parametrize("case", CASES)
def test_permeability_from_the_variograms_start(case):
    family, anisotropy, minus_log_likelihood = CASES[case]
    expected, samples = support.permeability_case(case)

    fit = gk.fit(samples, family, mean=0, method="ml", anisotropy=anisotropy)

    assert -fit.log_likelihood == pytest.approx(minus_log_likelihood, abs=1e-4)
    assert fit.model.kernel.variance == pytest.approx(expected.kernel.variance, rel=1e-3)
    assert fit.model.kernel.length == pytest.approx(expected.kernel.length, rel=1e-3)
    assert fit.model.noise == pytest.approx(expected.noise, rel=2e-3, abs=0)


def test_an_unturned_kernel_keeps_its_axes():
    _, samples = support.permeability_case("se25")
    fit = gk.fit(samples, gk.SquaredExponential(length=(10, 10)), mean=0, method="ml")
    assert -fit.log_likelihood == pytest.approx(48.7213, abs=1e-4)
    assert fit.model.kernel.azimuth == 90


def test_both_rival_kernels_stay_plausible_on_the_121_boreholes():
    weights = gk.fit(support.permeability(121)).candidates.groupby("kernel")["weight"].sum()
    assert min(weights["exponential"], weights["squared_exponential"]) > 0.01


@pytest.mark.parametrize(
    "options", [{"kernel": "matern32", "anisotropy": "none"}, {"kernel": gk.Matern(nu=1.5), "fixed": "nu"}]
)
def test_meuse_matern(meuse, options):
    fit = gk.fit(meuse, transform="log", method="ml", **options)
    found = fit.parameters["estimate"][["variance", "length", "noise"]]
    np.testing.assert_allclose(found, [1.4139, 762.28, 0.09499], rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(-97.3773, abs=1e-4)


def test_small_regression():
    samples = gk.Samples([-1.5, -1, -0.75, -0.4, -0.25, 0], 0.55 * np.array([-3, -2, -0.6, 0.4, 1, 1.6]))
    fit = gk.fit(samples, "squared_exponential", mean=0, noise=0.09, method="ml")
    kernel = fit.model.kernel
    np.testing.assert_allclose([kernel.variance, kernel.length], [1.7993, 1.0423], rtol=1e-4)
    assert fit.log_likelihood == pytest.approx(-4.26004, abs=1e-5)
    assert fit.model.noise == 0.09


@pytest.mark.filterwarnings("ignore:The data cannot resolve")
@pytest.mark.parametrize("count", [10, 100])
@pytest.mark.parametrize("family", ["exponential", "matern32", "matern52", "squared_exponential", None])
def test_a_sine_is_found_noise_free(family, count):
    x = np.random.default_rng(count).uniform(0, 2 * np.pi, count)
    fit = gk.fit(gk.Samples(x, np.sin(x)), family, method="ml")
    assert fit.model.noise < 1e-8
    assert fit.model.noise == 0 or any("noise-free" in note for note in fit.notes)


@pytest.mark.filterwarnings("ignore:The rational_quadratic.alpha", "ignore:The data cannot resolve")
def test_mauna_loa_composed_kernel_predicts_a_held_out_year():
    path = support.outside_file("series/monthly_in_situ_co2_mlo.csv")
    table = pd.read_csv(path, header=None, skiprows=64)
    year, co2 = table[table[4] > 0][[3, 4]].to_numpy().T
    known, later = (year > 1990) & (year < 2020), (year > 2020) & (year < 2021)
    kernel = (
        gk.SquaredExponential(variance=2500, length=50)
        + gk.SquaredExponential(variance=4, length=100) * gk.Periodic(length=1, period=1)
        + gk.RationalQuadratic(variance=0.25, length=1)
    )
    samples = gk.Samples(year[known], co2[known])

    fit = gk.fit(samples, kernel)

    assert fit.parameters.loc["periodic.period", "estimate"] == pytest.approx(1, abs=1e-3)
    assert np.abs(gk.krige(fit.model, samples, year[later])["estimate"].values - co2[later]).max() < 1.2
