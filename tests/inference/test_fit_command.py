import json

import pytest
from support import DATA
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

ZINC = ["fit", str(DATA / "meuse.csv"), "--value", "zinc"]


def run(*options):
    return CliRunner().invoke(app, [*ZINC, *map(str, options)])


def test_json_gives_the_published_fit_and_saves_it(tmp_path):
    path = tmp_path / "zinc.json"
    options = ["--kernel", "matern32", "--anisotropy", "none", "--method", "ml", "--transform", "log"]
    found = json.loads(run(*options, "-o", path, "--json").stdout)
    assert found["log_likelihood"] == pytest.approx(-97.3773, abs=1e-4)
    assert found["parameters"]["nu"]["standard_error"] is None
    assert found["candidates"][0]["model"] == found["model"]
    assert gk.load_model(path).kernel.length == pytest.approx(762.28, rel=1e-4)


def test_text_shows_errors_and_candidates_and_each_caution_once():
    result = run("--kernel", "exponential", "--kernel", "matern52")
    assert result.exit_code == 0
    assert all(word in result.stdout for word in ("standard error", "chosen", "matern52", "practical range"))
    assert "skewed" in result.stderr
    assert "skewed" not in result.stdout


def test_a_saved_model_is_a_start_whose_parameters_can_be_held(tmp_path):
    path = tmp_path / "start.json"
    gk.save_model(gk.Model(gk.Spherical(length=900), noise=0.05, mean=["dist"], transform="log"), path)
    model = json.loads(run("--model", path, "--fixed", "length", "--fixed", "noise", "--json").stdout)[
        "model"
    ]
    assert (model["kernel"]["length"], model["noise"], model["mean"]) == (900, 0.05, ["dist"])
    assert model["kernel"]["variance"] < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fixed", "length"], "--model FILE"),
        (["--kernel", "sperical"], "Did you mean 'spherical'"),
        (["--model", "any.json", "--kernel", "cubic"], "Leave out --kernel"),
    ],
)
def test_bad_options_get_one_message_and_no_file(tmp_path, options, message):
    result = run(*options, "-o", tmp_path / "model.json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
