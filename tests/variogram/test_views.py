import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist

import geokrige as gk


def scattered(count, dimension=2, seed=0):
    random = np.random.default_rng(seed)
    return gk.Samples(
        random.uniform(0, 100, (count, dimension)), random.normal(size=count), rows=2 * np.arange(count) + 5
    )


@pytest.mark.parametrize(("count", "dimension", "max_lag"), [(70, 1, None), (70, 3, None), (2300, 2, 9)])
def test_the_cloud_lists_each_pair_with_its_rows(count, dimension, max_lag):
    samples = scattered(count, dimension)
    cloud, distance = gk.variogram_cloud(samples, max_lag=max_lag), pdist(samples.coords)
    near = distance <= (max_lag or np.inf)
    first, second = np.triu_indices(count, 1)
    assert_array_equal([cloud["first"], cloud["second"]], samples.rows[[first[near], second[near]]])
    assert_allclose(cloud.distance, distance[near], rtol=1e-13)
    assert_allclose(cloud.gamma, pdist(samples.values[:, None])[near] ** 2 / 2, rtol=1e-13)


def test_a_directional_cloud_averages_to_the_bins(meuse):
    options = {"azimuth": [30, 50], "transform": "log"}
    cloud = gk.variogram_cloud(meuse, max_lag=800, **options)
    binned = gk.empirical_variogram(meuse, edges=[0, 800], azimuth=40, tolerance=32.5, transform="log")
    assert cloud.sizes["pair"] == binned.pairs[0]
    assert_allclose(cloud.gamma.mean(), binned.gamma[0])


def test_a_cloud_too_large_or_empty_is_refused():
    with pytest.raises(gk.GeokrigeError, match="more than 5,000,000 pairs"):
        gk.variogram_cloud(scattered(50_000))
    with pytest.raises(gk.GeokrigeError, match="longer max_lag"):
        gk.variogram_cloud(scattered(9), max_lag=0.01)


@pytest.mark.parametrize(
    ("dimension", "plane", "columns"), [(2, "xy", (1, 0)), (3, "xy", (1, 0, 2)), (3, "yz", (2, 1, 0))]
)
def test_the_map_matches_a_histogram_of_all_offsets(dimension, plane, columns):
    samples = scattered(250, dimension)
    found = gk.variogram_map(
        samples, max_lag=40, bins=4, plane=plane, bandwidth=15 if dimension == 3 else None
    )
    first, second = np.nonzero(~np.eye(250, dtype=bool))
    offsets = (samples.coords[second] - samples.coords[first])[:, columns]
    keep = (np.abs(offsets[:, 2:]) <= 15).all(axis=1)
    halves = (samples.values[second] - samples.values[first]) ** 2 / 2
    for name, statistic in (("gamma", "mean"), ("pairs", "count")):
        expected = stats.binned_statistic_dd(
            offsets[keep, :2], halves[keep], statistic, [np.arange(-45, 46, 10)] * 2
        )
        assert_allclose(found[name], expected.statistic, rtol=1e-12)
    assert found.gamma.dims == (f"d{plane[1]}", f"d{plane[0]}")
    assert_allclose(found.dy, np.arange(-40, 41, 10))


def test_the_map_of_a_raster_has_whole_steps():
    x, y = 0.3 * np.arange(12), 5 - 0.2 * np.arange(20)
    found = gk.variogram_map(xr.DataArray(x + 10 * y[:, None], {"y": y, "x": x}, ("y", "x")))
    held = (found.pairs > 0).values
    assert held.sum() > 100
    assert_allclose(found.gamma.values[held], ((found.dy * 10 + found.dx) ** 2 / 2).values[held], atol=1e-12)


@pytest.mark.parametrize(
    ("dimension", "options", "message"),
    [
        (1, {}, "1-D"),
        (2, {"plane": "xz"}, "2-D"),
        (2, {"estimator": "dowd"}, "'matheron', 'cressie'"),
        (2, {"bins": 5000}, "at most 200"),
        (2, {"max_lag": 1e-3}, "longer max_lag"),
    ],
)
def test_map_refusals(dimension, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.variogram_map(scattered(20, dimension), **options)


def test_the_envelope_finds_the_structure_of_meuse(meuse):
    envelope = gk.variogram_envelope(meuse, transform="log", permutations=199, seed=1)
    assert envelope.p_value == 1 / 200
    assert (envelope.gamma < envelope.lower)[:3].all()
    variance = np.log(meuse.values).var(ddof=1)  # every bin's mean over all shuffles
    assert ((envelope.lower < variance) & (variance < envelope.upper)).all()
    xr.testing.assert_equal(envelope.gamma, gk.empirical_variogram(meuse, transform="log").gamma)


def test_without_structure_p_is_uniform_and_the_band_covers():
    runs, p_values, inside = 150, [], []
    for seed in range(runs):
        samples = scattered(30, seed=seed)
        skewed = gk.Samples(samples.coords, np.exp(samples.values))
        found = gk.variogram_envelope(skewed, edges=[0, 20, 40, 60], permutations=39, level=0.5, seed=seed)
        p_values.append(float(found.p_value))
        inside.append(bool(found.lower[1] < found.gamma[1] < found.upper[1]))
    for events, chance in (
        (np.less_equal(p_values, 0.1), 0.1),
        (np.less_equal(p_values, 0.5), 0.5),
        (inside, 0.475),
    ):
        assert abs(np.mean(events) - chance) < 3.5 * np.sqrt(chance * (1 - chance) / runs)


def test_the_recorded_seed_repeats_the_envelope_on_other_threads(meuse, monkeypatch, tmp_path):
    first = gk.variogram_envelope(meuse, azimuth=[30, 120], permutations=19)
    first.to_netcdf(tmp_path / "envelope.nc")
    monkeypatch.setenv("GEOKRIGE_THREADS", "3")
    seed = xr.load_dataset(tmp_path / "envelope.nc").attrs["seed"]
    xr.testing.assert_identical(
        first, gk.variogram_envelope(meuse, azimuth=[30, 120], permutations=19, seed=seed)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({"permutations": 3}, "at least 19"), ({"level": 95}, "0.95"), ({"seed": -1}, "seed")],
)
def test_envelope_refusals(meuse, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.variogram_envelope(meuse, **options)
