import pickle

import numpy as np
import pytest
import xarray as xr
from support import DATA

import geokrige as gk

MODEL = gk.Model(gk.Exponential(length=20_000))


def test_unusable_samples_are_left_out_with_their_rows():
    values = np.ma.array([1, np.nan, 3, 4, 5], mask=[0, 0, 0, 1, 0])
    with pytest.warns(gk.GeokrigeWarning, match="rows 1, 2, 3") as caught:
        samples = gk.Samples([0, 1, np.inf, 3, 4], values, covariates={"c": range(5)})
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(samples.values, [1, 5])
    np.testing.assert_array_equal(samples.covariates["c"], [0, 4])
    assert "rows 1, 2, 3" in samples.notes[0]


def test_samples_are_an_immutable_float_copy():
    coords, values = np.arange(6).reshape(3, 2), np.array([1.0, 2.0, 3.0])
    coords.flags.writeable = False
    samples = gk.Samples(coords, values, error_sd=0.5)
    values[0] = 9
    assert samples.coords.dtype == np.float64
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(samples[::2])).values, [1, 3])
    with pytest.raises(ValueError, match="read-only"):
        samples.values[0] = 0
    with pytest.raises(AttributeError):
        samples.name = "other"


def test_degrees_become_metres_across_the_date_line():
    samples = gk.Samples([[179.9, 0], [-179.9, 0]], [1, 2], crs="EPSG:4326")
    assert np.linalg.norm(np.diff(samples.coords, axis=0)) == pytest.approx(22_264, abs=1)
    assert "projected" in samples.notes[0]


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_targets_in_degrees_follow_samples_that_were(crs):
    samples = gk.Samples([[6.0, 50.0], [6.2, 50.1], [6.1, 50.2]], [1, 2, 4], crs="EPSG:4326")
    result = gk.krige(MODEL, samples, gk.Grid([6.0, 6.1, 6.2], [50.0, 50.1, 50.2], crs=crs))
    assert result["estimate"].sel(x=6.1, y=50.2) == pytest.approx(4)
    assert gk.Grid.like(result).crs.to_epsg() == 4326


def test_a_grid_around_samples(meuse):
    grid = gk.Grid.around(meuse, spacing=(40, 20))
    assert grid.spacing == (40, 20)
    margins = np.r_[meuse.coords.min(axis=0) - grid.points[0], grid.points[-1] - meuse.coords.max(axis=0)]
    assert ((margins >= 0) & (margins < [40, 20, 40, 20])).all()
    assert gk.Grid.around(meuse, shape=(3, 5)).shape == (3, 5)
    assert 7000 < len(gk.Grid.around(meuse).points) < 30_000


def test_layers_go_by_their_coordinates():
    x, y = np.arange(3.0), np.arange(4.0)
    raster = xr.DataArray(x + 10 * y[::-1, None], {"lat": y[::-1], "lon": x}, name="height").T
    grid = gk.Grid(x, y, covariates={"height": raster}, mask=raster > 11)
    np.testing.assert_array_equal(grid.covariates["height"][grid.mask], grid.points @ [1, 10])
    assert len(gk.Grid.like(raster.where(raster > 11)).points) == len(grid.points) == 7


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gk.Samples(np.zeros((2, 50)), np.zeros(50)), r"\(n, d\).*Transpose it to \(50, 2\)"),
        (lambda: gk.Samples([1, 2], [1, 2, 3]), r"values must have shape \(2,\)"),
        (lambda: gk.Samples([1, 2], ["a", 2]), "real numbers"),
        (lambda: gk.Samples([], []), "no samples"),
        (lambda: gk.Samples([1, 2], [1, 2], error_sd=[1, -1]), "negative in row 1"),
        (lambda: gk.Samples([[0, 1.2e7]], [1], crs=4326), "projected CRS"),
        (lambda: gk.Samples([[0, 0]], [1], crs="nonsense"), "not recognised"),
        (lambda: gk.Grid(*np.meshgrid(range(3), range(4))), r"shape \(nx,\).*meshgrid"),
        (lambda: gk.Grid([0, 1, 3]), "not evenly spaced"),
        (lambda: gk.Grid(range(3), range(2), mask=np.ones((3, 2))), r"shape \(2, 3\)"),
        (lambda: gk.Grid(range(3), mask=[0, 0, 0]), "region is empty"),
        (lambda: gk.Grid.around(gk.Samples([[0, 0], [1e4, 1e4]], [1, 2]), 1e-4), "GB"),
        (lambda: gk.Grid.around(gk.Samples([[1, 1], [1, 1]], [1, 2])), "one place"),
        (lambda: gk.Grid.around(gk.Samples([0, 1], [1, 2]), -1), "spacing must be positive"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        attempt()


def test_the_cells_inside_a_boundary_add_up_to_its_area(meuse):
    grid = gk.Grid.around(meuse, spacing=40, boundary=DATA / "meuse_area.geojson")
    assert len(grid.points) == 3103 == round(grid.boundary.area / 40**2)
