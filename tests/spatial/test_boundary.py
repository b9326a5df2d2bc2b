import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from support import DATA

import geokrige as gk

RING = shapely.box(0.5, 0.5, 5.5, 5.5).difference(shapely.box(1.5, 1.5, 4.5, 4.5))
ISLAND = shapely.box(7.5, 7.5, 8.5, 9.5)


def save(path, shapes, crs="EPSG:28992", **options):
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [], [], geometry_type=shapes[0].geom_type, crs=crs, **options
    )
    return path


def grid(crs="EPSG:28992"):
    return gk.Grid(np.arange(10), np.arange(10), crs=crs)


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg"])
def test_holes_and_parts(tmp_path, suffix):
    mask = grid().within(save(tmp_path / f"site{suffix}", [RING, ISLAND])).mask
    assert (mask.sum(), mask[1, 1], mask[3, 3], mask[9, 8]) == (16 + 2, True, False, True)


def test_closed_lines_geometries_and_vertices(tmp_path):
    lines = save(tmp_path / "lines.gpkg", list(RING.boundary.geoms))
    outlines = [lines, RING, [RING, ISLAND], [(0, 0), (2, 0), (0, 2)]]
    assert [grid().within(outline).mask.sum() for outline in outlines] == [16, 16, 18, 6]


@pytest.mark.parametrize("name", ["meuse_area.shp", "meuse_area.geojson"])
def test_the_meuse_outline_holds_the_published_cells(name):
    cells = pd.read_csv(DATA / "meuse_grid.csv")
    full = gk.Grid(np.arange(178_460, 181_541, 40), np.arange(329_620, 333_741, 40), crs="EPSG:28992")
    assert set(map(tuple, full.within(DATA / name).points)) == set(zip(cells.x, cells.y, strict=True))


def test_an_outline_in_degrees_is_reprojected(tmp_path):
    to_degrees = pyproj.Transformer.from_crs(28992, 4326, always_xy=True).transform
    square = shapely.transform(
        shapely.box(180_150, 330_150, 180_450, 330_350), lambda xy: np.column_stack(to_degrees(*xy.T))
    )
    nodes = gk.Grid(180_000 + 100 * np.arange(9), 330_000 + 100 * np.arange(9), crs="EPSG:28992")
    assert nodes.within(save(tmp_path / "site.geojson", [square], "EPSG:4326")).mask.sum() == 6


def test_refusals(tmp_path):
    (tmp_path / "text.geojson").write_text("not a map")
    save(tmp_path / "two.gpkg", [RING], layer="a")
    for outline, message in [
        (tmp_path / "none.shp", "does not exist"),
        (tmp_path / "text.geojson", "cannot be read as a boundary"),
        (save(tmp_path / "two.gpkg", [ISLAND], layer="b"), "several polygon layers"),
        (save(tmp_path / "points.gpkg", [shapely.Point(1, 1)]), "holds no polygon"),
        ([(0, 0), (5, 5), (5, 0), (0, 5)], "not a valid polygon"),
        (shapely.box(50, 50, 60, 60), "region is empty"),
    ]:
        with pytest.raises(gk.GeokrigeError, match=message):
            grid().within(outline)
