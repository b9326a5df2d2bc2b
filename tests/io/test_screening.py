"""Screening against counts made by hand, or from the raw files without geokrige's readers."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from io_support import ags
from support import DATA, outside_file

import geokrige as gk
from geokrige.io.screening import results_of, screening_of
from geokrige.io.screening.names import cas_number, identify
from geokrige.io.screening.substances import SUBSTANCES
from geokrige.runtime.diagnostics import recording

LONG = """Hole,x,y,Depth,Date,Analyte,Matrix,Result,Units
A,0,0,0.5,2020-01-01,Lead,Soil,900,mg/kg
A,0,0,0.5,2020-01-01,Lead,Soil,10,mg/kg
A,0,0,0.5,2024-01-01,Lead,Soil,200,mg/kg
B,9,3,2.0,2024-01-01,Lead,Soil,0.03,%
C,,,0.2,2024-01-01,Lead,Soil,>1000,mg/kg
D,4,8,3.0,2024-01-01,Lead,Soil,<5000,mg/kg
A,0,0,0.5,2024-01-01,Lead,Leachate,300,mg/kg
A,0,0,4.0,2024-01-01,Lead,Water,250,ug/l
B,9,3,4.0,2024-01-01,Lead,Water,0.007,mg/l
A,0,0,0.5,2024-01-01,pH,Soil,5.5,pH units
B,9,3,2.0,2024-01-01,pH,Soil,9.4,pH units
D,4,8,3.0,2024-01-01,pH,Soil,6,pH units
"""


@pytest.fixture
def run(file):
    def screening(source, criteria=None, **keywords):
        source = file(source) if isinstance(source, str) else source
        criteria = file(criteria, "criteria.csv") if isinstance(criteria, str) else criteria
        with recording(hold=True):
            return screening_of(source, criteria, keywords)

    return screening


def named(screening):
    return {each.name: each for each in screening.analytes}


def codes(screening):
    return {note.code for note in screening.notes}


def one(name, *results, unit="mg/kg", cas=""):
    rows = [f'H{i},"{name}",{cas},{result},{unit}' for i, result in enumerate(results)]
    return "\n".join(["Hole,Analyte,CAS,Result,Units", *rows, "H0,Zinc,,1,mg/kg"])


class TestCounting:
    def test_meuse(self):
        table = gk.screen(DATA / "meuse.csv", DATA.parent / "examples/criteria_meuse.csv", units="mg/kg")
        raw, limits = (
            pd.read_csv(DATA / "meuse.csv"),
            {"cadmium": 10, "copper": 150, "lead": 400, "zinc": 1000},
        )
        assert table["exceedances"].to_dict() == {name: (raw[name] > n).sum() for name, n in limits.items()}
        assert table["maximum"].to_dict() == raw[list(limits)].max().to_dict()
        assert table.loc["lead", "maximum_row"] == raw["lead"].idxmax() + 2

    def test_every_result_counts_and_no_non_detect_exceeds(self, run):
        found = run(LONG, {"Lead": ["750 mg/kg", "200 mg/kg"]}, repeats="mean", non_detects="limit")
        lead = named(found)["Lead"]
        assert lead.results["text"].tolist() == ["900", "10", "200", "300", ">1000", "<5000"]
        assert lead.results["depth"].tolist() == [0.5, 0.5, 0.5, 2, 0.2, 3]
        assert lead.results["date"][0] == "2020-01-01"
        assert (lead.count, lead.non_detects, lead.maximum, lead.maximum_hole) == (6, 1, 1000, "C")
        assert [limit.value for limit in lead.limits] == [200, 750]
        assert (lead.exceedances, lead.limits_too_high) == ((3, 2), (1, 1))
        assert "option_unused" in codes(found)

    def test_what_was_not_compared_is_missing_and_not_zero(self, run):
        table = run(LONG).frame()
        assert table["exceedances"].isna().all() and table["count"].sum() == 12

    def test_a_range(self, run):
        row = run(LONG, {"pH": "6 to 9"}).frame().loc["pH"]
        assert row[["lower_limit", "limit", "exceedances"]].tolist() == [6, 9, 2]

    def test_a_converted_limit_that_equals_a_result(self, run):
        assert 0.57 * (1e4 / 1.0) < 5700
        assert run(one("Lead", 5700), {"Lead": "0.57 %"}).analytes[0].exceedances == (0,)

    @pytest.mark.parametrize(("result", "limit"), [(">50", "100"), ("ND", "100"), ("<1", "at least 5")])
    def test_a_bound_that_may_fail_does_not_pass(self, run, result, limit):
        found = run(one("Lead", 20, result), {"Lead": f"{limit} mg/kg"})
        assert found.frame().loc["Lead", ["count", "exceedances", "outcome"]].tolist() == [2, 0, "check"]
        assert "undecided_results" in codes(found)

    def test_words_hide_no_exceedance_and_stop_no_other_analyte(self, run):
        found = named(run(one("Lead", 500, "NAPL", 3), {"Lead": "100 mg/kg", "Zinc": "0.5 mg/kg"}))
        assert found["Lead"].exceedances == found["Zinc"].exceedances == (1,)
        assert "'NAPL' in row 3" in found["Lead"].trouble and found["Zinc"].trouble is None

    def test_an_analyte_that_is_refused_stops_no_other(self, run):
        table = run(one("Lead", "5 mg/l", "5 mg/kg"), {"Lead": "1 mg/kg", "Zinc": "0.5 mg/kg"}).frame()
        assert table["outcome"].to_dict() == {"Lead": "check", "Zinc": "exceeds"}
        assert pd.isna(table.loc["Lead", "exceedances"])

    def test_blanks_are_left_out_even_where_they_are_the_only_water(self, run):
        text = "Hole,Sample type,Analyte,Result,Units\nA,Normal,Lead,5,mg/kg\nQ,Trip blank,Lead,9,ug/l"
        assert run(text).frame()["count"].to_dict() == {"Lead": 1}

    def test_a_stuck_flag_makes_no_result_of_an_empty_cell(self, run):
        rows = ["Lead,50,1", "Lead,70,1", "Lead,<1,1", "Tin,-,1", "Tin,4,1"]
        text = "Hole,Analyte,Result,LOR,Detected\n" + "\n".join(f"A,{row},N" for row in rows)
        assert run(text).frame()[["count", "non_detects"]].to_numpy().tolist() == [[3, 1], [1, 0]]

    def test_slices_and_conditions(self, run):
        assert named(run(LONG, depth_range=(0, 1)))["Lead"].count == 4
        assert named(run(LONG, where={"Date": 2024, "Hole": "!=B"}))["Lead"].count == 3

    def test_a_stratum(self, run):
        text = ags(
            ("LOCA", "LOCA_ID,LOCA_NATE,LOCA_NATN", "A,1,2", "B,,"),
            ("GEOL", "LOCA_ID,GEOL_TOP,GEOL_BASE,GEOL_GEOL", "A,0,1,Fill", "A,1,5,Clay", "B,0,3,Fill"),
            ("ERES", "LOCA_ID,SAMP_TOP,ERES_NAME,ERES_RVAL,ERES_RUNI", *(
                f"{row},Lead,{n},mg/kg" for row, n in (("A,0.5", 1), ("A,2", 2), ("B,2", 3))
            )),
        )  # fmt: skip
        assert run(text, stratum="Fill").analytes[0].results["text"].tolist() == ["1", "3"]

    def test_a_cross_tab(self, run):
        text = (
            "Sample ID,,S1,S2,S3\nDepth,,0.5,1,2\nAnalyte,Units,,,\nLead,mg/kg,5,300,<2\nBenzene,ug/kg,<9,,4"
        )
        table = run(text, {"Lead": "200 mg/kg", "Benzene": "0.005 mg/kg"}).frame()
        shown = table[["count", "maximum_hole", "exceedances", "limits_too_high"]]
        assert shown.to_numpy().tolist() == [[3, "S2", 1, 0], [2, "S3", 0, 1]]

    def test_a_wide_table_has_flags_and_limits_that_are_no_analytes(self, run):
        text = "Well,Year built,As (ug/l),As flag,As LOD (ug/l),Cd (ug/l)\nA,1990,20,<,20,1\nB,1995,12,,1,3"
        table = run(text, {"Arsenic": "0.01 mg/l"}).frame()
        assert table.index.tolist() == ["As", "Cd"]
        assert table.loc["As", ["maximum", "exceedances", "limits_too_high"]].tolist() == [12, 1, 1]

    @pytest.mark.parametrize("rule", ["censored", "half"])
    def test_the_keywords_read_the_same_results(self, run, file, rule):
        path = file(LONG.replace(">1000", "1000").replace("C,,,", "C,5,5,"))
        found = run(path, non_detects=rule)
        assert list(named(found)) == ["Lead", "Lead (leachate)", "Lead (water)", "pH"]
        for each in found.analytes:
            with recording(hold=True):
                samples = gk.read_samples(path, repeats="keep", **each.keywords)
            pd.testing.assert_frame_equal(results_of(samples), each.results)

    def test_an_unknown_keyword_is_refused(self):
        with pytest.raises(gk.GeokrigeError, match="Did you mean 'depth_range'"):
            gk.screen(DATA / "meuse.csv", depthrange=(0, 1))


class TestMatching:
    @pytest.mark.parametrize(
        ("result", "cas", "criterion", "way"),
        [
            ("Benzo (g,h,i) perylene", "", "BENZO[GHI]PERYLENE", "name"),
            ("Chromium, total", "", "Chromium", "name"),
            ("Chromium (hexavalent)", "", "Cr(VI)", "synonym"),
            ("Tetrachloroethene", "", "PCE", "synonym"),
            ("Lead (Pb)", "", "Lead", "synonym"),
            ("BTEX - Benzene", "71-43-2", "Benzene", "CAS number"),
            ("Lead", "", "7439-92-1", "CAS number"),
        ],
    )
    def test_one_substance(self, run, result, cas, criterion, way):
        found = run(one(result, 5, cas=cas), {criterion: "1 mg/kg"}).analytes[0]
        assert (found.exceedances, found.matched_by) == ((1,), way)

    @pytest.mark.parametrize(
        ("result", "cas", "criterion"),
        [
            ("Chromium", "7440-47-3", "Chromium VI"),
            ("Chromium VI", "7440-47-3", "Chromium"),
            ("Chromium 6", "7440-47-3", "Chromium"),
            ("Chromium III", "", "Chromium VI"),
            ("Benzo(a)pyrene", "", "Benzo(e)pyrene"),
            ("Nitrate as N", "14797-55-8", "Nitrate"),
            ("Cyanide (free)", "57-12-5", "Cyanide"),
            ("1,1,2-Trichloroethane", "", "1,1,1-Trichloroethane"),
            ("CO", "", "Co"),
        ],
    )
    def test_near_names_are_only_suggested(self, run, result, cas, criterion):
        found = run(one(result, 5, cas=cas), {criterion: "1 mg/kg"})
        assert found.analytes[0].limits == () and found.unmatched_criteria == (criterion,)
        assert repr(result) in found.why_unmatched[criterion] and "criteria_unmatched" in codes(found)

    def test_a_name_that_its_number_contradicts(self, run):
        found = run(one("Chromium", 5), "Analyte,CAS,Limit\nChromium,18540-29-9,1 mg/kg")
        assert found.analytes[0].limits == () and "another substance" in found.why_unmatched["Chromium"]

    @pytest.mark.parametrize(
        ("criteria", "applied"),
        [
            ({"Lead": "200 mg/kg"}, {"Lead": 3}),
            ({"Lead": "10 ug/l"}, {"Lead (water)": 1}),
            ({"Lead (leachable)": "200 mg/kg"}, {"Lead (leachate)": 1}),
            ("Analyte,Matrix,Limit\nLead,Soil,200 ppm", {"Lead": 3}),
            ({"Lead, dissolved": "10 ug/l"}, {}),
            ({"Lead": "200 ppm"}, {}),
            ({"Lead": 200}, {}),
        ],
    )
    def test_a_limit_keeps_to_its_medium(self, run, criteria, applied):
        found = run(LONG, criteria)
        assert found.frame()["exceedances"].dropna().to_dict() == applied
        assert bool(found.unmatched_criteria) == (not applied)

    def test_water_and_soil_in_one_column_with_no_unit(self, run):
        found = run("Sample ID,Matrix,Lead\nA,Water,400\nB,Soil,300", {"Lead": "200 mg/kg"}, units="mg/kg")
        assert found.frame()["exceedances"].dropna().to_dict() == {"Lead": 1}

    def test_another_basis_is_not_converted(self, run):
        found = run(one("Nitrate", 20, unit="mg/l as N"), {"Nitrate": "50 mg/l as NO3"}).analytes[0]
        assert found.limits == () and "cannot be converted" in found.trouble

    def test_an_assumed_unit_never_passes(self):
        with pytest.warns(gk.GeokrigeWarning, match="state no unit"):
            table = gk.screen(DATA / "meuse.csv", {"Lead": "5000 mg/kg"})
        assert table.loc["lead", ["exceedances", "outcome"]].tolist() == [0, "check"]

    def test_the_list_of_substances_is_sound(self):
        assert [number for number in SUBSTANCES if not cas_number(number)] == []
        assert cas_number("7439-92-2") is None
        assert [n for number, names in SUBSTANCES.items() for n in names if identify(n).known != number] == []


class TestCriteria:
    @pytest.mark.parametrize(
        "text",
        [
            "Analyte,Gardens,Parks,Units\nLead,200,750,mg/kg",
            "Site limits\n\nNo.;Determinand;Year;A (mg/kg);B (g/kg)\n1;Pb;2019;200,0;0,75\nMade up",
            "Substance\tLand use\tLimit\tUnit\nLead\tParks\t750\tppm dry\nLead\tGardens\t200\tmg/kg",
            "Chemical name,A,B\n,mg/kg,%\nMetals,,\nLead,200,0.075\nTin,-,n/a",
            "CAS RN,Limit,Units,Limit,Units\n7439-92-1,0.2,g/kg,750,mg/kg",
            "Test,Level 1,Level 2,LOD\nLead (mg/kg),<200,max 750,1",
            "Lead,200,mg/kg\nLead,750,mg/kg",
            "Analyte,SOM (%),Value mg/kg\nLead,1,200\nLead,6,750",
            pd.DataFrame({"A (mg/kg)": [200], "B (mg/kg)": [750]}, index=["Lead"]),
            {"Lead": {"Gardens": "200 mg/kg", "Parks": "0.075%"}},
        ],
    )
    def test_layouts(self, run, text):
        lead = run(one("Lead", 100, 300, 800), text).analytes[0]
        assert ([limit.value for limit in lead.limits], lead.exceedances) == ([200, 750], (2, 1))

    @pytest.mark.parametrize(
        "text",
        [
            "Parameter,Limit\npH,6 to 9",
            "Parameter,Limit (mg/kg)\nLead,5\npH,6.0–9.0",
            "Parameter,Min,Max\npH,6,9",
            "Parameter,Lower limit,Upper limit,Units\npH,6,9,pH units",
            "Parameter,Type,Limit\npH,minimum,6\npH,maximum,9",
            "Parameter,Limit\npH,≥ 6\npH,≤ 9",
        ],
    )
    def test_ranges(self, run, text):
        limits = named(run(LONG, text))["pH"].limits
        assert [(limit.value, limit.below) for limit in limits] == [(9, False), (6, True)]

    @pytest.mark.parametrize(
        ("cell", "said"),
        [("see note", "is no limit"), ('"1,200"', "ambiguous"), ("9-6", "no range"), ("-999", "negative")],
    )
    def test_a_faulty_limit_is_named_and_the_rest_are_used(self, run, cell, said):
        found = run(one("Lead", 5), f"Analyte,Limit,Units\nLead,{cell},mg/kg\nZinc,0,mg/kg")
        assert said in found.why_unmatched["Lead"] and "line 2" in found.why_unmatched["Lead"]
        assert found.frame()["outcome"].tolist() == ["check", "exceeds"]

    @pytest.mark.parametrize(
        ("criteria", "said"),
        [
            ("Lead,Zinc\n200,300", "shows no criteria"),
            ("Analyte,Limit\n1,1-Dichloroethane,5", "line 2: there are more cells"),
            ("Analyte,Flag,Limit\npH,below,6", "'minimum' or 'maximum'"),
            ("Analyte,Limit (mg/kg)\nLead,5\nAnalyte,Limit (ug/kg)\nZinc,5", "another table"),
            ({"Lead": "high"}, "is no limit"),
            ({"pH": (6, 9)}, "a range or two limits"),
        ],
    )
    def test_refusals(self, run, criteria, said):
        with pytest.raises(gk.GeokrigeError, match=said):
            run(LONG, criteria)

    def test_a_limit_with_no_name_keeps_the_analyte_above_from_passing(self, run):
        found = run(one("Lead", 300), "Analyte,Use,Limit,Units\nLead,Parks,750,mg/kg\n,Gardens,200,mg/kg")
        assert found.frame().loc["Lead", "outcome"] == "check"
        assert "line 3: the limit names no analyte" in found.why_unmatched["Lead"]

    def test_a_workbook_with_merged_cells_and_several_sheets(self, run, tmp_path):
        import openpyxl

        book = openpyxl.Workbook()
        book.active.append(["Made-up limits"])
        soil, water = book.create_sheet("Soil"), book.create_sheet("Wells")
        for row in (["Analyte", "Gardens (mg/kg)"], [None, "1% SOM", "6% SOM"], ["Lead", 200, 750]):
            soil.append(row)
        soil.merge_cells("A1:A2")
        soil.merge_cells("B1:C1")
        for row in (["Analyte", "Limit", "Units", "Source"], ["Lead", 0.005, "mg/l", "Memo"]):
            water.append(row)
        book.save(tmp_path / "criteria.xlsx")
        found = named(run(LONG, tmp_path / "criteria.xlsx"))
        assert found["Lead"].exceedances == (3, 2) and "6% SOM" in found["Lead"].limits[1].source
        assert found["Lead (water)"].exceedances == (2,)
        assert found["Lead (water)"].limits[0].source == "Wells, Memo"


class TestRealFiles:
    @pytest.mark.parametrize(("name", "lead"), [("a", (18, 7)), ("b", (0, 0))])
    def test_every_result_of_an_ags_file(self, run, name, lead):
        path = outside_file(f"boreholes/soil_chemistry_{name}.ags")
        raw, group, headings = {}, None, []
        for line, row in enumerate(csv.reader(io.StringIO(path.read_text("cp1252"))), 1):
            group = row[1] if row[:1] == ["GROUP"] else group
            headings = row if row[:1] == ["HEADING"] else headings
            if group == "ERES" and row[:1] == ["DATA"]:
                raw[line] = dict(zip(headings, row, strict=True))
        numeric = {line for line, row in raw.items() if row["ERES_RTXT"].strip("<> ")[:1].isdigit()}
        found = run(path, {"Lead": ["200 mg/kg", "750 mg/kg"]})
        assert sorted(np.concatenate([each.results["row"] for each in found.analytes])) == sorted(numeric)
        for each in found.analytes:
            for result in each.results.itertuples():
                row = raw[result.row]
                scale = {("mg/l", "ug/l"): 1e3, ("ug/l", "mg/l"): 1e-3}.get((row["ERES_RUNI"], each.units), 1)
                assert (result.hole, result.text[0] == "<") == (row["LOCA_ID"], row["ERES_RTXT"][0] == "<")
                number = float(row["ERES_RTXT"].strip("<> ")) * scale
                assert float(result.text.strip("<>")) == pytest.approx(number), row
        assert {each.name: each.exceedances for each in found.analytes if each.limits} == {"Lead": lead}

    def test_every_visit_to_the_wells(self, run):
        raw = pd.read_csv(outside_file("boreholes/gwsdat_welldata.csv"))
        raw = raw[raw["Constituent"].str.strip() == "Toluene"]
        values = pd.to_numeric(raw["Result"], errors="coerce") * np.where(raw["Units"] == "ug/l", 1, 1000)
        for name in ("gwsdat_welldata.csv", "gwsdat_comprehensive.xlsx"):
            toluene = named(run(outside_file(f"boreholes/{name}"), {"Toluene": "700 ug/l"}))["Toluene"]
            assert (toluene.count, toluene.non_detects) == (len(raw), values.isna().sum())
            assert toluene.exceedances == ((values > 700).sum(),)

    def test_the_bangladesh_survey(self, run):
        path = outside_file("boreholes/bangladesh_NationalSurveyData.csv")
        raw = pd.read_csv(path, skiprows=[0, 1, 2, 3, 5], encoding="cp1252", dtype=str)
        table = run(path, {"Arsenic": "0.05 mg/l", "Manganese": "400 ug/l"}).frame()
        for name, limit in (("As", 50), ("Mn", 0.4)):
            assert table.loc[name, "exceedances"] == (pd.to_numeric(raw[name], errors="coerce") > limit).sum()
            assert table.loc[name, "non_detects"] == raw[name].str.startswith("<", na=False).sum()

    def test_assays_with_no_coordinates(self, run):
        path = outside_file("boreholes/babbitt_assay.csv")
        raw, table = pd.read_csv(path), run(path, {"Copper": "5500 ppm"}, units="%").frame()
        assert table["count"].to_dict() == raw[["CU", "NI", "S", "FE"]].count().to_dict()
        assert table.loc["CU", "exceedances"] == (raw["CU"] > 0.55).sum()
