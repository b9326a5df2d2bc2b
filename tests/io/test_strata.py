"""Strata, and what holes and penetration tests prove."""

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from support import outside_file
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

HOLES = {
    "Hole": list("ABCDE"),
    "x (m)": [0, 10, 20, 30, 40],
    "y (m)": [0, 5, 0, 5, 0],
    "Ground level": [50, 51, 52, 53, 54],
}
LOG = pd.DataFrame(
    [
        *[("A", 0, 1, "Fill"), ("A", 1, 3, "Upper Clay"), ("A", 3, 9, "Rock")],
        *[("B", 0, 2, "Fill"), ("B", 2, 4, "Upper Clay")],
        *[("C", 0, 1.5, "Fill"), ("C", 1.5, 6, "Rock")],
        ("D", 0, 2.5, "Fill"),
        *[("E", 0, 1, "Upper Clay"), ("E", 1, 2, "Sand"), ("E", 2, 4, "Upper Clay"), ("E", 4, 5, "Rock")],
    ],
    columns=["Hole", "From", "To", "Geology"],
)


@pytest.mark.filterwarnings("ignore:Nothing shows that 1 hole")
@pytest.mark.parametrize(
    ("value", "holes", "lower", "upper"),
    [
        ("top", "ABCDE", [1, 2, 1.5, 2.5, 0], [1, 2, 1.5, inf, 0]),
        ("base", "ABCDE", [3, 4, 1.5, 2.5, 4], [3, inf, 1.5, inf, 4]),
        ("base_level", "ABCDE", [47, -inf, 50.5, -inf, 50], [47, 47, 50.5, 50.5, 50]),
        ("thickness", "ABCE", [2, 2, 0, 3], [2, inf, 0, 3]),
    ],
)
@pytest.mark.parametrize("is_one_table", [False, True])
def test_what_each_hole_proves(value, holes, lower, upper, is_one_table):
    log = LOG.sample(frac=1, random_state=1)
    given = {"path": log.merge(pd.DataFrame(HOLES))} if is_one_table else {"path": log, "locations": HOLES}
    found = gk.read_samples(**given, value=value, stratum="clay")
    found = found[np.argsort(found.holes)]
    assert ("".join(found.holes), found.units) == (holes, "m")
    assert_allclose([found.lower, found.upper], [lower, upper])
    assert_allclose(found.coords[:, 0], [10 * "ABCDE".index(hole) for hole in holes])
    assert found.non_detect is None or not found.non_detect.any()
    assert any("'Upper Clay'" in note for note in found.notes)


def test_results_are_chosen_by_the_stratum_at_their_depth():
    tests = {"Hole": list("AAAABBE"), "Depth": [0.5, 1, 2.9, 3, 4, 7, 1.5], "cu": [1, 2, 3, 4, 5, 6, 7]}
    with pytest.warns(gk.GeokrigeWarning, match="No stratum is logged at the depth of row 5"):
        found = gk.read_samples(
            tests, value="cu", depth="Depth", locations=HOLES, stratum="Upper clay", strata=LOG
        )
    assert found.values.tolist() == [2, 3, 5]


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG, {"stratum": "Rok"}, "Did you mean 'Rock'"),
        (LOG, {"stratum": "Rock", "per_hole": "max"}, "does not apply"),
        (LOG.drop(columns="Geology"), {"stratum": "Rock"}, "needs one log"),
        (LOG.assign(To=0.5), {"stratum": "Rock"}, "ends above its top"),
        (LOG, {"strata": LOG}, "Name one"),
    ],
)
def test_refusals(log, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_samples(log, value="top", locations=HOLES, **options)


def test_overlapping_intervals_are_cut_and_named():
    with pytest.warns(gk.GeokrigeWarning, match="runs into the next"):
        found = gk.read_samples(
            LOG[:3].assign(To=[1.4, 3.5, 9]), value="thickness", stratum="clay", locations=HOLES
        )
    assert found.values.tolist() == [2]


def ags(path, **groups):
    loca = [["LOCA_ID", "LOCA_NATE", "LOCA_NATN", "LOCA_GL"], ["A", "400000", "300000", "10"]]
    lines = []
    for name, (headings, *rows) in ({"LOCA": loca} | groups).items():
        units = ["m" if each[5:] in ("NATE", "NATN", "GL", "TOP", "BASE") else "" for each in headings]
        lines += [["GROUP", name], ["HEADING", *headings], ["UNIT", *units], ["TYPE", *"X" * len(headings)]]
        lines += [["DATA", *map(str, row)] for row in rows]
    path.write_text("\n".join(",".join(f'"{cell}"' for cell in line) for line in lines) + "\n")
    return path


def test_a_log_without_names_is_matched_by_its_legends_and_its_capitals(tmp_path):
    rows = [
        ["A", 0, 1, "Brick rubble", "102", ""],
        ["A", 1, 3, "MADE GROUND: soft clay", "201", ""],
        ["A", 3, 4, "Loose SAND, like the made ground above. Some MADE GROUND fell in. (DRIFT)", "401", ""],
        ["A", 4, 8, "Reworked CLAY, possibly MADE GROUND", "102", "Till"],
    ]
    path = ags(
        tmp_path / "a.ags",
        GEOL=[["LOCA_ID", *(f"GEOL_{name}" for name in ("TOP", "BASE", "DESC", "LEG", "GEOL"))], *rows],
        ABBR=[["ABBR_HDNG", "ABBR_CODE", "ABBR_DESC"], ["GEOL_LEG", "102", "MADE GROUND"]],
    )
    found = [
        gk.read_samples(path, value="thickness", stratum=name).values.item()
        for name in ("made ground", "102", "till", "drift")
    ]
    assert found == [3, 5, 4, 1]
    assert "Strata in GEOL" in CliRunner().invoke(app, ["inspect", str(path)]).stdout


def test_a_refusal_is_at_least_the_blows_counted(tmp_path):
    cases = [  # N, the report, the main and seating blows, the penetration; and what is known of N
        ("12", "N=12 (2,2/3,3,3,3)", "12", "4", "450", (12, 12)),
        ("", "50 (25 for 70mm/50 for 70mm)", "", "", "", (50, inf)),
        ("", "7,9/14,16,20   for 170mm", "", "", "", (50, inf)),
        ("", "0 (9,16/0 for 0mm)", "", "", "", (25, inf)),
        ("", "50/85mm", "", "", "", (50, inf)),
        ("50", "N=50 (4,6/50 for 200mm)", "", "", "", (50, inf)),
        ("75", "N=75 (4,6/50 for 200mm)", "", "", "", (75, 75)),
        ("", "", "31", "25", "260", (31, inf)),
        ("50", "", "", "", "85", (50, inf)),
        ("62", "N=62 (8,11/14,15,14,19)", "62", "19", "250", (62, 62)),
        ("20", "", "", "", "300", (20, 20)),
        ("", "N=17", "", "", "", (17, 17)),
    ]
    headings = ["LOCA_ID", *(f"ISPT_{name}" for name in ("TOP", "NVAL", "REP", "MAIN", "SEAT", "NPEN"))]
    path = ags(
        tmp_path / "a.ags", ISPT=[headings, *(["A", depth, *case[:-1]] for depth, case in enumerate(cases))]
    )
    found = gk.read_samples(path, value="ISPT_NVAL")
    assert list(zip(found.lower, found.upper, strict=True)) == [case[-1] for case in cases]


@pytest.mark.parametrize(
    ("value", "stratum", "count", "bounds"),
    [
        ("ISPT_NVAL", None, 239, 105),
        ("ISPT_NVAL", "Made Ground", 56, None),
        ("thickness", "Made Ground", 31, 10),
        ("top", "Coal Measures", 31, 16),
    ],
)
def test_the_motorway(value, stratum, count, bounds):
    found = gk.read_samples(outside_file("boreholes/m621_widening.ags"), value=value, stratum=stratum)
    assert len(found) == count and bounds in (None, np.isinf(found.upper).sum())
