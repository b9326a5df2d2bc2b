import json

import numpy as np
import pytest
import xarray as xr
from support import DATA
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

MODEL = gk.Model(gk.Exponential(variance=0.6, length=400), transform="log")


def run(tmp_path, *options):
    gk.save_model(MODEL, tmp_path / "model.json")
    arguments = [DATA / "meuse.csv", "--value", "zinc", "--model", tmp_path / "model.json", "--spacing", 200]
    return CliRunner().invoke(app, ["simulate", *map(str, [*arguments, "-o", tmp_path / "f.nc", *options])])


@pytest.mark.parametrize("streamed", [False, True])
def test_it_writes_the_librarys_fields_and_records_the_seed(streamed, meuse, tmp_path, monkeypatch):
    if streamed:
        monkeypatch.setattr("geokrige.cli.simulate._MOST_BYTES_HELD", 0)
    found = json.loads(run(tmp_path, "--size", 3, "--json").stdout)
    expected = gk.simulate(MODEL, meuse, gk.Grid.around(meuse, 200), size=3, seed=found["seed"])
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "f.nc")["zinc"], expected)
    assert found["shape"] == dict(expected.sizes)


@pytest.mark.parametrize(("size", "message"), [(0, "--size must be a whole number"), (10**13, "GB free")])
def test_a_bad_size_leaves_no_file(size, message, tmp_path):
    done = run(tmp_path, "--size", size)
    assert done.exit_code == 1
    assert message in done.stderr
    assert not (tmp_path / "f.nc").exists()
