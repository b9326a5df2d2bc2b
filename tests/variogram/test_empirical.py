import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from support import REFERENCE

import geokrige as gk

MEUSE_EDGES = np.r_[0, 100 * np.arange(1, 16) + 0.05]
FORMULAS = {
    "matheron": lambda d: np.mean(d**2) / 2,
    "cressie": lambda d: np.mean(np.sqrt(d)) ** 4 / (0.457 + 0.494 / len(d)) / 2,
    "dowd": lambda d: 2.198 * np.median(d) ** 2 / 2,
}


def scattered(count, dimension=2, seed=0):
    random = np.random.default_rng(seed)
    return gk.Samples(random.uniform(0, 100, (count, dimension)), random.normal(size=count))


def assert_matches_all_pairs(found, samples, edges, estimator="matheron", keep=True):
    distance, difference = pdist(samples.coords), pdist(samples.values[:, None])
    for lag in range(len(edges) - 1):
        inside = (distance > edges[lag]) & (distance <= edges[lag + 1]) & keep
        expected = (
            (FORMULAS[estimator](difference[inside]), distance[inside].mean()) if inside.any() else np.nan
        )
        assert found.pairs[lag] == inside.sum()
        assert_allclose([found.gamma[lag], found.distance[lag]], expected, rtol=1e-11)


def offsets_of(samples):
    first, second = np.triu_indices(len(samples), 1)
    return samples.coords[second] - samples.coords[first]


@pytest.mark.parametrize(
    ("kind", "options"),
    [("matheron", {}), ("cressie", {"estimator": "cressie"}), ("directional", {"azimuth": [30, 120]})],
)
def test_meuse_matches_gstat(meuse, kind, options):
    expected = pd.read_csv(REFERENCE / "meuse_variogram.csv").query("kind == @kind")
    found = gk.empirical_variogram(meuse, edges=MEUSE_EDGES, transform="log", **options)
    assert found.gamma.dims == (("azimuth", "lag") if kind == "directional" else ("lag",))
    assert_array_equal(found.pairs.values.ravel(), expected["np"])
    assert_allclose(found.gamma.values.ravel(), expected["gamma"], rtol=1e-12)
    assert_allclose(found.distance.values.ravel(), expected["dist"], rtol=1e-12)


@given(
    st.integers(5, 300), st.integers(1, 3), st.sampled_from(list(FORMULAS)), st.booleans(), st.integers(0, 99)
)
def test_estimators_match_a_list_of_all_pairs(count, dimension, estimator, ties, seed):
    samples = scattered(count, dimension, seed)
    samples = gk.Samples(samples.coords, np.round(samples.values) if ties else np.exp(5 * samples.values))
    edges = np.r_[np.sort(np.random.default_rng(seed).uniform(0, 20, 4)), 50, 120]
    found = gk.empirical_variogram(samples, edges=edges, estimator=estimator)
    assert_matches_all_pairs(found, samples, edges, estimator)


@pytest.mark.parametrize("estimator", FORMULAS)
def test_many_tasks_match_all_pairs_on_any_number_of_threads(estimator, monkeypatch):
    samples, edges, results = scattered(4300), [0, 3, 10, 25], []
    for threads in "13":
        monkeypatch.setenv("GEOKRIGE_THREADS", threads)
        results.append(gk.empirical_variogram(samples, edges=edges, estimator=estimator))
    xr.testing.assert_identical(*results)
    assert_matches_all_pairs(results[0], samples, edges, estimator)


def test_the_last_bin_takes_no_farther_pair():
    found = gk.empirical_variogram(gk.Samples([0, 1, 2, 100], [0, 1, 2, 50]), edges=[0.5, 1.5, 2.5])
    assert_array_equal(found.gamma, [0.5, 2])
    assert_array_equal(found.pairs, [2, 1])


@pytest.mark.parametrize("origin", [0, 5.7e6])
def test_a_distance_on_an_edge_is_in_the_lower_bin_despite_rounding(origin):
    samples = gk.Samples(origin + 0.1 * np.arange(50), np.arange(50))
    found = gk.empirical_variogram(samples, edges=0.1 * np.arange(8))
    assert_array_equal(found.pairs, 50 - np.arange(1, 8))


def test_a_pair_on_the_edge_of_a_cone_is_in_it():
    diagonal = gk.Samples(0.1 * np.arange(9)[:, None] * [1, 1] + [5e5, 5.7e6], np.arange(9))
    found = gk.empirical_variogram(diagonal, edges=[0, 9], azimuth=[0, 90], tolerance=45)
    assert_array_equal(found.pairs, [[36], [36]])


def test_pairs_at_one_site_are_reported_apart_and_empty_bins_are_nan():
    found = gk.empirical_variogram(gk.Samples([[0, 0], [0, 0], [1, 0]], [1, 3, 5]), edges=[0, 0.5, 1.5])
    assert_array_equal(found.pairs, [0, 2])
    assert_array_equal(found.gamma, [np.nan, 5])
    assert (found.coincident_pairs, found.coincident_gamma) == (1, 2)
    assert "distance zero" in found.notes


@pytest.mark.parametrize("estimator", ["matheron", "dowd"])
def test_dip_tolerance_and_bandwidth_in_3d(estimator):
    samples, edges = scattered(400, 3), [0, 30, 60, 150]
    options = {"azimuth": [30, 200], "dip": [40, -10], "tolerance": 25, "bandwidth": 12}
    found = gk.empirical_variogram(samples, edges=edges, estimator=estimator, **options)
    offsets = offsets_of(samples)
    for index, (azimuth, dip) in enumerate(np.radians([[30, 40], [200, -10]])):
        axis = np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)])
        aside = np.linalg.norm(np.cross(offsets, axis), axis=1)
        keep = (np.degrees(np.arctan2(aside, np.abs(offsets @ axis))) <= 25) & (aside <= 12)
        assert_matches_all_pairs(found.isel(azimuth=index), samples, edges, estimator, keep)


def test_one_azimuth_adds_no_dimension_and_an_empty_one_is_named():
    line = gk.Samples(np.column_stack([np.arange(9), np.zeros(9)]), np.arange(9))
    assert gk.empirical_variogram(line, azimuth=90).gamma.dims == ("lag",)
    with pytest.warns(gk.GeokrigeWarning, match="azimuth 0°"):
        gk.empirical_variogram(line, azimuth=[0, 90])


@pytest.mark.parametrize("named", [True, False])
def test_downhole_takes_only_pairs_of_one_hole(named):
    random = np.random.default_rng(1)
    hole = random.integers(12, size=300)
    coords = np.column_stack([random.uniform(0, 10, (12, 2))[hole], random.uniform(-30, 0, 300)])
    coords[:, 0] += 0.3 * coords[:, 2] * named
    samples = gk.Samples(coords, random.normal(size=300), holes=hole if named else None)
    found = gk.empirical_variogram(samples, edges=[0, 2, 8, 1e4], downhole=True)
    assert_matches_all_pairs(found, samples, [0, 2, 8, 1e4], keep=pdist(hole[:, None]) == 0)
    assert_allclose(found.downhole / found.downhole[2], [0.3 * named, 0, 1], atol=1e-12)
    assert gk.empirical_variogram(samples, downhole=True).high.max() < 32


@pytest.mark.parametrize("mean", ["linear", ["sqrt_dist"]])
def test_residuals_from_a_trend(meuse, mean):
    inputs = meuse.coords - meuse.coords[0] if mean == "linear" else meuse.covariates["sqrt_dist"]
    design, logs = np.column_stack([np.ones(155), inputs]), np.log(meuse.values)
    residuals = gk.Samples(meuse.coords, logs - design @ np.linalg.lstsq(design, logs)[0])
    found = gk.empirical_variogram(meuse, edges=MEUSE_EDGES, mean=mean, transform="log")
    assert_matches_all_pairs(found, residuals, MEUSE_EDGES)


def test_a_raster_gives_the_variogram_of_its_cells():
    x, y = 2.0 * np.arange(9), 30 - 3.0 * np.arange(7)
    values = np.random.default_rng(0).normal(size=(7, 9))
    values[2, 3] = np.nan
    raster = xr.DataArray(values, {"y": y, "x": x}, ("y", "x"), name="head")
    cells = np.isfinite(values)
    samples = gk.Samples(np.stack(np.meshgrid(x, y), axis=-1)[cells], values[cells])
    for form in (raster, raster.T, raster.to_dataset()):
        found = gk.empirical_variogram(form, edges=[0, 2.5, 4.5, 9.5])
        assert_matches_all_pairs(found, samples, [0, 2.5, 4.5, 9.5])
        assert found.long_name == "head"


def test_too_many_pairs_give_a_stated_subset_unless_few_are_within_reach():
    samples = scattered(5000)
    with pytest.warns(gk.GeokrigeWarning, match="random subset of"):
        part = gk.empirical_variogram(samples, max_lag=50, max_pairs=1e5)
    assert 0.8e5 < part.pairs.sum() < 1.2e5
    assert part.samples_used < part.samples == 5000
    assert "subset" in part.notes
    assert gk.empirical_variogram(samples, max_lag=4, max_pairs=1e5).samples_used == 5000


def test_equal_width_and_equal_count_bins(meuse):
    assert_allclose(gk.empirical_variogram(meuse, bins=4, max_lag=1000).high, [250, 500, 750, 1000])
    counts = gk.empirical_variogram(meuse, bins=12, binning="equal_count").pairs.values
    assert len(counts) == 12
    assert np.ptp(counts) <= 3  # a few pairs share a distance


def test_default_bins_do_not_depend_on_units(meuse):
    plain = gk.empirical_variogram(meuse)
    for factor in (1e-6, 1000):
        moved = gk.empirical_variogram(
            gk.Samples(meuse.coords * factor + factor * 5e5, meuse.values * 1e4 + 1e6)
        )
        assert_array_equal(moved.pairs, plain.pairs)
        assert_allclose(moved.gamma, 1e8 * plain.gamma, rtol=1e-9)


@pytest.mark.parametrize("shape", [(12,), (400,), (5, 5), (11, 11), (60, 60), (6, 6, 6)])
def test_default_bins_on_a_lattice_fall_between_its_distances(shape):
    coords = 0.1 * np.indices(shape).reshape(len(shape), -1).T
    found = gk.empirical_variogram(gk.Samples(coords, np.random.default_rng(0).normal(size=len(coords))))
    assert found.sizes["lag"] >= 4
    assert (found.pairs > 0).all()
    assert found.distance[0] < 0.2
    assert np.abs(np.unique(pdist(coords[:1300]))[:, None] - found.high.values).min() > 1e-5


def test_default_bins_see_inside_clusters_and_ignore_a_stray_site():
    random = np.random.default_rng(0)
    clusters = np.repeat(random.uniform(0, 5000, (6, 2)), 30, axis=0) + random.normal(0, 10, (180, 2))
    found = gk.empirical_variogram(gk.Samples(np.vstack([clusters, [1e6, 1e6]]), random.normal(size=181)))
    assert (found.distance < 40).sum() >= 3
    assert found.high.max() < 7000
    assert (found.pairs > 0).all()


@pytest.mark.parametrize("count", [2, 3, 5, 10, 20])
def test_default_bins_of_few_samples_all_hold_pairs(count):
    found = gk.empirical_variogram(scattered(count))
    assert (found.pairs > 0).all()
    assert found.sizes["lag"] >= min(count - 1, 3)


def test_equal_values_give_zero_and_a_caution():
    with pytest.warns(gk.GeokrigeWarning, match="All the values equal 7"):
        found = gk.empirical_variogram(gk.Samples(np.arange(9), np.full(9, 7)), estimator="dowd")
    assert not found.gamma.any()
    with pytest.raises(gk.GeokrigeError, match="values are equal"):
        gk.fit_variogram(found)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (gk.Samples([1], [1]), {}, "only one sample"),
        (gk.Samples([[2, 2]] * 3, [1, 2, 3]), {}, "same site"),
        (gk.Samples([[0, 0], [1, 1], [2, 2], [3, 3]], [1, 2, 3, 5]), {"mean": "linear"}, "collinear"),
        (np.zeros((5, 2)), {}, "Expected Samples"),
        (scattered(9, 1), {"azimuth": 0}, "1-D"),
        (scattered(9), {"transform": "log"}, "above zero"),
        (scattered(9), {"edges": [0, 2, 1]}, "larger than the one before"),
        (scattered(9), {"edges": 10}, "bins="),
        (scattered(9), {"edges": [0, 0.5]}, "coordinate units"),
        (scattered(9), {"edges": [0, 50], "bins": 3}, "edges fix"),
        (scattered(9), {"bins": 10**6}, "at most 1,000"),
        (scattered(9), {"max_lag": -1}, "positive"),
        (scattered(9), {"estimator": "cressy"}, "Did you mean 'cressie'"),
        (scattered(9), {"azimuth": 0, "tolerance": 120}, "at most 90"),
        (scattered(9), {"azimuth": 0, "dip": 30}, "3-D"),
        (scattered(9), {"azimuth": []}, "angle in degrees"),
        (scattered(9), {"bandwidth": 3}, "azimuth"),
        (scattered(9), {"downhole": True}, "holes="),
        (scattered(9, 3), {"downhole": True}, "No borehole has two"),
        (scattered(9, 3), {"dip": 30}, "needs an azimuth"),
        (scattered(9, 3), {"azimuth": [0, 1], "dip": [0, 1, 2]}, "2 azimuths and 3 dips"),
    ],
)
def test_refusals(samples, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.empirical_variogram(samples, **options)
