"""The ground surface, continuity with depth, regions that follow the holes, fractiles and VTK files."""

import base64
import json
import zlib
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from support import REFERENCE

import geokrige as gk
from geokrige.decisions.fractile import fractile
from geokrige.decisions.region import Region
from geokrige.spatial.coverage import route_through, tight_outline

KERNEL = gk.Exponential(variance=1, length=(150, 150, 1.5))
RASTER = xr.DataArray(
    np.tile(20 + 0.05 * np.arange(-20.0, 221, 10), (25, 1)),
    {"y": np.arange(-20.0, 221, 10), "x": np.arange(-20.0, 221, 10)},
)


def hillside(follows="depth", seed=0):
    """Synthetic holes on ground that rises 1 in 20 to the east."""
    rng = np.random.default_rng(seed)
    plan, depths = np.repeat(rng.uniform(0, 200, (14, 2)), 8, axis=0), np.tile(np.arange(0.5, 8), 14)
    coords = np.c_[plan, 20 + 0.05 * plan[:, 0] - depths]
    seen = np.c_[plan, -depths] if follows == "depth" else coords
    values = np.linalg.cholesky(KERNEL(seen, seen)) @ rng.normal(size=len(seen))
    return gk.Samples(coords, values, depths=depths, holes=np.repeat(np.arange(14), 8).astype(str))


def test_the_ground_passes_through_the_collars_and_no_node_is_above_it():
    samples = hillside()
    assert_allclose(samples.ground(samples.coords), samples.coords[:, 2] + samples.depths)
    for grid in (gk.Grid.around(samples, (20, 20, 1)), Region.of(samples).grid):
        assert (grid.points[:, 2] <= samples.ground(grid.points) + 1e-6).all() and not grid.mask.all()
    assert Region.of(samples).holds.all()


def test_targets_in_the_air_are_warned_of():
    with pytest.warns(gk.GeokrigeWarning, match="above the ground"):
        gk.krige(gk.Model(KERNEL), hillside(), gk.Grid([20, 40], [50, 100], [20, 24, 28]))


def test_a_raster_gives_the_ground_and_the_levels_that_holes_lack(tmp_path):
    gk.write_grid(RASTER, tmp_path / "dem.tif")
    table = {"hole": list("ABC"), "x": [0, 100, 200], "y": [0, 50, 0], "depth": [1, 1, 2], "v": [1, 2, 3]}
    options = {"value": "v", "depth": "depth", "ground": tmp_path / "dem.tif"}
    samples = gk.read_samples(table | {"ground": [20, None, 30]}, **options)
    assert_allclose(samples.coords[:, 2], [19, 24, 28])
    assert_allclose(samples.ground(np.array([[35.0, 170]])), 21.75)
    with pytest.warns(gk.GeokrigeWarning, match="At 1 hole the raster of the ground differs"):
        gk.read_samples(table | {"ground": [20, 28, 30]}, **options)
    with pytest.raises(gk.GeokrigeError, match="no level at any sample"):
        gk.read_samples(table | {"x": [5000, 5100, 5200]}, **options)


def test_a_hole_with_no_sample_still_shows_the_ground():
    holes = {"hole": list("ABC"), "x": [0, 100, 50], "y": [0, 0, 10], "ground": [20, 20, 12]}
    tests = {"hole": list("AB"), "depth": [1, 2], "v": [1, 2]}
    samples = gk.read_samples(tests, value="v", depth="depth", locations=holes)
    assert_allclose(samples.ground(np.array([[50.0, 10]])), 12)


@pytest.mark.parametrize("follows", ["depth", "elevation"])
def test_the_fit_finds_what_continuity_follows(follows):
    found = gk.fit(hillside(follows), "exponential", vertical="auto", anisotropy="axes")
    assert found.model.vertical == follows
    assert any(note.startswith(f"Continuity follows {follows}") for note in found.notes)


def test_with_depth_every_verb_sees_a_flattened_site():
    own = hillside()
    samples = gk.Samples(own.coords, own.values, ground=RASTER)
    flat = gk.Samples(np.c_[own.coords[:, :2], -own.depths], own.values)
    places = np.array([[50.0, 60, -1], [150, 90, -3], [150, 95, -3.2]])
    raised = places + np.outer(20 + 0.05 * places[:, 0], [0, 0, 1])
    model, plain = gk.Model(KERNEL, vertical="depth"), gk.Model(KERNEL)
    found, expected = gk.krige(model, samples, raised), gk.krige(plain, flat, places)
    assert_allclose(found["estimate"], expected["estimate"])
    assert_allclose(found["z"], raised[:, 2])
    fields = gk.simulate(model, samples, raised, size=3000, seed=1).values
    assert (
        np.abs(fields.mean(axis=0) - expected["estimate"]) < 4 * (expected["variance"] / 3000) ** 0.5
    ).all()
    assert gk.cross_validate(model, samples).rmse == pytest.approx(gk.cross_validate(plain, flat).rmse)
    with pytest.raises(gk.GeokrigeError, match="know the level of the ground"):
        gk.krige(model, flat, places)


def test_the_stored_model_of_version_3_opens(tmp_path):
    model = gk.Model(KERNEL, vertical="depth")
    assert gk.load_model(REFERENCE / "model_version_3.json") == model
    gk.save_model(model, tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["format_version"] == 3


def test_layers_are_measured_from_the_ground_and_hold_their_samples():
    samples = hillside()
    grid = gk.Grid.around(samples, (25, 25, 0.5))
    found = gk.assess_areas(gk.Model(KERNEL), samples, grid, depths=[0, 1, 3], size=200, seed=1)
    assert found["count"].values.ravel().tolist() == [14, 28]


def test_a_column_of_words_is_a_category():
    table = pd.DataFrame(
        {"x": [0, 1, 50, 51], "y": [0, 1, 0, 1], "soil": ["peat", "sand"] * 2, "v": [9, 1, 9, 1]}
    )
    samples = gk.read_samples(table, value="v", covariates=["soil"])
    model = gk.Model(gk.Exponential(length=10), mean=["soil"])
    grid = gk.Grid([20, 30], [0], covariates={"soil": [["sand", "peat"]]})
    assert_allclose(gk.krige(model, samples, grid)["estimate"], [[1, 9]])
    with pytest.raises(gk.GeokrigeError, match="'clay', which no sample has"):
        gk.krige(model, samples, gk.Grid([20], [0], covariates={"soil": [["clay"]]}))


def test_the_default_region_follows_a_curve():
    angles = np.linspace(0, 2.5, 30)
    places = 1000 * np.c_[np.cos(angles), np.sin(angles)]
    region = Region.of(gk.Samples(places, angles))
    assert region.is_tight and region.holds.all()
    assert np.abs(np.hypot(*region.grid.points.T) - 1000).max() < 90
    assert shapely.LineString(route_through(places)).length == pytest.approx(2500, rel=0.02)


def test_separate_clusters_stay_apart_but_traverses_and_scatter_do_not():
    rng = np.random.default_rng(1)
    clusters = np.vstack(
        [rng.uniform(0, 100, (12, 2)) + corner for corner in ([0, 0], [800, 50], [300, 700])]
    )
    assert len(shapely.get_parts(outline := tight_outline(clusters))) == 3
    assert shapely.intersects_xy(outline, *clusters.T).all()
    traverses = np.array([(x, y) for x in range(0, 500, 100) for y in range(0, 400, 10)], dtype=float)
    hot_spot = np.vstack([rng.uniform(0, 1000, (25, 2)), rng.uniform(400, 450, (60, 2))])
    assert [tight_outline(each) for each in (traverses, hot_spot, rng.random((40, 2)))] == [None] * 3


@pytest.mark.parametrize("nugget", [0, 0.5])
def test_a_fractile_of_normal_scores_is_the_normal_one(nugget):
    scores = special.ndtri((np.arange(4000) + 0.5) / 4000)[None] * [[1], [3]]
    found = fractile(scores, np.full(4000, 1 / 4000), nugget, 0.05)
    assert_allclose(found, special.ndtri(0.05) * np.sqrt(np.array([1, 9]) + nugget), rtol=0.01)


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_fractile_has_the_nugget_and_its_limits_the_doubt_about_the_mean(transform):
    """Over the area the field is one unknown level, so the fractile is that level less 1.645 nugget sd."""
    model = gk.Model(
        gk.Exponential(variance=0.09, length=1e7) + gk.Nugget(variance=0.25), mean=2, transform=transform
    )
    found = gk.assess_areas(model, None, gk.Grid(range(5), range(5)), fractile=0.05, size=4000, seed=1)
    limits = np.array([found[f"fractile_{end}"].item() for end in ("lower", "upper")])
    expected = stats.norm(2 - 1.645 * 0.5, 0.3).ppf([0.05, 0.95])
    assert_allclose(np.log(limits) if transform else limits, expected, atol=4 * 2.11 * 0.3 / 4000**0.5)
    with pytest.raises(gk.GeokrigeError, match=r"give 0\.05"):
        gk.assess_areas(model, None, gk.Grid(range(5), range(5)), fractile=5)


def test_a_mean_that_rests_on_refusals_says_so():
    samples = gk.Samples(
        range(8), [5, 8, 50, 9, 50, 7, 12, 50], upper=[5, 8, np.inf, 9, np.inf, 7, 12, np.inf]
    )
    with pytest.warns(gk.GeokrigeWarning, match="3 of the 8 samples are high"):
        gk.assess_areas(
            gk.Model(gk.Exponential(variance=400, length=1)), samples, gk.Grid(range(8)), size=200, seed=1
        )


def test_bounds_that_are_tied_together_are_drawn_freely():
    """Both are one standard normal value above 0, whose mean is √(2/π)."""
    samples = gk.Samples([0, 1e-5], [0, 0], lower=[0, 0], upper=[np.inf, np.inf])
    fields = gk.simulate(gk.Model(gk.Exponential(length=1), mean=0), samples, [0], size=2000, seed=1)
    assert float(fields.mean()) == pytest.approx((2 / np.pi) ** 0.5, abs=4 * 0.6 / 2000**0.5)
    assert float(fields.std()) == pytest.approx((1 - 2 / np.pi) ** 0.5, rel=0.1)


def test_a_vtk_file_has_a_box_for_each_node_with_a_value(tmp_path):
    values = np.arange(12.0).reshape(2, 2, 3)
    values[1, 1, 2] = np.nan
    array = xr.DataArray(values, {"z": [5.0, 4.0], "y": [0.0, 10], "x": [100.0, 102, 104]}, name='N "<&')
    gk.write_grid(array, tmp_path / "a.vtu")
    kinds = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
    points, corners, _, types, stored = (
        np.frombuffer(zlib.decompress(base64.b64decode(each.text[44:])), kinds[each.get("type")])
        for each in ElementTree.parse(tmp_path / "a.vtu").iter("DataArray")
    )
    boxes = points.reshape(-1, 3)[corners.reshape(-1, 8)]
    assert_array_equal(stored, np.arange(11))
    assert_allclose(boxes.mean(axis=1)[[0, -1]], [[100, 0, 5], [102, 10, 4]])
    assert_allclose(boxes[:, [1, 3, 4]] - boxes[:, :1], np.tile(np.diag([2, 10, 1]), (11, 1, 1)))
    assert set(types) == {12} and len(points) == 3 * 35
