"""`geokrige inspect`, and the behaviour that every command shares."""

import inspect
import json
import subprocess
import sys

import pytest
from support import DATA
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli import options
from geokrige.cli.app import COMMANDS, app
from geokrige.cli.inspect import inspect as inspect_command
from geokrige.cli.output import to_json

MEUSE = DATA / "meuse.csv"


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_json_is_one_object_and_cautions_go_to_standard_error():
    result = run("inspect", MEUSE, "--value", "om", "--crs", "EPSG:28992", "--json")
    found = json.loads(result.stdout)
    assert (found["samples"]["count"], found["samples"]["min"], found["samples"]["max"]) == (153, 1, 17)
    assert found["samples"]["bounds"] == [[178605, 181390], [329714, 333611]]
    assert result.stderr == f"Warning: {found['warnings'][0]}\n"
    assert "rows 43, 44" in found["warnings"][0] and found["warnings"][0] in found["notes"]


def test_json_has_no_nan():
    assert json.loads(to_json({"a": [float("nan"), float("inf"), 1.5]})) == {"a": [None, None, 1.5]}


def test_without_a_value_the_choices_are_listed(tmp_path):
    assert "Choose with --value: cadmium, copper, lead, zinc" in run("inspect", MEUSE).stdout
    assert "parts: 1" in run("inspect", DATA / "meuse_area.geojson").stdout
    gk.write_grid(gk.read_grid(DATA / "meuse_grid.csv", value="dist"), tmp_path / "dist.tif")
    assert "dist: a grid of 104 y × 78 x" in run("inspect", tmp_path / "dist.tif").stdout


def test_names_are_shown_as_typed(tmp_path):
    (path := tmp_path / "table.csv").write_text("x,y,[red]a[/b],\x1b[2Jb\n1,2,3,4\n")
    assert "[red]a[/b], \\x1b[2Jb" in run("inspect", path).stdout
    assert "'[/bold]'" in run("inspect", path, "--value", "[/bold]").stderr


def test_drillholes_and_options_with_structure(tmp_path):
    (collars := tmp_path / "collars.csv").write_text("Tag,x,y,z\nA,1,2,30\n")
    (assays := tmp_path / "assays.csv").write_text(
        "Tag,from,to,Cu,Rock\nA,0,2,1,ore\nA,2,4,3,ore\nA,4,6,9,waste\n"
    )
    words = [
        "--value",
        "Cu",
        "--composite",
        6,
        "--column",
        "hole=Tag",
        "--where",
        "Rock=ore",
        "--error-sd",
        0.1,
    ]
    found = json.loads(run("inspect", assays, "--collars", collars, *words, "--json").stdout)["samples"]
    assert (found["count"], found["mean"], found["bounds"][2]) == (1, 2, [28, 28])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["none.csv"], "does not exist"),
        ([MEUSE, "--value", "zink"], "Did you mean 'zinc'"),
        ([MEUSE, "--value", "landuse"], "line 2: 'Ah'"),
        ([MEUSE, "--value", "zinc", "--composite", "2"], "needs --collars"),
        ([MEUSE, "--value", "zinc", "--where", "soil"], "NAME=ENTRY"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_output(tmp_path, words, message):
    result = run("inspect", *words, "--json", "-o", tmp_path / "found.json")
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (1, "", [])
    assert message in result.stderr and result.stderr.count("\n") == 1


def test_the_input_is_never_overwritten(tmp_path):
    (path := tmp_path / "table.csv").write_text("x,y,v\n1,2,3\n")
    assert "would replace the input" in run("inspect", path, "-o", path).stderr
    assert path.read_text() == "x,y,v\n1,2,3\n"


def test_an_interrupt_exits_quietly(monkeypatch):
    def interrupt(source):
        raise KeyboardInterrupt

    monkeypatch.setattr(options.Source, "read", interrupt)
    result = run("inspect", MEUSE, "--value", "zinc")
    assert (result.exit_code, result.output) == (130, "")


def test_every_option_of_the_readers_is_on_the_command_line():
    wanted = {
        name
        for reader in (gk.read_samples, gk.read_drillholes)
        for name in inspect.signature(reader).parameters
    }
    assert wanted - set(inspect.signature(inspect_command).parameters) == {"path", "intervals"}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_shows_an_example(command):
    assert "Example" in run(command.__name__, "--help").stdout


def test_help_and_version_import_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geokrige", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported and not imported & {
        "numpy",
        "numba",
        "pandas",
        "xarray",
        "scipy",
        "matplotlib",
    }
    assert run("--version").stdout == f"geokrige {gk.__version__}\n"
