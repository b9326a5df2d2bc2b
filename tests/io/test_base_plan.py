"""Base plans are written with known places, and must come back at those places."""

import io
import json

import ezdxf
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine
from PIL import Image
from pyproj import CRS, Transformer

import geokrige as gk
from geokrige.io.base_plan import linework, raster, read_base_plan, vector
from geokrige.runtime.diagnostics import recording

GRID = "EPSG:27700"
X, Y = 430_000, 431_000
NEAR = np.array([[X, Y], [X + 200, Y + 160]])
NORTH_UP = Affine(1, 0, X - 50, 0, -1, Y + 250)
SPOT = (X + 150, Y + 40)  # the middle of a square of 20 m


def read(path, crs=GRID, near=NEAR):
    """The plan, and the text of its cautions by code."""
    with recording(hold=True) as said:
        plan = read_base_plan(path, crs, near)
    assert set(said) <= set(plan.notes)
    return plan, {code: " ".join(s for s in said if s.code == code) for code in {s.code for s in said}}


def project(points, source, target):
    return np.column_stack(
        Transformer.from_crs(source, target, always_xy=True).transform(*np.transpose(points))
    )


def write_picture(path, bands, crs=GRID, transform=NORTH_UP, palette=None, driver="GTiff", **options):
    bands = np.asarray(bands)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", driver, crs=crs, transform=transform, dtype=bands.dtype, **shape, **options
    ) as file:
        file.write(bands)
        if palette:
            file.write_colormap(1, palette)
    return path


def square(inside, outside, crs=GRID, transform=NORTH_UP, dtype="uint8"):
    columns, rows = np.meshgrid(np.arange(300) + 0.5, np.arange(300) + 0.5)
    a, b, c, d, e, f = transform[:6]
    places = np.column_stack([(a * columns + b * rows + c).ravel(), (d * columns + e * rows + f).ravel()])
    is_in = (np.abs(project(places, crs, GRID) - SPOT).max(axis=1) < 10).reshape(300, 300)
    return np.array([np.where(is_in, *pair) for pair in zip(inside, outside, strict=True)], dtype)


def pixels(plan):
    return np.asarray(Image.open(io.BytesIO(plan.picture.content))).astype(int)


def where_is(plan, colour):
    """The middle and the area of the ground that has this colour."""
    (west, south, east, north), seen = plan.bounds, pixels(plan)
    rows, columns = np.nonzero(np.abs(seen - colour).max(axis=2) < 100)
    across, down = (east - west) / seen.shape[1], (north - south) / seen.shape[0]
    return (west + (columns.mean() + 0.5) * across, north - (rows.mean() + 0.5) * down), len(
        rows
    ) * across * down


@pytest.mark.parametrize(
    ("inside", "outside", "options", "colour"),
    [
        ([0], [255], {}, (0, 0, 0)),
        ([100], [4000], {"dtype": "uint16"}, (0, 0, 0)),
        ([7], [3], {"palette": {7: (255, 0, 0, 255), 3: (255, 255, 255, 255)}}, (255, 0, 0)),
        ([0, 0, 255], [255, 255, 255], {}, (0, 0, 255)),
        ([0, 0, 255, 255], [0, 0, 255, 0], {"photometric": "RGB", "alpha": "YES"}, (0, 0, 255)),
        ([0], [1], {"nodata": 1}, (0, 0, 0)),
        ([0, 0, 255], [255, 255, 255], {"driver": "PNG"}, (0, 0, 255)),
    ],
    ids=["grey", "16 bits", "palette", "RGB", "RGBA", "no data", "PNG"],
)
def test_a_picture_keeps_its_colours_and_its_place(tmp_path, inside, outside, options, colour):
    options = dict(options)
    bands = square(inside, outside, dtype=options.pop("dtype", "uint8"))
    plan, said = read(write_picture(tmp_path / "plan.img", bands, **options))
    middle, area = where_is(plan, colour)
    assert middle == pytest.approx(SPOT, abs=0.2)
    assert area == pytest.approx(400, rel=0.06)
    assert not said


@pytest.mark.parametrize(
    ("crs", "step", "turn"), [(4326, 1.6e-5, 0), (3857, 2, 0), (32631, 1, 0), (27700, 1, 25)]
)
def test_a_picture_is_reprojected_and_turned(tmp_path, crs, step, turn):
    x, y = project([NEAR.mean(axis=0)], GRID, crs)[0]
    a, b = step * np.cos(np.radians(turn)), step * np.sin(np.radians(turn))
    transform = Affine(a, b, x - 150 * (a + b), b, -a, y - 150 * (b - a))
    path = write_picture(tmp_path / "a.tif", square([0], [255], crs, transform), f"EPSG:{crs}", transform)
    assert where_is(read(path)[0], 0)[0] == pytest.approx(SPOT, abs=0.5)


@pytest.mark.parametrize("palette", [None, {0: (0, 0, 0, 255), 255: (255, 255, 255, 255)}])
def test_a_large_picture_is_cropped_and_reduced_without_losing_thin_lines(tmp_path, monkeypatch, palette):
    monkeypatch.setattr(raster, "MOST_PIXELS", 110)
    monkeypatch.setattr(raster, "_STRIP_PIXELS", 5000)
    sheet = np.full((1, 1000, 1000), 255, "uint8")
    rows = np.arange(300, 560, 41)
    sheet[0, rows] = 0
    path = write_picture(
        tmp_path / "a.tif", sheet, transform=Affine(1, 0, X - 400, 0, -1, Y + 500), palette=palette
    )
    plan, _ = read(path)
    assert plan.bounds == plan.cut_to == pytest.approx((X - 70, Y - 90, X + 270, Y + 250))
    ink = 1 - pixels(plan)[:, 50, 0] / 255
    north = np.linspace(Y + 250, Y - 90, 2 * len(ink) + 1)[1::2]
    for line in Y + 500 - rows - 0.5:
        close = np.abs(north - line) < 15
        assert ink[close].sum() * 340 / len(ink) == pytest.approx(1, abs=0.35)
        assert np.average(north[close], weights=ink[close]) == pytest.approx(line, abs=2)
    assert any("pixels of 3.1 m" in note for note in plan.notes)


def test_what_is_assumed_of_a_picture_is_told(tmp_path):
    bands = square([0], [255])
    assert "states no CRS" in read(write_picture(tmp_path / "a.tif", bands, None))[1]["base_plan_crs"]
    assert "samples have no CRS" in read(write_picture(tmp_path / "b.tif", bands), None)[1]["base_plan_crs"]
    assert "2 bands" in read(write_picture(tmp_path / "c.tif", [*bands, *bands]))[1]["base_plan_bands"]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"transform": Affine(1, 0, X + 5000, 0, -1, Y)}, "spans x 435,000 to 435,300.*truly in OSGB36"),
        ({"transform": Affine(1, 0, Y, 0, -1, X + 300)}, "x and y swapped"),
        ({"transform": Affine(1, 0, 5, 0, -1, 900), "crs": None}, r"states no CRS.*a\.prj"),
        ({"transform": None, "crs": None}, "not georeferenced"),
        ({"nodata": 9}, "blank there"),
    ],
)
def test_a_picture_that_cannot_be_placed_is_refused(tmp_path, options, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        read(write_picture(tmp_path / "a.tif", np.full((1, 300, 300), 9, "uint8"), **options))


def write_layer(path, shapes, crs=GRID, layer=None, **fields):
    columns = [np.array(each, object) for each in fields.values()]
    options = {"layer": layer, "crs": crs, "geometry_type": "Unknown", "append": path.exists()}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), **options)
    return path


def apart(lines, expected):
    return shapely.hausdorff_distance(shapely.GeometryCollection(list(lines)), expected, 0.02)


YARD = shapely.box(X, Y, X + 90, Y + 60).difference(shapely.box(X + 10, Y + 10, X + 30, Y + 30))


@pytest.mark.parametrize("most", [0, 100], ids=["searched", "read whole"])
def test_all_layers_of_a_geopackage_are_drawn_each_from_its_own_crs(tmp_path, monkeypatch, most):
    monkeypatch.setattr(vector, "_MOST_READ_WHOLE", most)
    path, road = tmp_path / "a.gpkg", shapely.LineString([(X - 900, Y + 99), (X + 900, Y + 99)])
    write_layer(path, [shapely.transform(YARD, lambda p: project(p, GRID, 4326))], "EPSG:4326", "yard")
    write_layer(path, [road], layer="roads")
    write_layer(path, shapely.points(project([SPOT], GRID, 3857)), "EPSG:3857", "trees", Name=["Oak <b>"])
    write_layer(path, [shapely.Point(0, 0)], layer="far")
    plan, said = read(path)
    cut_road = shapely.LineString([(X - 70, Y + 99), (X + 270, Y + 99)])
    assert apart(plan.lines, YARD.boundary.union(cut_road)) < 0.02
    assert plan.points == pytest.approx(np.array([SPOT]), abs=0.02)
    assert [(round(t.x), round(t.y), t.text, t.angle) for t in plan.texts] == [(*SPOT, "Oak <b>", 0)]
    assert "'far'" in said["base_plan_left_out"]


def test_a_plan_follows_samples_that_came_in_degrees(tmp_path):
    corners = np.array([[90.0, 23.0], [90.4, 23.3]])
    samples = gk.Samples(corners, [1, 2], crs="EPSG:4326")
    path = write_layer(tmp_path / "a.geojson", [shapely.LineString(corners)], "EPSG:4326")
    line = shapely.get_coordinates(read(path, samples.crs, samples.coords)[0].lines)
    assert line[[0, -1]] == pytest.approx(samples.coords, abs=0.01)
    middle = shapely.points(project([corners.mean(axis=0)], 4326, samples.crs))[0]
    assert shapely.LineString(line).distance(middle) < 1  # the chord is over 20 m from it


def test_geojson_in_grid_numbers_is_taken_so_and_told(tmp_path):
    (path := tmp_path / "a.geojson").write_text(shapely.to_geojson(YARD))
    plan, said = read(path)
    assert apart(plan.lines, YARD.boundary) == 0
    assert "too large" in said["base_plan_crs"]


def test_features_with_no_place_are_counted(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", [YARD, None, shapely.Point(np.nan, Y)])
    assert "2 empty or broken features" in read(path)[1]["base_plan_left_out"]


def test_a_geopackage_of_tiles_is_a_picture(tmp_path):
    path = write_picture(tmp_path / "a.gpkg", square([0] * 3, [255] * 3), driver="GPKG", tile_format="PNG")
    assert where_is(read(path)[0], 0)[0] == pytest.approx(SPOT, abs=0.2)
    assert "pictures" in read(write_layer(path, [YARD], layer="yard"))[1]["base_plan_left_out"]


def test_a_drawing_that_is_elsewhere_or_too_busy_is_refused(tmp_path, monkeypatch):
    path = write_layer(tmp_path / "a.gpkg", [YARD])
    with pytest.raises(gk.GeokrigeError, match=r"misses the site.*430,000 to 430,090.*samples x 433,000"):
        read(path, near=NEAR + 3000)
    monkeypatch.setattr(linework, "MOST_VERTICES", 9)
    with pytest.raises(gk.GeokrigeError, match="has 10 vertices"):
        read(path)


def drawing(units=6, version="R2010"):
    document = ezdxf.new(version, units=units)
    return document, document.modelspace()


def saved(document, folder, **options):
    document.saveas(folder / "a.dxf", **options)
    return folder / "a.dxf"


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_lines_arcs_and_blocks_of_a_dxf_are_where_gdal_puts_them(tmp_path, form):
    document, space = drawing()
    space.add_line((X, Y, 5), (X + 200, Y + 10, 9))
    space.add_lwpolyline([(X, Y + 50, 0.5), (X + 40, Y + 50, 0), (X + 40, Y + 90, 0)], "xyb", close=True)
    space.add_polyline3d([(X + 5, Y + 5, 1), (X + 9, Y + 30, 2), (X + 30, Y + 31, 3)])
    space.add_arc((X + 100, Y + 100), 30, 20, 200)
    space.add_arc((-X - 150, Y + 20), 10, 0, 90, dxfattribs={"extrusion": (0, 0, -1)})  # mirrored
    document.blocks.new("tank").add_circle((3, 0), 2)
    shed = document.blocks.new("shed", base_point=(1, 1))
    shed.add_lwpolyline([(0, 0), (8, 0), (8, 4)])
    shed.add_blockref("tank", (0, 6))
    space.add_blockref("shed", (X + 150, Y + 120), {"rotation": 30, "xscale": 2, "yscale": 2})
    expected = shapely.from_wkb(pyogrio.raw.read(saved(document, tmp_path))[2])
    plan, said = read(saved(document, tmp_path, fmt=form))
    assert apart(plan.lines, shapely.union_all(shapely.force_2d(expected))) < 0.05
    assert list(said) == ["base_plan_crs"]


def test_texts_of_a_dxf_lose_their_codes_and_are_never_upside_down(tmp_path):
    document, space = drawing(version="R2000")
    middle = ezdxf.enums.TextEntityAlignment.MIDDLE_CENTER
    space.add_text("Łąka 5%%d", height=2, rotation=210).set_placement(SPOT, align=middle)
    space.add_mtext(r"{\C1;Mill} Lane", {"insert": (X, Y), "attachment_point": 5, "char_height": 2})
    document.blocks.new("tag").add_point((0, 0))
    space.add_blockref("tag", (X + 9, Y + 9)).add_attrib("ID", "MH7", (X + 9, Y + 9))
    texts = read(saved(document, tmp_path))[0].texts
    assert [(each.text, each.angle) for each in texts] == [("Łąka 5°", 30), ("Mill Lane", 0), ("MH7", 0)]
    assert [*texts[0][:2], *texts[1][:2]] == pytest.approx([*SPOT, X, Y], abs=1)


def test_what_a_dxf_hides_or_cannot_give_is_told(tmp_path):
    document, space = drawing()
    document.layers.add("old").freeze()
    document.layers.add("drains").off()
    document.blocks.new("pit").add_circle((0, 0), 5)
    document.add_xref_def("survey.dwg", "survey")
    space.add_line((X, Y), SPOT)
    space.add_line((X, Y + 50), SPOT, {"layer": "drains"})
    for layer in ("old", "drains"):
        space.add_blockref("pit", SPOT, {"layer": layer})
    space.add_blockref("survey", (0, 0))
    space.add_image(document.add_image_def("air.jpg", (9, 9)), (X, Y), (50, 50))
    document.paperspace().add_line((X, Y), (X, Y + 99))
    plan, said = read(saved(document, tmp_path))
    assert apart(plan.lines, shapely.LineString([(X, Y), SPOT])) == 0
    assert "external reference 'survey' (1), IMAGE (1)" in said["base_plan_left_out"]
    assert any("'drains', 'old'" in note for note in plan.notes)


@pytest.mark.parametrize("origin", [0, NEAR[0]], ids=["local grid", "national grid"])
@pytest.mark.parametrize(("drawn_in", "words"), [(1000, "was scaled to m"), (1, "read as m")])
def test_a_dxf_in_millimetres_is_scaled_only_if_it_truly_is(tmp_path, origin, drawn_in, words):
    document, space = drawing(units=4)
    near = NEAR - NEAR[0] + origin
    space.add_line(*(drawn_in * near).tolist())
    plan, said = read(saved(document, tmp_path), None, near)
    assert apart(plan.lines, shapely.LineString(near)) < 1e-6
    assert words in said["base_plan_units"]


def test_faults_in_a_dxf_are_not_mended_in_silence(tmp_path):
    document, space = drawing()
    space.add_line((X + 0.5, Y), SPOT)
    space.add_line((X, Y), (np.nan, Y))
    space.add_spline([SPOT])
    path = saved(document, tmp_path)
    assert all(kind in read(path)[1]["base_plan_left_out"] for kind in ("SPLINE", "no finite place"))
    path.write_text(path.read_text().replace("430000.5", "430000,5"))
    with pytest.raises(gk.GeokrigeError, match=r"damaged.*430000,5.*line \d+"):
        read(path)


def test_a_dxf_takes_its_crs_from_a_prj_file(tmp_path):
    document, space = drawing()
    space.add_line(*project(NEAR, GRID, 32630).tolist())
    path = saved(document, tmp_path)
    with pytest.raises(gk.GeokrigeError, match=r"states no CRS.*a\.prj"):
        read(path)
    path.with_suffix(".prj").write_text(CRS(32630).to_wkt("WKT1_ESRI"))
    plan, said = read(path)
    assert apart(plan.lines, shapely.LineString(NEAR)) < 0.02
    assert not said


@pytest.mark.parametrize("name", ["a.dxf", "a.tif", "a.gpkg", "binary"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name):
    document, space = drawing()
    space.add_line((X, Y), SPOT)
    path = {
        "a.dxf": lambda: saved(document, tmp_path),
        "binary": lambda: saved(document, tmp_path, fmt="bin"),
        "a.tif": lambda: write_picture(tmp_path / name, square([0], [255])),
        "a.gpkg": lambda: write_layer(tmp_path / name, [YARD]),
    }[name]()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(gk.GeokrigeError, match=r"(?i)export it again"):
        read(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.dwg", "AC1032", "Save it as DXF"),
        ("a.pdf", "%PDF-1.7", "Give a GeoTIFF"),
        ("a.geojson", json.dumps({"type": "FeatureCollection", "features": []}), "holds no lines"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(gk.GeokrigeError, match=words):
        read(tmp_path / name)
