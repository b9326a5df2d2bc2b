"""Delimited text, workbooks, DataFrames and layers, as people really have them."""

import datetime
import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import DATA

import geokrige as gk
from geokrige.io import text
from geokrige.io.tables import delimited

COORDS, VALUES = [[10.5, 20], [11, 22.25], [13, 21]], [1.5, 1200, 3]


def test_meuse_is_two_dimensional_and_keeps_its_lines(meuse_table):
    samples = gk.read_samples(DATA / "meuse.csv", value="zinc", crs="EPSG:28992", covariates=["dist"])
    assert_array_equal(samples.coords, meuse_table[["x", "y"]])
    assert_array_equal(samples.values, meuse_table["zinc"])
    assert_array_equal(samples.covariates["dist"], meuse_table["dist"])
    assert (samples.rows[0], samples.rows[-1], samples.coord_units) == (2, 156, "m")


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\nX;Y;ZINC\n10,5;20;1,5\n11;22,25;1.200,0\n13;21;3\n",
        'x,y,zinc\n"10,5",20,"1,5"\n11,"22,25",1200\n13,21,3\n',
        'x,y,zinc\n10.5,20,1.5\n11,22.25,"1,200"\n13,21,3',
        "x,y,zinc\n10.5,20,1.5\n11,22.25,1 200\n１３,21,3\n\x1a",
        "Site,Meuse\nProject,12345\n\nEasting,Northing,Zinc\nm,m,mg/kg\n10.5,20,1.5\n\n,,\n11,22.25,1200\n13,21,3\n",
        "# made by hand\n# x y zinc\n 10.5   20 1.5\n# a remark\n11\t22.25 1.2D3\n13 21 3\n",
        "x (m)  y (m)  zinc (mg/kg)\n10.5 20 1.5\n11 22.25 1200\n13 21 3\n",
        'x,y,"zinc\n(mg/kg)",note\n10.5,20,1.5,"two\nlines"\n11,22.25,1200,"5 inch\n13,21,3,\n',
        "x,y,zinc,\n10.5,20,1.5,\n11,22.25,1200,\nx,y,zinc,\n13,21,3,\nChecked by the lab\n",
        "| x | y | zinc |\n|---|---|---|\n| 10.5 | 20 | 1.5 |\n| 11 | 22.25 | 1200 |\n| 13 | 21 | 3 |\n",
        "well,x,y,zinc\n#1,10.5,20,1.5\n#2,11,22.25,1200\n#3,13,21,3\n",
        "Easting,Northing,Y,Unit,zinc\n10.5,20,7,Clay,1.5\n11,22.25,8,Sand,1200\n13,21,9,Clay,3\n",
        '"x" "y" "zinc"\n"1" 10.5 20 1.5\n"2" 11 22.25 1200\n"3" 13 21 3\n',
        'x,y,zinc\n"10.5,20,1.5\n11,22.25,1200\n13,21,3\n',
        "E,N,2019,zinc\n10.5,20,1,1.5\n11,22.25,2,1200\n13,21,3,3\n",
        "Points\n3\nXlocation\nYlocation\nZinc\n10.5 20 1.5\n11 22.25 1200\n13 21 3\n",
        gzip.compress(b"x,y,zinc\n10.5,20,1.5\n11,22.25,1200\n13,21,3\n", mtime=0),
    ],
)
def test_an_ordinary_file_gives_the_clean_samples(file, content):
    samples = gk.read_samples(file(content), value="zinc")
    assert_array_equal(samples.coords, COORDS)
    assert_array_equal(samples.values, VALUES)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 30),
    separator=st.sampled_from([",", ";", "\t", "|", " ", ", "]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    order=st.permutations(range(4)),
    extras=st.sets(st.sampled_from(["title", "comment", "units", "gaps", "quotes"])),
)
def test_every_dialect_reads_the_same(
    tmp_path_factory, seed, count, separator, decimal, encoding, line_end, case, order, extras
):
    numbers = np.random.default_rng(seed).uniform([1e5, -900, 0], [2e5, 900, 50], (count, 3)).round(2)

    def line(cells):
        quoted = [f'"{c}"' if "quotes" in extras or separator[0] in c else c for c in cells]
        return separator.join(quoted[j] for j in order)

    lines = ["Étude du site, 2024", ""] * ("title" in extras) + ["# exported; do not edit"] * (
        "comment" in extras
    )
    lines += [line([case(name) for name in ("well", "easting", "northing", "zinc")])]
    lines += [line(["-", "m", "m", "µg/l"])] * ("units" in extras)
    rows = []
    for i, row in enumerate(numbers):
        lines += [""] * ("gaps" in extras and i % 3 == 1)
        lines.append(line([f"Pré {i}", *(f"{n:.2f}".replace(".", decimal) for n in row)]))
        rows.append(len(lines))
    path = tmp_path_factory.mktemp("dialect") / "table.txt"
    path.write_bytes((line_end.join(lines) + line_end).encode(encoding))

    samples = gk.read_samples(path, value="Zinc")
    assert_array_equal(np.column_stack([samples.coords, samples.values]), numbers)
    assert samples.rows.tolist() == rows
    assert samples.holes[0] == "Pré 0"
    assert samples.units == ("µg/l" if "units" in extras else None)


def test_a_regular_file_is_not_parsed_in_python(file, monkeypatch):
    monkeypatch.setattr(delimited, "_parse_irregular", None)
    assert (
        len(
            gk.read_samples(
                file("Title\nid;x;y;v\n" + "".join(f"A;{i},5;2;3\n" for i in range(999))), value="v"
            )
        )
        == 999
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,v\n", "header but no rows"),
        ("x,y,vv\n1,2,3\n", "no column 'v'. Did you mean 'vv'"),
        ("x,y,v\n1,2,abc\n2,3,4\n3,3,4\n", "line 2: 'abc' in 'v' is not a number"),
        ("x,y,v\n1,2,3\n\n2,3,4,5\n", "line 4: 4 cells, but the table has 3"),
        ("x,y,v\n1,2,3,5\n2,3,4,5\n", "line 2: 4 cells"),
        ("x,y,v\n1,2,3\n2;3;4\n3,4,5\n", "line 3: 1 cell,"),
        ("x y v\n1 2 3\n2 4\n3 4 5\n", "line 3: 2 cells"),
        ('x,y,v\n1,2,"1,234"\n', r"line 2: '1,234' in 'v' is ambiguous.*decimal=.*--decimal"),
        ("x;y;v\n1;2;640\n2;3;1.022\n", "line 3: '1.022' in 'v' is ambiguous"),
        ("x,easting,y,v\n1,2,3,4\n", r"several candidates for x: 'x', 'easting'.*--x"),
        ("a,b,v\n1,2,3\n", "no columns that look like coordinates.*--x"),
        ("x,y,v,v\n1,2,3,4\n", "Columns 3 and 4 .* both called 'v'"),
        ("x,y,v\n<1,2,3\n", "line 2: '<1' in 'x'"),
        ("date,v\n01/02/2020,3\n03/04/2020,4\n", "line 2: the date '01/02/2020'.*--dates dmy"),
        ("date,v\n13/02/2020,3\n03/14/2020,4\n", "line 3: '03/14/2020' in 'date' is not a date"),
        ("lon,lat,v\n5,1.2e7,1\n6,1.1e7,2\n", "projected CRS"),
        ("x,y,v\n1,2,3\n2,\x003,4\n", "line 3: a NUL byte"),
        (bytes(range(256)) * 9, "not text"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
    ],
)
def test_a_broken_or_ambiguous_file_gets_one_clear_message(file, content, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_samples(file(content), value="v")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(gk.GeokrigeError, match="does not exist"):
        gk.read_samples(tmp_path / "none.csv", value="v")
    with pytest.raises(gk.GeokrigeError, match="is a folder"):
        gk.read_samples(tmp_path, value="v")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_the_option_settles_the_decimal_mark(file, separator):
    path = file('x,y,a,b\n1,2,"1~234",1.234\n'.replace(",", separator).replace("~", ","))
    read = [gk.read_samples(path, value=v, decimal=mark).values[0] for mark in ".," for v in "ab"]
    assert read == [1234, 1.234, 1.234, 1234]


def test_missing_values_are_left_out_with_their_lines(file):
    path = file("x,y,v\n1,1,5\n2,1,NA\n3,1,-9999\n4,1,\n5,1,lost\n,1,6\n7,1,7\n")
    with pytest.warns(gk.GeokrigeWarning) as caught:
        samples = gk.read_samples(path, value="v", missing="lost")
    assert samples.rows.tolist() == [2, 8]
    said = " ".join(str(each.message) for each in caught)
    assert "rows 3, 4, 5, 6" in said and "no coordinate: row 7" in said and "-9999" in said
    assert all(str(each.message) in samples.notes for each in caught)


def test_a_code_among_like_numbers_is_a_number(file):
    assert gk.read_samples(file("x,y,v\n-99,1,-999\n-95,1,-1500\n-91,2,-20\n"), value="v").values[0] == -999
    assert gk.read_samples(file("x,y,v\n1,1,-999\n2,1,5\n"), value="v", missing=[]).values[0] == -999


@pytest.mark.parametrize(
    ("content", "caution"),
    [
        ("x,y,v\n1,2,3\n4,5,6\nMean,3.5,4.5\n", "summaries .* row 4"),
        ("x,y,v,w\n1,2,3,4\n4,5,6\n", "fewer cells than columns in row 3"),
        ("x,y,v\nlost,lost,lost\n1,2,3\n4,5,6\n", "row 2 as part of the header"),
        ("x,y,v\n1,2,3\nBH2 3 4 5\n4,5,6\n", "Skipped .* row 3"),
        ("x,y,depth,v\n1,2,1,3\n1,2,2,6\n", "depths differ"),
    ],
)
def test_doubtful_rows_draw_a_warning(file, content, caution):
    with pytest.warns(gk.GeokrigeWarning, match=caution):
        assert gk.read_samples(file(content), value="v").values.tolist() == [3, 6]


def test_columns_by_position(file):
    assert gk.read_samples(file("1 2 3\n4 5 6\n"), value=3).coords.tolist() == [[1, 2], [4, 5]]
    samples = gk.read_samples(file("a,b,c,d\n1,2,3,4\n"), value="1", x=3, y="B", error_sd="d")
    assert (samples.name, samples.coords.tolist(), samples.error_sd[0]) == ("a", [[3, 2]], 4)


def test_only_a_plain_z_makes_three_dimensions(file):
    path = file("x,y,z,v\n1,2,3,4\n2,3,4,5\n")
    options = [{"value": "v"}, {"value": "v", "x": "x", "y": "y"}, {"value": "z"}, {"value": "v", "x": "z"}]
    assert [gk.read_samples(path, **each).dimension for each in options] == [3, 2, 2, 1]


def test_depths_hang_from_the_ground_in_the_unit_of_the_map(file):
    path = file("x (m),y (m),ground level (m),depth (ft),v\n1,2,30,10,4\n")
    assert_allclose(gk.read_samples(path, value="v", depth="depth").coords, [[1, 2, 30 - 3.048]])


@pytest.mark.parametrize(
    ("first", "second", "dates"),
    [
        ("2020-02-01", "2020-03-13 00:00", None),
        ("01/02/2020", "13/03/2020", None),
        ("2/1/20", "3/13/20", None),
        ("01.02.2020", "13.03.2020", "dmy"),
        ("1 Feb 2020", "13-Mar-20", None),
        ("20200201", "20200313", None),
        ("43862", "43903", None),
    ],
)
def test_dates_are_decimal_years(file, first, second, dates):
    samples = gk.read_samples(file(f"Date,v\n{first},1\n{second},2\n"), value="v", dates=dates)
    assert_allclose((samples.coords[:, 0] - 1970) * 365.2425, [18293, 18334], atol=1e-6)
    assert samples.coord_units == "years"


@pytest.mark.parametrize("rows", ["179.9,0,1\n-179.9,0,2", "179°54'E,0°N,1\n179°54'W,0°N,2"])
def test_degrees_are_projected_across_the_date_line(file, rows):
    samples = gk.read_samples(file(f"Longitude,Latitude,v\n{rows}\n"), value="v")
    assert np.hypot(*np.diff(samples.coords, axis=0)[0]) == pytest.approx(22_264, abs=5)
    assert any("projected" in note for note in samples.notes)


def test_degrees_are_never_quietly_taken_as_metres(file):
    with pytest.warns(gk.GeokrigeWarning, match="look like longitude and latitude"):
        gk.read_samples(file("x,y,v\n5.7412,50.9713,1\n5.7521,50.9834,2\n5.7333,50.9601,3\n"), value="v")
    amersfoort = gk.read_samples(file("lon,lat,v\n5.387206,52.155174,1\n"), value="v", crs="EPSG:28992")
    assert_allclose(amersfoort.coords, [[155_000, 463_000]], atol=2)


def test_a_workbook_with_a_cover_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared for the client"])
    for name in ("Spring", "Autumn"):
        sheet = book.create_sheet(name)
        for row in [["Results"], [], [None, "X", "Y", "Zinc", "Date"], [None, "m", "m", "mg/kg"]]:
            sheet.append(row)
        for (x, y), value in zip(COORDS, ["1,5", 1200, "<6"], strict=True):
            sheet.append([None, x, y, value, datetime.date(2020, 1, 1)])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(gk.GeokrigeError, match=r"'Spring', 'Autumn'.*--sheet"):
        gk.read_samples(path, value="zinc")
    samples = gk.read_samples(path, value="zinc", sheet="autumn")
    assert (samples.coords.tolist(), samples.values.tolist()) == (COORDS, VALUES)
    assert (samples.rows.tolist(), samples.units) == ([5, 6, 7], "mg/kg")


def test_an_opendocument_workbook(tmp_path):
    def row(cells):
        kinds = [
            f'office:value-type="string"><text:p>{c}</text:p>' if isinstance(c, str)
            else f'office:value-type="float" office:value="{c}">'
            for c in cells
        ]  # fmt: skip
        return (
            "<table:table-row>"
            + "".join(f"<table:table-cell {k}</table:table-cell>" for k in kinds)
            + "</table:table-row>"
        )

    rows = row(["x", "y", "zinc"]) + "".join(row([*xy, v]) for xy, v in zip(COORDS, VALUES, strict=True))
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="A">{rows}</table:table></office:spreadsheet>',
        )
    assert gk.read_samples(path, value="zinc").values.tolist() == VALUES


def test_limits_are_checked_first(file, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(gk.GeokrigeError, match="XFD1048576, past the limit"):
        gk.read_samples(tmp_path / "sparse.xlsx", value="v")
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    for content in (b"1,2,3\n" * 999, gzip.compress(b"1,2,3\n" * 999)):
        with pytest.raises(gk.GeokrigeError, match="more than the limit"):
            gk.read_samples(file(content), value=3)


def test_a_dataframe_is_read_and_left_unchanged():
    frame = pd.DataFrame({"x": [1, 2, 3], "y": [4, 5, 6], "v": [-999.0, 2, 3], "w": pd.array([1, None, 3])})
    before = frame.copy()
    with pytest.warns(gk.GeokrigeWarning):
        assert gk.read_samples(frame, value="v").rows.tolist() == [1, 2]
        assert gk.read_samples(frame, value="w").rows.tolist() == [0, 2]
    pd.testing.assert_frame_equal(frame, before)
    series = pd.DataFrame({"v": [1, 2]}, index=pd.to_datetime(["1970-01-01", "1970-01-02"]))
    assert_allclose(gk.read_samples(series, value="v").coords[:, 0], [1970, 1970 + 1 / 365.2425], rtol=1e-14)


def test_a_point_layer_brings_its_crs(file):
    features = [
        {
            "type": "Feature",
            "properties": {"zinc": v, "x": 0},
            "geometry": {"type": "Point", "coordinates": xy},
        }
        for xy, v in zip(COORDS, VALUES, strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
    path = file(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}), "wells.geojson")
    samples = gk.read_samples(path, value="zinc")
    assert (samples.coords.tolist(), samples.values.tolist(), samples.crs.to_epsg()) == (
        COORDS,
        VALUES,
        28992,
    )
    with pytest.raises(gk.GeokrigeError, match="holds no points"):
        gk.read_samples(DATA / "meuse_area.shp", value="zinc")
