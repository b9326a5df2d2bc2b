"""Columns known by their entries, flags checked against the results, and kinds kept apart. All synthetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_support import as_written, table

import geokrige as gk


@pytest.mark.parametrize("name", ["Qualifier", "Lab Q", "rmk", "Col7", ""])
@pytest.mark.parametrize(
    "flag",
    ["<", "< ", "<LOD", "ND", "u", "UJ", "J,U", "U*", "Non-detect", "Below Reporting Limit", "less than"],
)
def test_a_column_of_flags_under_any_name(read, name, flag):
    for columns in (f"{name},Pb", f"Pb,{name}"):
        rows = [(f'"{flag}"', "5"), ("", "12"), (f'"{flag}"', "2")]
        text = table(columns, *(",".join(row if columns.endswith("Pb") else row[::-1]) for row in rows))
        assert as_written(read(text, "Pb")[0]) == "<5 12 <2"


@given(
    order=st.permutations(range(7)),
    names=st.sampled_from(["Analyte,Result,Units,Q,Fraction", "what,amount,a,b,c"]),
)
def test_a_long_table_in_any_order_and_under_any_names(tmp_path_factory, order, names):
    rows = [f"x,y,{names}", "1,1,Lead,0.5,mg/l,,Total", "1,1,Zinc,70,ug/l,,Total", "2,5,Lead,4,ug/l,<,Total"]
    rows += ["2,5,Lead,1,ug/l,<,Dissolved", "4,2,Lead,30,ug/l,,Total"]
    path = tmp_path_factory.mktemp("long") / "table.csv"
    path.write_text("\n".join(",".join(row.split(",")[j] for j in order) for row in rows))
    _, result, *_, fraction = names.split(",")
    for value, message in (("lead", "mixes fractions"), (result, "mixes analytes")):
        with pytest.raises(gk.GeokrigeError, match=message):
            gk.read_samples(path, value=value)
    assert as_written(gk.read_samples(path, value="lead", where={fraction: "total"})) == "500 <4 30"


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ("As,Q,Pb,Q", ["2,U,7,", "3,,4,U"]),
        (",As,,Pb", ["<,2,,7", ",3,<,4"]),
        ("flagPb,flagAs,As,Pb", [",<,2,7", "<,,3,4"]),
        ("Pb,As,As remark,Pb remark", ["7,2,<,", "4,3,,<"]),
        ("pH,Prefix,As,Prefix,Pb", ["7,<,2,,7", "6,,3,<,4"]),
        ("As,Q,Pb,Q,pH", ["2,U,7,,7", "3,J,4,U,6"]),
        ("As,As_DL,Pb,Pb RL", ["ND,2,7,1", "3,2,ND,4"]),
        ("As,Unit,Flag,Pb,Unit,Flag", ["2,ug/l,<,7,mg/l,", "0.003,mg/l,,4,mg/l,<"]),
        ("As,As_nd,Pb,Pb detected", ["2,TRUE,7,yes", "3,FALSE,4,no"]),
        ("As,Pb", ["U 2,7 J-", "3 (J),4UJ"]),
        ("As,Pb", ["less than 2,E 7", "3 D,4 not detected"]),
    ],
)
def test_each_analyte_takes_its_own_flags(read, columns, rows):
    assert [as_written(read(table(columns, *rows), value)[0]) for value in ("As", "Pb")] == ["<2 3", "7 <4"]


@pytest.mark.parametrize("columns", ["pH,Flag,As,Flag,Pb", "pH,a,As,b,Pb"])
def test_flags_that_could_be_either_neighbours_are_asked_about(read, columns):
    text = table(columns, "7,<,2,,7", "6,,3,<,4")
    with pytest.raises(gk.GeokrigeError, match="may qualify 'As' or another column"):
        read(text, "As")
    assert as_written(read(text, "As", columns={"qualifier": 4})[0]) == "<2 3"


@pytest.mark.parametrize(
    ("columns", "rows", "expected", "caution"),
    [
        ("Pb,Q,LOR", ["380,<,0.5", "26,<,0.5", "<0.5,,0.5"], "380 26 <0.5", "flag_not_believed"),
        ("Pb,Q,LOR", ["380,U,0.5", "0.5,U,0.5", "0.5,U,0.5", "9,,0.5"],
         "380 <0.5 <0.5 9", "flag_not_believed"),
        ("Pb,Detected", ["380,N", "26,N", "3,N"], "380 26 3", "flag_not_believed"),
        ("Pb,Detected", ["<3,Y", "26,Y"], "<3 26", "flag_not_believed"),
        ("Pb,Reportable", ["3,No", "26,No"], "3 26", "flag_not_believed"),
        ("Pb,Q,LOR", ["1,U,1", "5,U,5"], "<1 <5", None),
        ("Pb,Q", ["1,U", "1,U"], "<1 <1", None),
        ("Pb,Q,MDL", ["5,U,0.3", "8,,0.3"], "<5 8", None),
        ("Pb,Q", ["5,K", "8,"], "5 8", "unknown_qualifiers"),
        ("Pb,Q", ["5,>", "8,"], ">5 8", None),
        ("Pb", ["5 R", "8", "3 UR"], "8", "rejected_results"),
        ("Pb,Notes", ["5,Rejected", "8,"], "8", "rejected_results"),
        ("Pb,Exclude", ["5,1", "8,0"], "8", "rows_excluded"),
        ("Pb,Kind", ["5,Trip Blank", "8,Normal"], "8", "rows_excluded"),
        ("Pb,QC", ["5,FB", "8,N", "9,FD"], "8 9", "rows_excluded"),
        ("Pb,Sample type", ["5,SB", "8,TP", "9,U"], "5 8 9", None),
        ("Pb,Asbestos", ["500,Not detected", "8,Chrysotile"], "500 8", None),
        ("Pb,Dieldrin (mg/kg)", ["500,ND", "8,"], "500 8", None),
        ("Pb,<LOD", ["5,Y", "8,N"], "<5 8", None),
        ("Pb,Fraction", ["5,0.3", "8,0.7"], "5 8", None),
        ("Pb,Sample ID", ["5,Trip Blank 2", "8,Blankney 1"], "8", "rows_excluded"),
        ("Analyte,Result", ["Pb.,5", "Ｐｂ,8"], "5 8", None),
        ("Pb", ["5 mg/kg U", "8 mg/kg J"], "<5 8", None),
        ("Pb,Comment", ["5,Result below detection limit", "8,"], "<5 8", None),
        ("Pb,Comment", ["5,value may be below the limit", "8,"], "5 8", "unknown_qualifiers"),
        ("Pb,State", ["5,ND", "8,MN"], "5 8", None),
        ("Pb,Kind", ["5,U", "8,B", "9,D"], "5 8 9", None),
        ("Pb,Nd,Q", ["5,<1,0.3", "8,22,1.7"], "5 8", None),
        ("Pb (mg/kg)", ["-0.5", "8", "-2"], "<0.5 8 <2", "negative_concentrations"),
        ("Pb (mg/kg)", ["-0.137", "8", "-0.021"], "-0.137 8 -0.021", "negative_concentrations"),
        ("Pb,censored,upper", ["5,1,5", "8,1,Inf", "9,0,9"], "<5 >8 9", None),
        ("Analyte,Result,As printed", ["Pb,5,<5", "Pb,8,8"], "<5 8", None),
        ("Analyte,Result,Result text", ["Pb,2.5,<5", "Pb,8,8"], "<5 8", None),
        ("Pb,Detected,LOR", ["3,N,1", "8,N,1"], "3 8", "flag_not_believed"),
        ("Analyte,Result,Units,RL", ["Pb,ND,ug/l,2", "Pb,8,ug/l,2"], "<2 8", None),
        ("Analyte,Result,Units,EQL,EQL_Units", ["Pb,ND,ug/l,0.002,mg/L", "Pb,8,ug/l,,"], "<2 8", None),
        ("Analyte,Result", ["Pb,5", ",8"], "5", "analyte_missing"),
        ("Pb,uom", ["5,ug/L", "8,ppb", "0.009,mg l-1", "7,µg/l"], "5 8 9 7", None),
        ("Pb (mg/kg),Units", ["5,", "8000,ug/kg DW", "2,"], "5 8 2", None),
    ],
)  # fmt: skip
def test_the_evidence_is_checked_against_itself(read, columns, rows, expected, caution):
    samples, said = read(table(columns, *rows), "Pb")
    assert (as_written(samples), set(said) - {"rows_left_out"}) == (expected, {caution} - {None})


def test_words_that_may_be_another_tests_result_are_asked_about(read):
    with pytest.raises(gk.GeokrigeError, match=r"'Sheen' in .* may qualify 'Pb'"):
        read(table("Pb,Sheen", "500,Not detected", "8,"), "Pb")


def test_a_last_row_whose_fraction_is_total_is_no_summary(read):
    assert len(read("Fraction,x,y,v\nTotal,1,1,5\nTotal,2,2,6\n", "v")[0]) == 2


def test_a_flag_that_other_analytes_discredit_is_not_believed_at_the_limit(read):
    rows = ["Zn,90,<,1", "Zn,70,<,1", "Zn,<1,,1", "Fibres,none seen,<,", "Pb,1,<,1"]
    assert as_written(read(table("Analyte,Result,Q,LOR", *rows), "Pb")[0]) == "1"


def test_a_flag_that_the_caller_names_is_believed_on_every_row(read):
    assert as_written(read(table("Pb,Q", "1,<", "2,<"), "Pb", columns={"qualifier": "Q"})[0]) == "<1 <2"


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        ("Pb,Matrix", ["5,Soil", "8,Groundwater"], "mixes kinds of sample"),
        ("Pb,Sample type", ["5,Soil", "8,Leachate"], "mixes kinds of sample"),
        ("Pb,Prep", ["5,Unfiltered", "8,Filtered"], "mixes fractions"),
        ("Analyte,Result,Fraction", ["Pb,5,", "Pb,8,D"], "mixes fractions"),
        ("Analyte,Result,Basis", ["Pb,5,Dry", "Pb,8,Wet"], "mixes bases"),
        ("Pb,Units", ["5,mg/kg", "6,mg/kg", "5,mg/kg dry", "8,mg/kg wet"], "cannot be converted"),
        ("Pb,Units", ["5,mg/l as N", "8,mg/l as NO3"], "cannot be converted"),
        ("Pb,Units", ["5,mg/l", "6,mg/l", "8,mg/kg", "9,ug/kg"], "--where Units=mg/kg,ug/kg"),
    ],
)
def test_different_quantities_are_never_pooled(read, columns, rows, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        read(table(columns, *rows), "Pb")


def test_an_unknown_column_that_splits_each_place_is_named(read):
    said = read("x,y,Digest,v\n1,1,AR,5\n1,1,HF,9\n2,2,AR,3\n2,2,HF,8\n", "v")[1]
    assert "--where Digest=AR" in said["kinds_pooled"]


def test_a_refusal_does_not_advise_dropping_a_reading(read):
    with pytest.raises(gk.GeokrigeError, match="'12 approx' in 'Pb' is not a number") as refusal:
        read(table("Pb", "5", "12 approx", "7"), "Pb")
    assert "missing" not in str(refusal.value)


VISITS = table(
    "Date,Well,Depth,v", "2008-12-31,A,1,1", "2009-01-01,B,2,2", "2009-12-31 23:30,C,3,3", "2010-01-01,D,,4"
)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"Date": 2009}, [2, 3]),
        ({"Date": ">=2009"}, [2, 3, 4]),
        ({"Date>": 2009}, [4]),
        ({"Date": "<=2009-01"}, [1, 2]),
        ({"Date": "2009-12-31"}, [3]),
        ({"Date": "2008..2009"}, [1, 2, 3]),
        ({"Date": [">2008", "<2010"]}, [2, 3]),
        ({"Date": [2008, 2010]}, [1, 4]),
        ({"Well": "a, D"}, [1, 4]),
        ({"Well": "!=A,B"}, [3, 4]),
        ({"Depth": "1.5..", "Well!=": "C"}, [2]),
        ({"Depth": "2.0"}, [2]),
    ],
)
def test_where(read, where, expected):
    assert read(VISITS, "v", where=where)[0].values.tolist() == expected


@pytest.mark.parametrize("where", [{"Date": ">soon"}, {"Depth": "<deep"}, {"Date": 2020}])
def test_a_condition_that_cannot_be_met_is_refused(read, where):
    with pytest.raises(gk.GeokrigeError, match="where"):
        read(VISITS, "v", where=where)


def test_an_entry_of_a_list_that_no_row_has_is_named(read):
    assert "'Q'" in read(VISITS, "v", where={"Well": "A,Q"})[1]["entry_not_found"]


def test_where_sees_the_collars():
    collars = {"hole": ["A", "B"], "x": [0, 9], "y": [0, 9], "z": [0, 0], "year": [1990, 2020]}
    assays = {"hole": ["A", "B"], "from": [0, 0], "to": [1, 1], "Cu": [1, 2]}
    np.testing.assert_array_equal(
        gk.read_drillholes(collars, assays, value="Cu", where={"year": ">2000"}).values, [2]
    )
