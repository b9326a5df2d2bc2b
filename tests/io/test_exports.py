"""Synthetic files in the layouts of data systems and laboratories, read with no options."""

import json
from pathlib import Path

import openpyxl
import pytest
from io_support import as_written
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.number_formats import shown

CASES = Path(__file__).parent / "cases"
WELLS = "LocCode,X_Coord,Y_Coord\nMW1,10,10\nMW2,60,20\nMW3,30,70\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("equis_results.csv", "Lead"),
        ("equis_results.csv", "7439-92-1"),
        ("equis_results.csv", "RESULT_NUMERIC"),
        ("wqp3_results.csv", "Lead"),
        ("agency_archive.csv", "Lead"),
        ("agency_archive.csv", "Lead - as Pb"),
        ("agency_observations.csv", "Lead"),
    ],
)
def test_exports_with_their_own_coordinates(read, name, value):
    samples, said = read(CASES / name, value, units="ug/l")
    assert (as_written(samples), len(set(samples.holes))) == ("12 <1 7", 3)
    assert set(said) <= {"rows_excluded", "rejected_results", "rows_left_out"}


def test_geotracker_keeps_apart_wells_of_one_name_at_two_sites(read):
    samples, said = read(CASES / "geotracker_edf.txt", "BZ", locations=CASES / "geotracker_xy.txt")
    assert (as_written(samples), set(said)) == ("12 <1 7", {"rows_excluded"})
    assert (samples.holes.tolist(), samples.crs.geodetic_crs.to_epsg()) == (
        ["T01 MW-1", "T02 MW-1", "T02 MW-2"],
        4269,
    )


def test_esdat_finds_its_file_of_samples(read, file):
    file(
        "SampleCode,Sampled_Date_Time,Field_ID,Depth,Matrix_Type,Sample_Type\n"
        + "".join(f"L{i},14 Mar 2023,MW{i},0.5-1.0,Water,Normal\n" for i in (1, 2, 3))
        + "L4,14 Mar 2023,MW1,,Water,MS\n",
        "Job.1.Sample2e.csv",
    )
    results = (
        "SampleCode,ChemCode,OriginalChemName,Prefix,Result,Result_Unit,"
        "Total_or_Filtered,Result_Type,EQL,EQL_Units\n"
    )
    results += "".join(
        f"L{i},7439-92-1,Lead,{result},F,REG,1,ug/L\n"
        for i, result in enumerate([",12,ug/L", "<,1,ug/L", ",7,ug/L", ",98,%"], 1)
    )
    samples, _ = read(
        results, "Lead", name="Job.1.Chemistry2e.csv", locations=file(WELLS, "wells.csv"), depth="Depth"
    )
    assert (as_written(samples), samples.coords[1].tolist()) == ("12 <1 7", [60, 20, -0.75])


@pytest.mark.parametrize(
    "text",
    [
        "Analyte,Units,LOD,MW1,MW2,MW3\nZinc,ug/l,2,5,6,7\nLead,ug/l,1,12,ND,7\n",
        "Determinand;MW1;MW2;MW3\nLead (ug/l);12,0;<1;7\nZinc (ug/l);5;6;7\n",
        "Report 22/104\nClient,Acme\n\n,,,Lab ID,101,102,103\n,,,Location,MW1,MW2,MW3\n"
        ",,,Date sampled,2023-03-14,2023-03-14,2023-03-14\n"
        "Determinand,Method,Units,LOD,,,\nMetals,,,,,,\nLead,M12,ug/l,1,12,< 1,7\n"
        "pH,M1,pH,,7.1,7.2,6.9\n\nND means not detected\n",
        "Well,,MW1,,MW2,,MW3,\nParameter,Unit,Result,Q,Result,Q,Result,Q\nLead,ug/l,12,,1,U,7,J\nZinc,ug/l,2,U,6,,7,\n",
        "Sample ID,,MW1,MW2,MW3\nPb,ug/l,12,<1,7\nZn,ug/l,5,6,7\n",
    ],
    ids=range(5),
)
def test_a_column_for_each_sample(read, file, text):
    samples, said = read(text, "Lead" if "Lead" in text else "Pb", locations=file(WELLS, "wells.csv"))
    assert (as_written(samples), samples.units, said) == ("12 <1 7", "ug/l", {})
    assert samples.coords.tolist() == [[10, 10], [60, 20], [30, 70]]


def test_sections_of_a_laboratory_table_are_not_pooled(read):
    text = "ID,,A,B\nx,,1,2\ny,,1,5\nTotal metals,,,\nLead,ug/l,9,8\nDissolved metals,,,\nLead,ug/l,2,1\n"
    with pytest.raises(gk.GeokrigeError, match="'Total metals', 'Dissolved metals'"):
        read(text, "Lead")
    with pytest.raises(gk.GeokrigeError, match="another block of samples"):
        read("ID,,A,B\nx,,1,2\ny,,1,5\nLead,ug/l,9,8\n\nID,,C,D\nx,,3,4\ny,,1,5\nLead,ug/l,2,1\n", "Lead")


def test_a_sheet_with_one_hole_over_several_samples(tmp_path, read, file):
    book = openpyxl.Workbook()
    for row in [
        ["Location", None, "MW1", None, "MW2"],
        ["Depth", "m", 0.5, 2, 1],
        ["Lead", "mg/kg", 12, 1, 7],
    ]:
        book.active.append(row)
    book.active.merge_cells("C1:D1")
    book.active["D3"].number_format = r"\<0"
    book.save(path := tmp_path / "book.xlsx")
    samples, _ = read(path, "Lead", locations=file(WELLS, "wells.csv"), depth="Depth")
    assert (as_written(samples), samples.coords.tolist()) == (
        "12 <1 7",
        [[10, 10, -0.5], [10, 10, -2], [60, 20, -1]],
    )


@pytest.mark.parametrize(
    ("number", "code", "text"),
    [
        (0.07, "0%", "7 %"),
        (0.12345, "0.00%;[Red]-0.00%", "12.3450 %"),
        (7, '0"%"', "7 %"),
        (0.5, '"< "0.00', "<0.5"),
        (50, r"\>General", ">50"),
        (-2, '0.0;"<"0.0', "<2"),
        (2, '0.0;"<"0.0', None),
        (0.2, '[<0.5]"<0.5";0.0', "<0.5"),
        (3, '[<0.5]"<0.5";0.0', None),
        (0, '0;-0;"ND"', "ND"),
        (5, '0.0" U"', "5 U"),
        (5, '0.0" mg/kg"', "5 mg/kg"),
        (5, '"BH"0', None),
        (-5, '_(* #,##0_);_(* (#,##0);_(* "-"_)', None),
    ],
)
def test_what_a_format_shows(number, code, text):
    assert shown(number, code) == text


def test_a_point_layer_has_flags_and_units_like_any_table(read):
    rows = [("<", 1, "ug/l"), ("", 0.012, "mg/l"), ("", 7, "ug/l")]
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(("s", "Pb", "u"), row, strict=True)),
            "geometry": {"type": "Point", "coordinates": [5 + i / 100, 50]},
        }
        for i, row in enumerate(rows)
    ]
    samples, _ = read(
        json.dumps({"type": "FeatureCollection", "features": features}), "Pb", name="wells.geojson"
    )
    assert as_written(samples) == "<1 12 7"
    features[1]["type"] = "feature"
    with pytest.raises(gk.GeokrigeError, match="feature 2 cannot be read"):
        read(json.dumps({"type": "FeatureCollection", "features": features}), "Pb", name="wells.geojson")


def test_a_percentage_that_lacks_its_sign_is_named(tmp_path, read):
    book = openpyxl.Workbook()
    for row in [["x", "y", "v"], [1, 2, 0.25], [3, 4, "0.125"], [5, 1, 0.3]]:
        book.active.append(row)
    book.active["C2"].number_format = book.active["C3"].number_format = "0%"
    book.save(path := tmp_path / "book.xlsx")
    assert "rows 3, 4" in read(path, "v")[1]["formats_not_read"]


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("Easting,100,m\nNorthing,200,m\n\nDepth,qc,fs\n1,5,1\n2,6,1\n", "qc", [5, 6]),
        ("Well,What,Amount,In\nMW1,Lead,5,mg/l\nMW2,Lead,6,mg/l\n", "Lead", [5, 6]),
    ],
)
def test_ordinary_tables_are_not_turned_on_their_side(read, file, text, value, expected):
    options = {"locations": file(WELLS, "wells.csv")} if "Well" in text else {}
    assert read(text, value, **options)[0].values.tolist() == expected


AGS3 = """"**PROJ"
"*PROJ_ID"
"1"

"**HOLE"
"*HOLE_ID","*HOLE_NATE","*HOLE_NATN",
"*HOLE_GL","*HOLE_REM","*?HOLE_INCL","*HOLE_ORNT"
"<UNITS>","m","m",
"m","","deg","deg"
"BH1","400100","300200","","A long ","",""
"<CONT>","","","10.00","remark","",""
"BH2","400150","300260","12.00","","30","0"

"**CODE"
"*CODE_CODE","*CODE_DESC"
"PB","Lead"

"**CNMT"
"*HOLE_ID","*SAMP_TOP","*CNMT_TYPE","*CNMT_TTYP","*CNMT_RESL","*CNMT_UNIT"
"<UNITS>","m","","","",""
"BH1","0.50","PB","SOLID","81","mg/kg"
"BH1","0.50","ZN","SOLID","300","mg/kg"
"BH2","2.00","PB","SOLID","<2","mg/kg"
"""


@pytest.mark.parametrize("value", ["PB", "Lead"])
def test_ags3(read, value):
    samples, said = read(AGS3, value)
    assert (as_written(samples), samples.units, samples.rows.tolist(), said) == (
        "81 <2",
        "mg/kg",
        [21, 23],
        {},
    )
    assert_allclose(samples.coords, [[400100, 300200, 9.5], [400150, 300260 + 3**0.5, 11]], rtol=1e-12)


def test_gef_takes_the_corrected_depth_and_leaves_out_voids(read):
    text = (
        "#GEFID = 1,1,0\n#COLUMN = 3\n#COLUMNINFO = 1, m (meter), sondeerlengte, 1\n"
        "#COLUMNINFO = 3, m, diepte, 11\n"
        "#COLUMNINFO = 2, MPa (megaPascal), qc, 2\n#COLUMNVOID = 2, 9999.0\n#LASTSCAN = 4\n#TESTID = 007\n"
        "#XYID = 31000, 120000, 450000, 0.01, 0.01\n#ZID = 31000, -1.5\n#EOH =\n"
        "1.0 0.5 -0.9\n2.0 9.999e3 -1.8\n3.0 7.5 -2.7\n"
    )
    samples, said = read(text, "qc")
    assert (samples.values.tolist(), samples.units, samples.holes[0], samples.crs.to_epsg()) == (
        [0.5, 7.5],
        "MPa",
        "007",
        28992,
    )
    assert_allclose(samples.coords[:, 2], [-2.4, -4.2])
    assert set(said) == {"file_cut_short", "depth_sign_assumed", "rows_left_out"}
