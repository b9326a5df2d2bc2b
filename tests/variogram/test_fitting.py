import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.model.space import parameters

MEUSE_EDGES = np.r_[0, 100 * np.arange(1, 16) + 0.05]
LAGS = np.linspace(4, 160, 40)


@pytest.fixture(scope="module")
def zinc(meuse):
    return gk.empirical_variogram(meuse, edges=MEUSE_EDGES, transform="log")


def exact(kernel, noise=0.0, azimuth=None, dip=None):
    """The variogram that endless data would give."""
    if azimuth is None:
        gamma = noise + kernel([0.0])[0] - kernel([0.0], LAGS)[0]
        return xr.Dataset(
            {"gamma": ("lag", gamma), "distance": ("lag", LAGS), "pairs": ("lag", 500 + 0 * LAGS)}
        )
    a, d = np.radians(azimuth), np.radians(0 * np.array(azimuth) if dip is None else dip)
    axes = np.column_stack([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), -np.sin(d)])[
        :, : 2 if dip is None else 3
    ]
    gamma = [noise + kernel.sill - kernel(0 * axis[None], LAGS[:, None] * axis)[0] for axis in axes]
    coords = {"azimuth": azimuth} | ({} if dip is None else {"dip": ("azimuth", dip)})
    return xr.Dataset({"gamma": (("azimuth", "lag"), gamma), "distance": ("lag", LAGS), "pairs": 500}, coords)


def assert_same_parameters(found, expected, rtol=1e-4):
    assert parameters(gk.Model(found)).keys() == parameters(gk.Model(expected)).keys()
    for name, value in parameters(gk.Model(expected)).items():
        assert_allclose(parameters(gk.Model(found))[name], value, rtol=rtol, err_msg=name)


@pytest.mark.parametrize(
    "kernel", ["spherical", None, ["exponential", "spherical"], gk.Spherical(length=1e-3)]
)
def test_meuse_matches_gstat(zinc, kernel):
    model = gk.fit_variogram(zinc, kernel)
    assert_same_parameters(model.kernel, gk.Spherical(variance=0.58976, length=941.89))
    assert model.noise == pytest.approx(0.061518, rel=1e-4)
    assert model.transform == "log"


def test_a_nugget_takes_the_intercept_unless_it_is_fixed(zinc):
    start = gk.Spherical() + gk.Nugget(variance=0.02)
    model = gk.fit_variogram(zinc, start)
    assert model.noise == 0
    assert parameters(model)["nugget.variance"] == pytest.approx(0.061518, rel=1e-4)
    assert gk.fit_variogram(zinc, start, fixed="nugget").noise == pytest.approx(0.041518, rel=1e-4)
    split = gk.fit_variogram(zinc, start, noise=0.05)
    assert parameters(split)["nugget.variance"] == pytest.approx(0.011518, rel=1e-3)


@pytest.mark.parametrize(
    ("weights", "powers"), [("pairs_over_distance_squared", (1, -2)), ("pairs", (1, 0)), ("equal", (0, 0))]
)
def test_a_fixed_length_leaves_a_linear_regression(zinc, weights, powers):
    model = gk.fit_variogram(zinc, gk.Spherical(length=900), fixed=["length"], weights=weights)
    r = np.minimum(zinc.distance.values / 900, 1)
    weight = zinc.pairs.values ** powers[0] * zinc.distance.values ** powers[1]
    expected = np.polyfit(1.5 * r - 0.5 * r**3, zinc.gamma.values, 1, w=np.sqrt(weight))
    assert model.kernel.length == 900
    assert_allclose([model.kernel.variance, model.noise], expected, rtol=1e-10)


def test_the_samples_own_error_is_not_counted_again_as_noise(meuse):
    samples = gk.Samples(meuse.coords, np.log(meuse.values), error_sd=0.2)
    model = gk.fit_variogram(gk.empirical_variogram(samples, edges=MEUSE_EDGES), "spherical")
    assert model.noise == pytest.approx(0.061518 - 0.04, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("exponential", gk.Exponential(variance=2, length=30)),
        ("squared_exponential", gk.SquaredExponential(variance=2, length=9)),
        ("matern32", gk.Matern(variance=2, length=30, nu=1.5)),
        ("matern52", gk.Matern(variance=2, length=30, nu=2.5)),
        ("matern", gk.Matern(variance=2, length=30, nu=0.9)),
        ("spherical", gk.Spherical(variance=2, length=22)),
        ("cubic", gk.Cubic(variance=2, length=130)),
        ("wendland", gk.Wendland(variance=2, length=70)),
        ("stable", gk.Stable(variance=2, length=30, power=1.3)),
        ("rational_quadratic", gk.RationalQuadratic(variance=2, length=20, alpha=2)),
        ("periodic", gk.Periodic(variance=2, length=1.4, period=37)),
    ],
)
def test_every_family_is_recovered(name, kernel):
    model = gk.fit_variogram(exact(kernel, 0.3), name)
    assert_same_parameters(model.kernel, kernel)
    assert model.noise == pytest.approx(0.3, rel=1e-3)


def test_brownian_is_a_straight_line():
    line = exact(gk.Nugget()).assign(gamma=("lag", 0.3 + 0.05 * LAGS))
    model = gk.fit_variogram(line, "brownian")
    assert_allclose([model.kernel.variance, model.noise], [0.1, 0.3])


def test_nested_structures_from_poor_starts():
    truth = (
        gk.Nugget(variance=0.1) + gk.Spherical(variance=1, length=25) + gk.Exponential(variance=2, length=70)
    )
    model = gk.fit_variogram(exact(truth), gk.Nugget() + gk.Spherical() + gk.Exponential())
    assert_same_parameters(model.kernel, truth)


@pytest.mark.parametrize(
    "decay", [gk.Exponential(length=60), gk.Exponential(length=60) + gk.Spherical(variance=0.5, length=20)]
)
def test_products(decay):
    truth = gk.Periodic(variance=3, period=31, length=2) * decay
    start = gk.Periodic(period=28) * (decay * 2)
    found = gk.fit_variogram(exact(truth), start, noise=0).kernel
    assert_allclose(found([0.0], LAGS), truth([0.0], LAGS), atol=1e-5)


@pytest.mark.parametrize("azimuth", [30, 100, 172])
def test_directions_give_a_rotated_ellipse(azimuth):
    truth = gk.Spherical(variance=2, length=(120, 35), azimuth=azimuth)
    variogram = exact(truth, 0.2, [0, 45, 90, 135])
    assert_same_parameters(gk.fit_variogram(variogram, "spherical").kernel, truth)
    assert gk.fit_variogram(variogram, "spherical", anisotropy="axes").kernel.azimuth == 90
    assert np.ndim(gk.fit_variogram(variogram, "spherical", anisotropy="none").kernel.length) == 0


def test_two_directions_are_taken_as_the_axes():
    truth = gk.Exponential(length=(50, 10), azimuth=30)
    variogram = exact(truth, 0, [30, 120])
    assert_same_parameters(gk.fit_variogram(variogram, "exponential").kernel, truth)
    with pytest.warns(gk.GeokrigeWarning, match="do not determine the azimuth"):
        gk.fit_variogram(variogram, "exponential", anisotropy="rotated")


def test_nested_structures_each_with_its_own_ellipse():
    truth = gk.Spherical(length=(40, 15), azimuth=20) + gk.Exponential(
        variance=2, length=(90, 50), azimuth=110
    )
    start = gk.Spherical(length=(2, 1)) + gk.Exponential(length=(2, 1))
    found = gk.fit_variogram(exact(truth, 0.1, [0, 45, 90, 135]), start).kernel
    points = np.random.default_rng(0).uniform(0, 80, (30, 2))
    assert_allclose(found(points), truth(points), atol=1e-5)


@pytest.mark.parametrize(
    ("truth", "azimuth", "dip"),
    [
        (gk.Exponential(length=(60, 25, 8), azimuth=30), [0, 45, 90, 135, 0], [0, 0, 0, 0, 90]),
        (
            gk.Exponential(length=(60, 25, 8), azimuth=130, dip=20, rake=-35),
            [0, 60, 120, 30, 150, 270, 0],
            [0, 0, 0, 45, 45, 45, 90],
        ),
    ],
)
def test_ellipsoids(truth, azimuth, dip):
    assert_same_parameters(gk.fit_variogram(exact(truth, 0.1, azimuth, dip), "exponential").kernel, truth)


def test_an_axis_that_no_direction_shows_is_tied_and_named():
    truth = gk.Exponential(length=(50, 50, 8), azimuth=30)
    with pytest.warns(gk.GeokrigeWarning, match="length along every axis"):
        model = gk.fit_variogram(exact(truth, 0, [30, 0], [0, 90]), "exponential")
    assert_same_parameters(model.kernel, truth)


@pytest.mark.parametrize("azimuth", [None, [0, 45, 90, 135]])
def test_the_fit_scales_with_the_units(meuse, azimuth):
    def fitted(coords, values):
        variogram = gk.empirical_variogram(gk.Samples(coords, values), azimuth=azimuth)
        return gk.fit_variogram(variogram, "matern32")

    logs = np.log(meuse.values)
    plain, scaled = fitted(meuse.coords, logs), fitted(meuse.coords * 1000 + [5e5, 5.7e6], logs * 1e4 + 1e6)
    assert_allclose(scaled.kernel.length, 1000 * np.array(plain.kernel.length), rtol=1e-4)
    assert_allclose(
        [scaled.kernel.variance, scaled.noise], [1e8 * plain.kernel.variance, 1e8 * plain.noise], rtol=1e-4
    )


def test_mean_transform_and_directions_survive_netcdf(meuse, tmp_path):
    variogram = gk.empirical_variogram(meuse, azimuth=[30, 120], mean=["sqrt_dist"], transform="normal_score")
    variogram.to_netcdf(tmp_path / "variogram.nc")
    model = gk.fit_variogram(xr.load_dataset(tmp_path / "variogram.nc"), "spherical")
    assert model == gk.fit_variogram(variogram, "spherical")
    assert (model.mean, model.transform) == (("sqrt_dist",), gk.NormalScore.of(meuse))


def test_white_noise_is_called_so():
    random = np.random.default_rng(0)
    with pytest.warns(gk.GeokrigeWarning) as caught:
        for _ in range(60):
            samples = gk.Samples(random.uniform(size=(100, 2)), random.normal(size=100))
            gk.fit_variogram(gk.empirical_variogram(samples), "exponential")
    assert sum("no spatial structure" in str(warning.message) for warning in caught) >= 54


def test_a_trend_is_called_so():
    samples = gk.Samples(np.arange(100), np.arange(100) + np.random.default_rng(0).normal(size=100))
    with pytest.warns(gk.GeokrigeWarning, match="reaches no sill"):
        gk.fit_variogram(gk.empirical_variogram(samples))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "spheric"}, "Did you mean 'spherical'"),
        ({"kernel": gk.Spherical}, "family's name"),
        ({"kernel": "periodic"}, "1-D only"),
        ({"kernel": gk.Spherical(length=(1, 2, 3))}, "3 lengths"),
        ({"kernel": "spherical", "fixed": "length"}, "Pass a kernel"),
        ({"kernel": gk.Spherical(), "fixed": "range"}, "no parameter 'range'"),
        ({"kernel": gk.Spherical(), "fixed": "noise"}, "noise="),
        ({"noise": -1}, "zero or positive"),
        ({"anisotropy": "rotated"}, "several directions"),
        ({"weights": "cressie"}, "weights must be"),
    ],
)
def test_refusals(zinc, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.fit_variogram(zinc, **options)


def test_too_few_bins_and_no_variogram_are_refused(meuse, zinc):
    with pytest.raises(gk.GeokrigeError, match="2 bins with pairs, too few for 3"):
        gk.fit_variogram(zinc.isel(lag=[0, 1]))
    with pytest.raises(gk.GeokrigeError, match="empirical_variogram"):
        gk.fit_variogram(meuse)
