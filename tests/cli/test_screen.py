"""`geokrige screen` and the files that it writes."""

import json
import zipfile

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import DATA, ROOT
from typer.testing import CliRunner

from geokrige.cli.app import app

MEUSE = [DATA / "meuse.csv", "--criteria", ROOT / "examples" / "criteria_meuse.csv", "--units", "mg/kg"]


def screen(*words):
    return CliRunner().invoke(app, ["screen", *map(str, words)])


def sheet(path, name):
    headings, *rows = CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()
    return pd.DataFrame(rows, columns=headings)


@pytest.fixture
def formulas(tmp_path):
    results, criteria = tmp_path / "results.csv", tmp_path / "criteria.csv"
    results.write_text("Hole,Analyte,Result,Units\n=A1,=1+1,9,mg/kg\n007,=1+1,8,mg/kg\nB\x07,=1+1,<7,mg/kg\n")
    criteria.write_text("Analyte,Limit,Units,Source\n=1+1,5,mg/kg,@SUM(A1)\n=2+2,1,mg/kg,\n")
    return [results, "--criteria", criteria]


def test_the_table_and_json_agree_with_the_file():
    count = int((pd.read_csv(DATA / "meuse.csv")["lead"] > 400).sum())
    line = next(line for line in screen(*MEUSE).stdout.splitlines() if line.startswith("lead"))
    assert line.split()[:9] == ["lead", "mg/kg", "155", "0", "654", "row", "55", "400", str(count)]
    found = json.loads(screen(*MEUSE, "--json").stdout)
    lead = next(each for each in found["analytes"] if each["analyte"] == "lead")
    assert lead["exceedances"] == lead["limits"][0]["exceedances"] == count and found["warnings"] == []


def test_the_workbook_lists_every_exceedance(tmp_path):
    assert screen(*MEUSE, "-o", tmp_path / "out.xlsx").exit_code == 0
    zinc = pd.read_csv(DATA / "meuse.csv")["zinc"]
    listed = sheet(tmp_path / "out.xlsx", "Exceedances").query("Analyte == 'zinc'")
    assert dict(zip(listed["Row in file"] - 2, listed["Result"], strict=True)) == zinc[zinc > 1000].to_dict()
    assert sheet(tmp_path / "out.xlsx", "Summary")["Outcome"].tolist() == ["exceeds"] * 3 + ["within"]


def test_text_stays_text(tmp_path, formulas):
    path = tmp_path / "out.xlsx"
    assert (
        screen(*formulas, "-o", path).exit_code
        == screen(*formulas, "-o", tmp_path / "out.csv").exit_code
        == 0
    )
    listed = sheet(path, "Exceedances")[["Analyte", "Hole", "Source"]].to_numpy().tolist()
    assert listed == [["=1+1", "=A1", "@SUM(A1)"], ["=1+1", "007", "@SUM(A1)"]]
    assert sheet(path, "Detection limits")[["Hole", "Result"]].to_numpy().tolist() == [["B\\x07", "<7"]]
    assert sheet(path, "Unmatched")["Name"].tolist() == ["=2+2"]
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    assert pd.read_csv(tmp_path / "out.csv").loc[0, ["analyte", "exceedances"]].tolist() == ["'=1+1", 2]


def test_the_criteria_are_never_replaced(formulas):
    before, done = formulas[2].read_text(), screen(*formulas, "-o", formulas[2])
    assert done.exit_code == 1 and "would replace the input" in done.stderr
    assert formulas[2].read_text() == before


def test_another_suffix_is_refused(tmp_path):
    assert "Use '.xlsx' or '.csv'" in screen(*MEUSE, "-o", tmp_path / "out.pdf").stderr
