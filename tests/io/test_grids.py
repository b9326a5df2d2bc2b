"""Reading and writing grids and zones. GDAL, through rasterio and pyogrio, is the independent reader."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import DATA

import geokrige as gk
from geokrige.io.atomic import atomic_path
from geokrige.spatial import Targets

ABOUT = {"units": "mg/kg", "model": '{"kernel": "exponential"}', "seed": 2**53 - 1}


def plane(x=None, y=None, crs="EPSG:28992", **leading):
    """x + 10 y, labelled as the verbs label their results."""
    grid = gk.Grid(0.1 * np.arange(5) if x is None else x, 0.1 * np.arange(3) if y is None else y, crs=crs)
    targets = Targets.of(grid, None)
    values = targets.points @ [1, 10]
    for labels in leading.values():
        values = np.add.outer(labels, values)
    return targets.label(values, ABOUT, **leading)


def assert_plane(array):
    assert array.dims == ("y", "x")
    assert_allclose(array, (10 * array.y + array.x).where(array.notnull()), atol=1e-12)


@pytest.mark.parametrize("suffix", [".tif", ".nc", ".asc", ".csv", ".zarr"])
@pytest.mark.parametrize(("along_x", "along_y"), [(1, 1), (1, -1), (-1, 1)])
def test_each_value_comes_back_at_its_own_coordinate(tmp_path, suffix, along_x, along_y):
    array = plane()[::along_y, ::along_x].copy()
    array[0, 1] = np.nan
    before = array.copy(deep=True)
    gk.write_grid(array, path := tmp_path / f"plane{suffix}")
    xr.testing.assert_identical(array, before)
    back = gk.read_grid(path)
    assert_plane(back)
    assert_allclose(back.sortby(["x", "y"]), array.sortby(["x", "y"]), rtol=0, atol=0)
    assert gk.Grid.like(back).crs.to_epsg() == 28992
    if suffix not in (".asc", ".csv"):
        assert {key: back.attrs[key] for key in ABOUT} == ABOUT


@pytest.mark.parametrize("suffix", [".tif", ".nc", ".asc"])
@pytest.mark.parametrize("step_y", [20, -20, 5])
@pytest.mark.parametrize("is_local", [False, True])
def test_gdal_reads_the_same_values_coordinates_and_crs(tmp_path, suffix, step_y, is_local):
    crs = gk.Samples([[5, 50], [6, 51]], [1, 2], crs=4326).crs if is_local else pyproj.CRS(28992)
    array = plane(180_000 + 20 * np.arange(5), 330_000 + step_y * np.arange(3), crs)
    array[0, 1] = np.nan
    gk.write_grid(array, path := tmp_path / f"plane{suffix}")
    with rasterio.open(path) as raster:
        cells = raster.read(1, masked=True).filled(np.nan)
        seen = [[cells[raster.index(x, y)] for x in array.x.values] for y in array.y.values]
        assert_allclose(raster.xy(0, 0), (array.x.min(), array.y.max()))
        moved = pyproj.Transformer.from_crs(crs, raster.crs.to_wkt(), always_xy=True).transform(
            180_000, 330_000
        )
    assert_array_equal(seen, array)
    assert_allclose(moved, (180_000, 330_000), rtol=0, atol=1e-3)


def test_a_dataset_becomes_bands_variables_and_columns(tmp_path):
    result = xr.Dataset(
        {"estimate": plane(), "probability": plane(threshold=[5.0, 7.5])},
        attrs={"notes": ("a", "b"), "exact": True, "none": None},
    )
    for suffix in (".tif", ".nc", ".csv"):
        gk.write_grid(result, path := tmp_path / f"result{suffix}")
        with pytest.raises(gk.GeokrigeError, match=r"holds 'estimate', 'probability.*--value"):
            gk.read_grid(path)
        assert_plane(gk.read_grid(path, value="estimate"))
        options = (
            {"value": "probability", "where": {"threshold": 7.5}}
            if suffix == ".nc"
            else {"value": "probability threshold=7.5"}
        )
        assert_plane(gk.read_grid(path, **options) - 7.5)
    with pytest.raises(gk.GeokrigeError, match="holds one map"):
        gk.write_grid(result, tmp_path / "result.asc")


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize(
    "where", [gk.Grid([0, 1, 2]), gk.Grid([0, 1], [0, 2, 4], [5, 6]), np.array([[1.0, 2], [3, 7]])]
)
def test_lines_volumes_and_points_come_back_as_samples(tmp_path, suffix, where):
    targets = Targets.of(where, None)
    gk.write_grid(targets.label(targets.points.sum(axis=1)).rename("v"), path := tmp_path / f"result{suffix}")
    samples = gk.read_samples(path, value="v")
    assert_array_equal(samples.coords, targets.points)
    assert_array_equal(samples.values, targets.points.sum(axis=1))


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    points = xr.DataArray(
        [-1.5, 2], {"x": ("point", [0, 1]), "hole": ("point", ["@A", "B"])}, "point", "=1+1"
    )
    gk.write_grid(points, tmp_path / "points.csv")
    assert (tmp_path / "points.csv").read_text().splitlines() == ["x,hole,'=1+1", "0.0,'@A,-1.5", "1.0,B,2.0"]


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_lazy_results_are_streamed_one_chunk_at_a_time(tmp_path, suffix):
    import weakref

    import dask

    alive, most = weakref.WeakValueDictionary(), []

    def watched(block):
        made = block + 0.0
        alive[id(made)] = made
        most.append(len(alive))
        return made

    fields = plane(realization=np.arange(40))
    lazy = fields.chunk(realization=1)
    with dask.config.set(scheduler="synchronous"):
        gk.write_grid(
            lazy.copy(data=lazy.data.map_blocks(watched, dtype=float)), tmp_path / f"fields{suffix}"
        )
    assert 0 < max(most) < 10
    assert_array_equal(gk.read_grid(tmp_path / f"fields{suffix}"), fields)


def test_lazy_results_are_written_by_a_cluster(tmp_path):
    from distributed import Client

    fields = plane(realization=np.arange(7))
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        for suffix in (".nc", ".zarr"):
            gk.write_grid(fields.chunk(realization=(2, 4, 1)), tmp_path / f"fields{suffix}")
            assert_array_equal(gk.read_grid(tmp_path / f"fields{suffix}"), fields)


def test_a_result_saved_in_format_1_still_opens():
    saved = gk.read_grid(Path(__file__).parent / "fixtures" / "format_1.nc")
    assert_plane(saved)
    assert (saved.attrs["geokrige_format"], saved.attrs["seed"], gk.Grid.like(saved).crs.to_epsg()) == (
        1,
        2**53 - 1,
        28992,
    )


def test_a_newer_format_is_refused(tmp_path):
    plane().to_dataset(name="v").assign_attrs(geokrige_format=2).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(gk.GeokrigeError, match="newer geokrige"):
        gk.read_grid(tmp_path / "new.nc")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0.5\ndx 2\ndy 1\nNODATA_value -1\n21 -1 25\n11 13 15\n",
            {},
        ),
        (
            "\ufeffNCOLS 3\r\nNROWS 2\r\nXLLCENTER 1\r\nYLLCENTER 1\r\nDX 2\r\nDY 1\r\n21,0 nan 25 "
            "11\r\n13 15",
            {},
        ),
        ("DSAA\n3 2\n1 5\n1 2\n11 25\n11 13 15\n21 1.70141e38 25\n", {}),
        ("5 2 25\n1 1 11\n3 1 13\n5 1 15\n1 2 21\n", {}),
        ("x;y;z\n5;2;25\n1;1;11\n3;1;13\n5;1;15\n1;2;21\n3;2;\n", {}),
        ("Grid\n1 3 2 1 1 1 0 2 1 1\nv\n11\n13\n15\n21\nNaN\n25\n", {}),
        (
            "Grid\n1\nv\n11\n13\n15\n21\n-1\n25\n",
            {"shape": (2, 3), "origin": 1, "spacing": (2, 1), "missing": -1},
        ),
        ("21,,25\n11,13,15\n", {"origin": (1, 2), "spacing": (2, -1)}),
    ],
)
def test_text_grids(file, content, options):
    grid = gk.read_grid(file(content, "grid.txt"), **options)
    assert_plane(grid)
    assert (sorted(grid.x.values), sorted(grid.y.values), grid.count()) == ([1, 3, 5], [1, 2], 5)


def test_foreign_netcdf_and_numpy(tmp_path):
    packed = plane(crs=None).rename(x="lon", y="lat").transpose().to_dataset(name="z")
    packed.to_netcdf(
        tmp_path / "a.nc", encoding={"z": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}}
    )
    assert_plane(grid := gk.read_grid(tmp_path / "a.nc"))
    assert gk.Grid.like(grid).crs.is_geographic
    assert gk.read_samples(tmp_path / "a.nc", value="z").dimension == 2
    np.save(tmp_path / "a.npy", plane().values)
    assert_plane(gk.read_grid(tmp_path / "a.npy", spacing=0.1))


def test_a_grid_is_a_target_a_mask_a_covariate_and_a_source_of_samples():
    distance = gk.read_grid(DATA / "meuse_grid.csv", value="dist", crs="EPSG:28992")
    grid, samples = gk.Grid.like(distance), gk.read_samples(distance, value="dist")
    assert grid.mask.sum() == len(samples) == 3103
    assert_array_equal(grid.points, samples.coords)
    assert_array_equal(grid.covariates["dist"][grid.mask], samples.values)
    assert samples.crs.to_epsg() == 28992


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 x4\n", "line 7: .*'x4'"),
        ("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3\n", "3 values up to line 7"),
        ("ncols 2000000000\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n", "cannot hold"),
        ("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\n1 2\n", "lacks CELLSIZE"),
        ("x,y,v\n0,0,1\n1,0,2\n2.4,1,3\n", "not a grid"),
        ("x,y,v\n0,0,1\n1,0,2\n0,0,3\n", "line 4 gives a node for the second time"),
        ("Grid\n1\nv\n1\n2\n3\n", "shape="),
        (b"II*\0 cut short", "cannot be read as a grid"),
        (b"\x89HDF cut short", "cannot be read as a grid"),
        (b"\x93NUMPY cut short", "cannot be read as a grid"),
    ],
)
def test_broken_grids(file, content, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_grid(file(content, "grid.dat"))


def test_a_huge_raster_is_refused_unread(tmp_path):
    size = {
        "width": 10**6,
        "height": 10**6,
        "count": 1,
        "dtype": "uint8",
        "transform": rasterio.Affine.scale(2),
    }
    sparse = {"tiled": True, "blockxsize": 8192, "blockysize": 8192, "sparse_ok": True, "bigtiff": "yes"}
    rasterio.open(tmp_path / "huge.tif", "w", **size, **sparse).close()
    with pytest.raises(gk.GeokrigeError, match="GB of memory"):
        gk.read_grid(tmp_path / "huge.tif")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(file, tmp_path):
    path = file("old", "map.tif")
    with pytest.raises(gk.GeokrigeError, match=r"Write it as \.csv or \.nc"):
        gk.write_grid(plane()[0], path)
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    for name, message in [("none/map.tif", "folder .* does not exist"), ("map.png", "names no format")]:
        with pytest.raises(gk.GeokrigeError, match=message):
            gk.write_grid(plane(), tmp_path / name)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
def test_zones_are_polygons_with_holes_and_parts(tmp_path, suffix):
    zones = plane(10 * np.arange(5), 10 * np.arange(3)).copy(
        data=[[2, 2, 2, 0, np.nan], [2, 0, 2, 0, 1], [2, 2, 2, 0, 1]]
    )
    zones.attrs |= {"flag_values": [0, 1, 2], "flag_meanings": "below unsure above"}
    gk.write_zones(zones, path := tmp_path / f"zones{suffix}")
    about, _, outlines, fields = pyogrio.raw.read(path)
    table, shapes = pd.DataFrame(dict(zip(about["fields"], fields, strict=True))), shapely.from_wkb(outlines)
    assert table["name"].tolist() == ["below", "unsure", "above"]
    assert table["area"].tolist() == shapely.area(shapes).tolist() == [400, 200, 800]
    assert shapely.contains_xy(shapes, 10, 10).tolist() == [True, False, False]
    assert shapes[1].bounds == (35, 5, 45, 25) and shapely.is_valid(shapes).all()
    assert pyproj.CRS(about["crs"]).to_epsg() == 28992


def test_zones_in_a_local_system_go_to_geojson_in_degrees(tmp_path):
    samples = gk.Samples([[5, 50], [5.1, 50.1]], [1, 2], crs=4326)
    grid = gk.Grid.around(samples, shape=20)
    gk.write_zones(
        plane(grid.x, grid.y, grid.crs, threshold=[1.0, 2.0]) > 0, path := tmp_path / "zones.geojson"
    )
    features = json.loads(path.read_text())["features"]
    assert [feature["properties"]["threshold"] for feature in features] == [1, 2]
    assert_allclose(shapely.geometry.shape(features[0]["geometry"]).bounds, [5, 50, 5.1, 50.1], atol=0.004)
    with pytest.raises(gk.GeokrigeError, match="whole numbers"):
        gk.write_zones(plane(), path)


def test_a_fill_value_in_memory_is_no_data(tmp_path):
    raw = plane().assign_attrs(_FillValue=0.0)
    gk.write_grid(raw, tmp_path / "raw.tif")
    assert len(gk.read_samples(raw, value="v")) == gk.read_grid(tmp_path / "raw.tif").count() == 14
    assert raw.attrs["_FillValue"] == 0
