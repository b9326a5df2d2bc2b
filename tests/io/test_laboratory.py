import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk

VISITS = """Well,Analyte,Date,Result,Units
MW1,Benzene,2020-01-15,4,mg/l
MW1,benzene ,2021-06-01,2000,µg/L
mw 2,Benzene,2021-06-01,ND<1,mg/l
MW2,Benzene,2019-06-01,3,mg/L
MW1,Lead,2021-06-01,7,mg/kg
"""
WELLS = "Well,X,Y,Clay\nMW1,10,20,0.1\nMW2,30,40,0.2\n"
HOLES = "Hole,x,y,GL,Depth,v\nA,0,0,10,0.5,1\nA,0,0,10,1.5,5\nA,0,0,10,4,9\nB,5,5,20,1,2\n"


@pytest.mark.parametrize(("rule", "share"), [("half", 0.5), ("limit", 1), ("sqrt2", 0.5**0.5), ("zero", 0)])
def test_non_detects_keep_their_limits(file, rule, share):
    path = file("x,y,As\n1,1,<0.5\n2,1,ND<1\n3,1,< 2\n4,1,4 U\n5,1,ND (8)\n6,1,7\n")
    samples = gk.read_samples(path, value="As", non_detects=rule)
    assert_allclose(samples.values, [*(share * np.array([0.5, 1, 2, 4, 8])), 7])
    assert_array_equal(samples.detection_limit, [0.5, 1, 2, 4, 8, np.nan])
    assert samples.non_detect.tolist() == [True] * 5 + [False]
    assert any("5 of 6 results" in note for note in samples.notes)


@pytest.mark.parametrize(
    "content",
    [
        "x,y,As,Qualifier\n1,1,2,U\n2,1,3,J\n",
        "x,y,Pb,Pb_flag,As,As_flag\n1,1,1,,2,<\n2,1,1,<,3,\n",
        "x,y,Pb,Q,As,Q\n1,1,1,,2,U\n2,1,1,U,3,\n",
        "x,y,As,Detected\n1,1,2,N\n2,1,3,Y\n",
        "x,y,As,Qualifier,Detection limit\n1,1,,U,2\n2,1,3,,2\n",
        "x,y,As (mg/l),LOD (ug/l)\n1,1,ND,2000\n2,1,3,2000\n",
    ],
)
def test_other_columns_can_mark_non_detects(file, content):
    samples = gk.read_samples(file(content), value="As")
    assert (samples.values.tolist(), samples.non_detect.tolist()) == ([1, 3], [True, False])


def test_a_non_detect_needs_a_limit(file):
    path = file("x,y,As\n1,1,3\n2,1,ND\n")
    with pytest.raises(gk.GeokrigeError, match=r"line 3.*--detection-limit"):
        gk.read_samples(path, value="As")
    assert gk.read_samples(path, value="As", detection_limit=2).values.tolist() == [3, 1]
    with pytest.warns(gk.GeokrigeWarning, match="row 3"):
        assert len(gk.read_samples(path, value="As", non_detects="omit")) == 1


def test_a_result_over_the_range_is_not_passed_over(file):
    with pytest.warns(gk.GeokrigeWarning, match="over the range.*row 2"):
        assert gk.read_samples(
            file("x,y,N\n1,1,>50\n2,1,3\n"), value="N", non_detects="half"
        ).values.tolist() == [50, 3]


@pytest.mark.parametrize(
    ("repeats", "expected"),
    [("latest", [2, 0.5]), ("mean", [3, 1.75]), ("max", [4, 3]), ("keep", [4, 2, 0.5, 3])],
)
def test_long_format_with_mixed_units_visits_and_a_second_table(file, repeats, expected):
    wells = file(WELLS, "wells.csv")
    samples = gk.read_samples(
        file(VISITS), value="benzene", locations=wells, repeats=repeats, covariates="Clay"
    )
    assert_allclose(samples.values, expected)
    assert (samples.name, samples.units) == ("Benzene", "mg/l")
    assert (samples.coords[-1].tolist(), samples.holes[-1], samples.covariates["Clay"][-1]) == (
        [30, 40],
        "MW2",
        0.2,
    )


def test_tables_side_by_side_and_the_default_visit(file):
    wells = WELLS.splitlines() + [",,,"] * 3
    path = file("\n".join(f"{a},,{b}" for a, b in zip(VISITS.splitlines(), wells, strict=True)))
    with pytest.warns(gk.GeokrigeWarning, match="latest visit.*2021-06-01.*--repeats"):
        assert_allclose(gk.read_samples(path, value="Benzene", units="ug/l").values, [2000, 500])


@pytest.mark.parametrize(
    ("options", "wells", "message"),
    [
        ({"value": "Result"}, WELLS, "mixes analytes.*'Lead'"),
        ({"value": "Benzine"}, WELLS, "Did you mean 'benzene'"),
        ({"value": "Lead", "units": "mg/l"}, WELLS, "line 6: Lead in mg/kg cannot be converted to mg/l"),
        ({"value": "Lead"}, WELLS + "MW1,11,20,0\n", "line 4: 'MW1' is listed again"),
        ({"value": "Lead"}, "Well,X,Y\nBH9,1,2\n", "None of the holes"),
        ({"value": "Lead", "repeats": "lates"}, WELLS, "Did you mean 'latest'"),
        ({"value": "Lead", "where": {"Well": "MW7"}}, WELLS, "no row where 'Well' is 'MW7'"),
    ],
)
def test_refusals(file, options, wells, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_samples(file(VISITS), locations=file(wells, "wells.csv"), **options)


def test_choosing_rows_by_a_date_in_another_spelling(file):
    where = {"date": "15 Jan 2020"}
    samples = gk.read_samples(file(VISITS), value="Benzene", locations=file(WELLS, "wells.csv"), where=where)
    assert samples.values.tolist() == [4]


def test_repeated_places_are_kept_unless_asked(file):
    path = file("x,y,v,sd\n0,0,1,3\n0,0,3,4\n1,0,5,1\n")
    assert len(gk.read_samples(path, value="v")) == 3
    merged = gk.read_samples(path, value="v", repeats="mean", error_sd="sd")
    assert (merged.values.tolist(), merged.error_sd.tolist()) == ([2, 5], [2.5, 1])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"per_hole": "max"}, [9, 2]),
        ({"depth_range": (0, 1.5)}, [3, 2]),
        ({"depth_range": (1, 5), "per_hole": "min"}, [5, 2]),
        ({"depth": "Depth", "z_range": (8.5, 19)}, [3, 2]),
    ],
)
def test_a_slice_or_a_summary_makes_a_map(file, options, expected):
    samples = gk.read_samples(file(HOLES), value="v", **options)
    assert (samples.coords.tolist(), samples.values.tolist()) == ([[0, 0], [5, 5]], expected)


def test_a_summary_follows_a_slanting_hole_and_weighs_its_intervals(file):
    path = file("Hole,x,y,From,To,v\n007,0,0,0,1,3\n007,4,0,1,4,7\n7,9,9,0,1,1\n")
    samples = gk.read_samples(path, value="v", per_hole="mean")
    assert (samples.coords.tolist(), samples.values.tolist()) == ([[3, 0], [9, 9]], [6, 1])
    assert samples.holes.tolist() == ["007", "7"]


def test_both_encodings_of_an_accent_name_one_analyte(file):
    path = file("x,y,Analyte,Result\n1,1,Benz\u00e8ne,1\n2,2,Benze\u0300ne,2\n")
    assert len(gk.read_samples(path, value="benz\u00e8ne")) == 2
