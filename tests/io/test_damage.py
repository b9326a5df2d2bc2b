"""Cut and damaged files give the right reading or a refusal, for each parser of our own. All synthetic."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geokrige as gk
from geokrige.runtime.diagnostics import recording
from geokrige.spatial.boundary import as_boundary

CASES = Path(__file__).parent / "cases"
VALUES = [12.5, 340.25, 78.75]
ROWS = [(f"BH{i}", 400100 + 50 * i, 300200 + 7 * i * i, i, value) for i, value in enumerate(VALUES, 1)]


def lines(head, row):
    return head + "".join(row.format(*each) + "\n" for each in ROWS)


# For each format: its text, and whether it marks the end of a row, so that a cut number can be told.
FILES = {
    "csv": (lines("Hole,x,y,Depth,v\n", "{},{},{},{},{}"), False),
    "long": (lines("Hole,x,y,Analyte,Result,Units\n", "{0},{1},{2},v,{4},mg/kg"), True),
    "gslib": (lines("Survey\n3\nx\ny\nv\n", "{1} {2} {4}"), False),
    "crosstab": (
        "".join(
            f"{n}," + ",".join(str(r[j]) for r in ROWS) + "\n"
            for n, j in zip(["Hole", "x", "y", "v"], [0, 1, 2, 4], strict=True)
        ),
        False,
    ),
    "ags4": (
        lines('"GROUP","LOCA"\n"HEADING","LOCA_ID","LOCA_NATE","LOCA_NATN"\n', '"DATA","{}","{}","{}"')
        + lines('"GROUP","IVAN"\n"HEADING","LOCA_ID","IVAN_DPTH","V"\n', '"DATA","{0}","{3}","{4}"'),
        True,
    ),
    "ags3": (
        lines('"**HOLE"\n"*HOLE_ID","*HOLE_NATE","*HOLE_NATN"\n"<UNITS>","m","m"\n', '"{}","{}","{}"')
        + lines('"**IVAN"\n"*HOLE_ID","*IVAN_DPTH","*V"\n"<UNITS>","m",""\n', '"{0}","{3}","{4}"'),
        True,
    ),
    "las": (
        lines("~V\nVERS. 2.0 :\n~W\nSTOP.M 3 :\nNULL. -999.25 :\n~C\nDEPT.M :\nV.API :\n~A\n", "{3} {4}"),
        False,
    ),
    "gef": (
        lines(
            "#GEFID= 1,1,0\n#COLUMN= 2\n#COLUMNINFO= 1, m, length, 1\n#COLUMNINFO= 2, MPa, v, 2\n"
            "#COLUMNSEPARATOR= ;\n#RECORDSEPARATOR= !\n#XYID= 31000, 120000, 450000\n#EOH=\n",
            "{3};{4};!",
        ),
        True,
    ),
    "esri": (lines("ncols 1\nnrows 3\nxllcorner 0\nyllcorner 0\ncellsize 1\n", "{4}"), False),
    "surfer": (lines("DSAA\n1 3\n0 0\n0 2\n1 9\n", "{4}"), False),
}


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    """The values read and whether there was a caution, or None for a refusal. Any other error fails."""
    folder = tmp_path_factory.mktemp("damage")

    def run(content, name="file.txt", value="v"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with recording(hold=True) as said:
            try:
                return gk.read_samples(folder / name, value=value).values.tolist(), bool(said)
            except gk.GeokrigeError as refusal:
                assert "\n" not in str(refusal).strip()
                return None

    return run


@pytest.mark.parametrize("kind", FILES)
def test_the_whole_file_is_read(attempt, kind):
    assert attempt(FILES[kind][0]) == (VALUES, False)


@pytest.mark.parametrize("kind", FILES)
@given(share=st.floats(0, 1), from_end=st.integers(0, 30), is_late=st.booleans())
def test_a_cut_file_gives_its_first_values_or_is_refused(attempt, kind, share, from_end, is_late):
    text, marks_ends = FILES[kind]
    cut = text[: len(text) - from_end if is_late else int(share * len(text))]
    if read := attempt(cut):
        values, warned = read
        sure = len(values) - (not marks_ends and not cut.endswith("\n"))
        assert values[:sure] == VALUES[:sure] or (warned and marks_ends and kind == "long")


@pytest.mark.parametrize("kind", FILES)
@given(
    share=st.floats(0, 1, exclude_max=True),
    junk=st.sampled_from(["\x00", "\ufffd", '"', "~", "§", "\n\n", "xx", ",", ";", "\t"]),
)
def test_a_stray_character_changes_no_value_in_silence(attempt, kind, share, junk):
    text = FILES[kind][0]
    at = int(share * len(text))
    splits_a_number = (
        junk.strip() in ("", ",") and text[at - 1] in "0123456789." and text[at] in "0123456789."
    )
    if (read := attempt(text[:at] + junk + text[at:])) and not splits_a_number:
        values, warned = read
        assert values == VALUES or (warned and set(values) <= set(VALUES))


@settings(max_examples=25)
@given(share=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_a_damaged_workbook(attempt, share, cut):
    raw = bytearray((CASES / "xl_percent.xlsx").read_bytes())
    at = int(share * len(raw))
    raw[at] ^= 0xFF
    assert attempt(bytes(raw[:at] if cut else raw), "book.xlsx", "Moisture") in (
        None,
        ([12.5, 25, 30], False),
    )


@given(at=st.integers(0, 60), junk=st.sampled_from(["\x00", "§", '"', "x"]))
def test_a_damaged_list_of_vertices(tmp_path_factory, at, junk):
    text, path = (CASES / "b.csv").read_text(), tmp_path_factory.mktemp("boundary") / "b.csv"
    path.write_text(text[:at] + junk + text[at:], encoding="utf-8")
    try:
        np.testing.assert_equal(as_boundary(path, None).area, 400**2)
    except gk.GeokrigeError as refusal:
        assert "b.csv" in str(refusal)
