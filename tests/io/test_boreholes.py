"""AGS4, LAS and drillhole tables. All the data here are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk

AGS = """"GROUP","LOCA"
"HEADING","LOCA_ID","LOCA_NATE","LOCA_NATN","LOCA_GREF","LOCA_GL","LOCA_REM"
"UNIT","","m","m","","m",""
"TYPE","ID","2DP","2DP","PA","2DP","X"
"DATA","BH1","400100.50","300200.00","OSGB","10.00","Dips at 45°, then
a second line with ""quotes"" in it"
"DATA","BH2","400150.00","300260.00","OSGB","12.00",""

"GROUP","ISPT"
"HEADING","LOCA_ID","ISPT_TOP","ISPT_NVAL"
"UNIT","","m",""
"TYPE","ID","2DP","0DP"
"DATA","BH1","1.50","12"
"DATA","BH2","2.00","30"

"GROUP","ERES"
"HEADING","LOCA_ID","SAMP_TOP","SPEC_DPTH","ERES_NAME","ERES_MATX","ERES_RVAL","ERES_RUNI","ERES_RTXT"
"UNIT","","m","m","","","","",""
"DATA","BH1","0.50","0.60","Lead","SOLID","81.4","mg/kg","81"
"DATA","BH2","1.00","","Lead","SOLID","2","mg/kg","< 2"
"DATA","BH2","1.00","","Lead","LEACHATE","3","ug/l","3"
"""
LAS = """~Version
VERS. {version} :
WRAP. {wrap} :
~Well
STRT.{unit} 999.0 :
NULL. -999.25 :
{place}
~Curve
DEPT.{unit} : depth
GR.API : gamma
~A
999.00{gap}10.5
999.25{gap}999.25
999.50{gap}-999.25
"""
COLLARS = pd.DataFrame({"HoleID": ["A"], "East": [100.0], "North": [200.0], "RL": [50.0]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_ags4_readings_hang_from_the_ground_level(file, encoding):
    samples = gk.read_samples(file(AGS.replace("\n", "\r\n").encode(encoding), "site.ags"), value="ISPT_NVAL")
    assert samples.coords.tolist() == [[400100.5, 300200, 8.5], [400150, 300260, 10]]
    assert (samples.values.tolist(), samples.rows.tolist(), samples.crs.to_epsg()) == (
        [12, 30],
        [13, 14],
        27700,
    )


def test_ags4_chemistry_by_determinand(file):
    path = file(AGS, "site.ags")
    with pytest.raises(gk.GeokrigeError, match="--where ERES_MATX=SOLID"):
        gk.read_samples(path, value="lead")
    samples = gk.read_samples(path, value="lead", where={"ERES_MATX": "SOLID"})
    assert (samples.values.tolist(), samples.units, samples.coords[:, 2].tolist()) == (
        [81.4, 1],
        "mg/kg",
        [9.4, 11],
    )


def test_ags4_maps(file):
    path = file(AGS, "site.ags")
    assert gk.read_samples(path, value="LOCA_GL").dimension == 2
    assert gk.read_samples(path, value="ISPT_NVAL", depth_range=(0, 1.5)).coords.tolist() == [
        [400100.5, 300200]
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            '"**PROJ"\n"*PROJ_ID"\n"1"\n\n"**HOLE"\n"*HOLE_ID"\n"BH1"\n',
            "gives no coordinates. Fill in HOLE_NATE",
        ),
        (AGS.replace('"1.50","12"', '"1.50"'), "line 13: 2 fields, but ISPT has 3"),
        (AGS.replace('"12"', '"twelve"'), "line 13: 'twelve'"),
        (AGS[AGS.index('"GROUP","ISPT"') :], "no LOCA group"),
    ],
)
def test_broken_ags_gets_one_message(file, content, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_samples(file(content, "site.ags"), value="ISPT_NVAL")


def log(unit="M", version="2.0", wrap="NO", place=""):
    return LAS.format(unit=unit, version=version, wrap=wrap, place=place, gap="\n" if wrap == "YES" else " ")


@pytest.mark.parametrize("unit", ["F", "FT", "FEET"])
@pytest.mark.parametrize(("version", "wrap"), [("2.0", "NO"), ("1.2", "NO"), ("2.0", "YES")])
def test_las_loses_only_its_nulls_and_labels_its_depths(file, unit, version, wrap):
    with pytest.warns(gk.GeokrigeWarning, match="Left out 1 row"):
        samples = gk.read_samples(file(log(unit, version, wrap), "well.las"), value="gr")
    assert (samples.coords[:, 0].tolist(), samples.values.tolist()) == ([999, 999.25], [10.5, 999.25])
    assert (samples.coord_units, samples.units) == ("ft", "API")


def test_las_with_a_place_is_three_dimensional_in_one_unit(file):
    path = file(log("FT", place="X.M 500 :\nY.M 600 :\nEKB.FT 1000 :"), "well.las")
    with pytest.warns(gk.GeokrigeWarning, match="Left out 1 row"):
        samples = gk.read_samples(path, value="GR")
    assert_allclose(samples.coords, [[500, 600, 0.3048], [500, 600, 0.75 * 0.3048]])
    assert samples.coord_units == "m"


def test_a_short_las_line_shifts_nothing(file):
    with pytest.raises(gk.GeokrigeError, match="line 13: 1 reading for 2 curves"):
        gk.read_samples(file(log().replace("999.25 999.25", "999.25"), "well.las"), value="GR")


def intervals(*rows):
    return pd.DataFrame([("A", *row) for row in rows], columns=["HoleID", "From", "To", "Cu"])


def surveys(*rows, dip="Dip"):
    return pd.DataFrame([("A", *row) for row in rows], columns=["HoleID", "Depth", "Azimuth", dip])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hole_that_curves_follows_the_circle(sign):
    radius, quarter = 100, 50 * np.pi
    middles = np.array([10, 80, 150, quarter + 20])
    assays = intervals(*((m - 1, m + 1, 1) for m in middles))
    samples = gk.read_drillholes(
        COLLARS, assays, surveys((quarter, 30, 0), (0, 0, sign * 90)), value="Cu", unassayed="ignore"
    )
    turn = np.minimum(middles, quarter) / radius
    out = radius * (1 - np.cos(turn)) + np.maximum(middles - quarter, 0)
    expected = [100 + out * np.sin(np.pi / 6), 200 + out * np.cos(np.pi / 6), 50 - radius * np.sin(turn)]
    assert_allclose(samples.coords.T, expected, atol=1e-9)


def test_stations_match_the_ratio_factor_formula():
    stations = [(0, 350, 60), (40, 10, 55), (100, 45, 70)]
    azimuth, dip = np.radians(np.array(stations)[:, 1:].T)
    t = np.column_stack([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), -np.sin(dip)])
    dogleg = np.arccos((t[:-1] * t[1:]).sum(axis=1))
    segments = (np.array([40, 60]) / dogleg * np.tan(dogleg / 2))[:, None] * (t[:-1] + t[1:])
    samples = gk.read_drillholes(
        COLLARS, intervals((39, 41, 1), (99, 101, 1)), surveys(*stations), value="Cu", unassayed="ignore"
    )
    assert_allclose(samples.coords, np.array([100, 200, 50]) + segments.cumsum(axis=0), atol=1e-9)


def test_composites_are_weighted_by_assayed_length():
    samples = gk.read_drillholes(
        COLLARS, intervals((0, 1, 4), (1, 5, 1), (7, 9, 3)), value="Cu", composite=4, unassayed="ignore"
    )
    assert_allclose(samples.values, [7 / 4, 2, 3])
    assert_allclose(samples.covariates["length"], [4, 2, 1])
    assert_allclose(samples.coords[:, 2], 50 - np.array([2, 6, 8.5]))
    assert any("1 gap, 2 long" in note for note in samples.notes)


def test_a_slice_cuts_the_intervals():
    samples = gk.read_drillholes(COLLARS, intervals((0, 2, 4), (2, 9, 1)), value="Cu", depth_range=(1, 5))
    assert (samples.coords.tolist(), samples.values.tolist()) == ([[100, 200]], [7 / 4])


def test_overlaps_are_reported():
    with pytest.warns(gk.GeokrigeWarning, match="overlap.*rows 1, 2"):
        gk.read_drillholes(COLLARS, intervals((0, 9, 4), (1, 2, 1), (3, 4, 1)), value="Cu")


@pytest.mark.parametrize(
    ("assays", "survey", "message"),
    [
        (intervals((3, 1, 1)), None, "row 0: the interval from 3 to 1"),
        (intervals((0, 1, 1)), surveys((0, 0, 10), (9, 0, -10)), "both signs.*--downward"),
        (intervals((0, 1, 1)), surveys((0, 0, 2), dip="Inclination"), "from_vertical"),
        (intervals((0, 1, 1)), surveys((0, 0, 120)), "past the vertical"),
        (intervals((0, 1, 1)), surveys((0, 0, 60), (0, 90, 60)), "row 1: this survey contradicts"),
    ],
)
def test_drillhole_refusals(assays, survey, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_drillholes(COLLARS, assays, survey, value="Cu")


def test_three_sheets_of_one_workbook_with_collars_in_degrees(tmp_path):
    collars = pd.DataFrame({"HoleID": ["A"], "Lon": [5.0], "Lat": [50.0], "RL": [50.0]})
    with pd.ExcelWriter(path := tmp_path / "holes.xlsx") as book:
        for name, table in {
            "c": collars,
            "i": intervals((0, 2, 1), (2, 20, 2)),
            "s": surveys((0, 90, 0)),
        }.items():
            table.to_excel(book, sheet_name=name, index=False)
    samples = gk.read_drillholes(path, path, path, value="Cu")
    assert_allclose(np.diff(samples.coords, axis=0), [[10, 0, 0]], atol=1e-6)
