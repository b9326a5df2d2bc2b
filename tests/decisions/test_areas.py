"""`assess_areas`, against dense algebra on a fine mesh, closed forms and the classical formulas."""

import json
import tracemalloc

import numpy as np
import pytest
import shapely
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import DATA

import geokrige as gk

RNG = np.random.default_rng(3)
SAMPLES = gk.Samples(
    RNG.uniform(0, 100, (25, 2)), np.exp(RNG.normal(0, 0.8, 25)), coord_units="m", units="mg/kg"
)
STRUCTURE = gk.Exponential(variance=0.5, length=30)
MODEL = gk.Model(STRUCTURE + gk.Nugget(variance=0.2), transform="log")
GRID = gk.Grid(np.arange(5, 100, 10), np.arange(95, 0, -10))
SHAPES = {
    "holed": shapely.box(10, 10, 60, 60) - shapely.Point(35, 35).buffer(15),
    "overlapping": shapely.Polygon([(40, 20), (90, 30), (50, 70)]),
    "thin": shapely.LineString([(3, 72), (60, 93)]).buffer(0.3, cap_style="flat"),
    "unsampled": shapely.box(81.2, 3.1, 85.9, 8.4),
    "two parts": shapely.box(0, 0, 9, 7) | shapely.box(70, 80, 85, 97),
}
quietly = pytest.mark.filterwarnings("ignore:The model puts about")


def points_in(shape, count=1200):
    low, high = np.reshape(shape.bounds, (2, 2))
    drawn = (
        stats.qmc.Halton(2, seed=1).random(int(count * np.prod(high - low) / shape.area)) * (high - low) + low
    )
    return drawn[shapely.contains_xy(shape, *drawn.T)]


@quietly
@pytest.mark.parametrize("transform", [None, "log"])
def test_every_kind_of_polygon_has_the_dense_moments(transform):
    model = gk.Model(MODEL.kernel, transform=transform)
    found = gk.assess_areas(model, SAMPLES, GRID, SHAPES, threshold=1.3, seed=1, size=6000)
    scores = gk.Samples(SAMPLES.coords, np.log(SAMPLES.values)) if transform else SAMPLES
    for name, shape in SHAPES.items():
        mean, covariance = twins.condition(gk.Model(STRUCTURE, noise=0.2), scores, points_in(shape))[:2]
        own, variance = found.sel(area=name), covariance.diagonal() + 0.2
        share = stats.norm.sf(np.log(1.3) if transform else 1.3, mean, variance**0.5).mean()
        if transform:
            mean = np.exp(mean + variance / 2)
            covariance = np.outer(mean, mean) * np.expm1(covariance)
        law = stats.norm(mean.mean(), covariance.mean() ** 0.5)
        assert own["size"] == pytest.approx(shape.area)
        assert own["mean"] == pytest.approx(law.mean(), abs=0.07 * law.std())
        assert own["sd"] == pytest.approx(law.std(), rel=0.06)
        assert own["fraction"] == pytest.approx(share, abs=0.01)
        if not transform:
            assert_allclose([own["lower"], own["upper"]], law.ppf([0.05, 0.95]), atol=0.13 * law.std())
            assert own["probability"] == pytest.approx(law.sf(1.3), abs=0.03)
    assert found["probability"].max() < found["any_probability"] < found["probability"].sum()


@pytest.mark.parametrize("below", [False, True])
def test_the_classical_limits_stand_beside_ours(below):
    found = gk.assess_areas(
        MODEL, SAMPLES, GRID, list(SHAPES.values()), below=below, confidence=0.9, size=100
    )
    for place, shape in enumerate(SHAPES.values()):
        values, own = SAMPLES.values[shapely.intersects_xy(shape, *SAMPLES.coords.T)], found.isel(area=place)
        assert own["count"] == len(values)
        if len(values) < 2:
            assert np.isnan([own["student"], own["chebyshev"]]).all()
            continue
        error = stats.sem(values) * (-1 if below else 1)
        assert own["student"] == pytest.approx(values.mean() + stats.t.ppf(0.9, len(values) - 1) * error)
        assert own["chebyshev"] == pytest.approx(values.mean() + 3 * error)
    assert found["count"].max() > 2 and "probability" not in found


def test_independent_cells_fail_together_as_the_closed_form_says():
    model = gk.Model(gk.Spherical(length=1), mean=0)
    found = gk.assess_areas(
        model, None, gk.Grid(np.arange(0.5, 200)), 40, threshold=-0.15, below=True, seed=1, size=4000
    )
    chance = stats.norm.cdf(-0.15 / (0.75 / 40 - 0.2 / 40**2) ** 0.5)
    assert_allclose(found["probability"], chance, atol=0.025)
    assert found["any_probability"] == pytest.approx(1 - (1 - chance) ** 5, abs=0.035)


def test_cells_tile_the_region_and_its_mean_is_theirs(meuse):
    grid = gk.Grid.around(meuse, 150, boundary=DATA / "meuse_area.geojson")
    model = gk.Model(gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05), transform="log")
    cells, whole = (gk.assess_areas(model, meuse, grid, areas, seed=1, size=400) for areas in (500, None))
    assert cells["size"].sum() == pytest.approx(grid.boundary.area) == whole["size"].item()
    assert cells["size"].max() == pytest.approx(500**2) and cells["size"].min() > 0
    assert cells["count"].sum() == whole["count"].item() == 155
    assert np.average(cells["mean"], weights=cells["size"]) == pytest.approx(whole["mean"].item(), rel=0.015)


def test_depths_follow_the_top_of_the_region():
    x, z = np.arange(5.0, 40, 10), np.arange(0.5, 10)
    surface = np.where(x < 20, 10, 6) * np.ones((4, 1))
    grid = gk.Grid(x, x, z, mask=z[:, None, None] < surface)
    places = [[a, b, top - depth] for a, top in ((5, 10), (35, 6)) for b in (5, 35) for depth in (0.2, 2, 4)]
    samples = gk.Samples(places, np.array(places)[:, 2])  # the value is the elevation
    model = gk.Model(gk.Exponential(variance=1e-8, length=100), mean="linear")
    found = gk.assess_areas(model, samples, grid, 20, depths=[0, 1.5, 8], seed=1, size=200)
    assert_allclose(found["size"], [[600] * 4, [2600, 1800] * 2])
    assert_allclose(found["mean"], [[9.25, 5.25] * 2, [5.25, 2.25] * 2], atol=0.1)
    assert_array_equal(found["count"], [[1] * 4, [2] * 4])
    with pytest.warns(gk.GeokrigeWarning, match="top of the region"):
        gk.assess_areas(model, samples, gk.Grid(x, x, z), depths=[0, 1], size=200)
    blocks = gk.assess_areas(model, samples, grid, (40, 40, 5), size=200)
    assert_allclose([blocks["top"], blocks["size"][:, 0]], [[10, 5], [4800, 8000]])


def test_scattered_targets_stand_for_themselves_nugget_and_all():
    points = RNG.uniform(0, 100, (60, 2))
    found = gk.assess_areas(MODEL, SAMPLES, points, [SHAPES["holed"]], seed=1, threshold=1).squeeze()
    fields = gk.simulate(MODEL, SAMPLES, points, size=2000, seed=1).values
    inside = fields[:, shapely.intersects_xy(SHAPES["holed"], *points.T)]
    assert found["upper"] == pytest.approx(np.quantile(inside.mean(axis=1), 0.95))
    assert found["fraction"] == pytest.approx((inside > 1).mean(), abs=0.02)


def test_with_a_support_the_fraction_is_of_patches():
    found = gk.assess_areas(
        MODEL, SAMPLES, GRID, [shapely.box(0, 0, 50, 30)], threshold=2, support=20, seed=1
    )
    fields = gk.simulate(MODEL, SAMPLES, GRID, size=2000, seed=1, support=20).sel(
        x=slice(0, 50), y=slice(30, 0)
    )
    assert found["fraction"].item() == pytest.approx((fields > 2).mean().item())


def test_ground_outside_the_region_is_named():
    shapes = [shapely.box(80, 0, 120, 50), shapely.box(200, 0, 220, 10)]
    with pytest.warns(gk.GeokrigeWarning, match=r"'0' \(50% inside\), '1' \(0% inside\)"):
        found = gk.assess_areas(MODEL, SAMPLES, GRID, shapes, size=200)
    assert found["size"].values.tolist() == pytest.approx([1000, 0]) and np.isnan(found["mean"][1])
    assert "areas_outside" in found.attrs["diagnostics"]


def test_a_file_in_degrees_names_its_plots(meuse, tmp_path):
    import pyproj

    to_degrees = pyproj.Transformer.from_crs(meuse.crs, 4326, always_xy=True).transform
    plots = [shapely.box(x, 331000, x + 200, 331300) for x in (179400, 179600)]
    features = [
        {
            "type": "Feature",
            "properties": {"use": "garden", "Plot": name},
            "geometry": shapely.geometry.mapping(shapely.transform(plot, to_degrees, interleaved=False)),
        }
        for name, plot in zip(["7a", "=1+1"], plots, strict=True)
    ]
    (path := tmp_path / "plots.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    found = gk.assess_areas(MODEL, meuse, gk.Grid.around(meuse, 100, boundary=path), path, size=200)
    assert found["area"].values.tolist() == ["7a", "=1+1"]
    assert_allclose(found["size"], 60_000, rtol=1e-4)


def test_memory_does_not_grow_with_the_fields_and_the_limits_stay_right():
    model, grid, peaks = gk.Model(gk.Exponential(length=1e4), mean=0), gk.Grid(np.arange(0.5, 400)), []
    for size in (2000, 2000, 20_000):
        tracemalloc.start()
        found = gk.assess_areas(model, None, grid, 1, seed=1, size=size)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
    assert_allclose(found["upper"], 1.645, atol=0.06)
    assert_allclose(found["sd"], 1, atol=0.02)


@pytest.mark.parametrize(
    ("areas", "options", "message"),
    [
        ([shapely.box(500, 0, 600, 9)], {}, "None of the areas"),
        ([shapely.Point(5, 5)], {}, "area '0' holds no polygon"),
        ([shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)])], {}, "area '0' is not a valid"),
        ([], {}, "no polygon among"),
        (0.01, {}, "at most 200,000"),
        (0, {}, "areas is a size"),
        ("plots.gpkg", {}, "does not exist"),
        (20, {"depths": [0, 1]}, "in 3-D"),
        (20, {"confidence": 95}, "give 0.95"),
        (20, {"size": 50}, "at least 200"),
        (20, {"support": 5}, "compared with a threshold"),
    ],
)
def test_refusals(areas, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.assess_areas(MODEL, SAMPLES, GRID, areas, **options)


def test_boreholes_aim_at_the_plot_in_doubt_and_keep_to_ground_that_may_be_drilled():
    plots = [shapely.box(0, 0, 30, 30), shapely.box(60, 60, 100, 100)]
    limit = gk.assess_areas(MODEL, SAMPLES, GRID, plots[1:], seed=1)["mean"].item()
    sites = gk.suggest_boreholes(MODEL, SAMPLES, GRID, limit, areas=plots[1:], count=3)
    assert shapely.intersects_xy(plots[1], sites["x"].values, sites["y"].values).all()
    outside = gk.suggest_boreholes(MODEL, SAMPLES, GRID, limit, areas=plots[1:], count=3, avoid=plots[1])
    assert not shapely.intersects_xy(plots[1], outside["x"].values, outside["y"].values).any()
    assert 0 < outside["reduction"][-1] < sites["reduction"][-1]
    for aim in ({}, {"support": 20}, {"areas": 25}):
        kept = gk.suggest_boreholes(MODEL, SAMPLES, GRID, 1.2, within=plots[0], **aim)
        assert shapely.intersects_xy(plots[0], kept["x"].values, kept["y"].values).all()
    with pytest.raises(gk.GeokrigeError, match="may be drilled"):
        gk.suggest_boreholes(MODEL, SAMPLES, GRID, 1, within=shapely.box(1, 1, 2, 2))


def test_the_doubt_that_a_borehole_removes_from_a_plot_matches_dense_algebra():
    model, plot = (
        gk.Model(STRUCTURE + gk.Nugget(variance=0.2), noise=0.1, mean=0),
        shapely.box(20, 20, 60, 50),
    )
    site = gk.suggest_boreholes(model, None, GRID, 0, areas=[plot], count=1)
    points = points_in(plot)
    cross = STRUCTURE(points, [[site["x"].item(), site["y"].item()]]).mean()
    explained = cross**2 / 0.8 / STRUCTURE(points).mean()
    assert site["reduction"].item() == pytest.approx(2 / np.pi * np.arcsin(explained), rel=0.04)
