import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import DATA, REFERENCE
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

KERNEL = gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05)


def run(*options):
    meuse = [DATA / "meuse.csv", "--value", "zinc", "--crs", "EPSG:28992"]
    return CliRunner().invoke(app, ["krige", *map(str, [*meuse, *options])])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gk.save_model(gk.Model(KERNEL, transform="log"), "model.json")
    return tmp_path


def test_a_saved_model_at_a_point_matches_gstat(folder):
    cell = pd.read_csv(REFERENCE / "meuse_kriging.csv").iloc[0]
    done = run(
        "--model", "model.json", "--at", f"{cell.x},{cell.y}", "--quantile", 0.5, "--neighbors", 20, "--json"
    )
    assert np.log(json.loads(done.stdout)["points"][0]["quantile 0.5"]) == pytest.approx(cell.local_mean)
    assert [file.name for file in folder.iterdir()] == ["model.json"]


def test_it_fits_maps_and_validates():
    outline = DATA / "meuse_area.geojson"
    done = run(
        "--transform", "log", "--kernel", "exponential", "--anisotropy", "none", "--spacing", 100,
        "--boundary", outline, "--threshold", 500, "--cross-validate",
    )  # fmt: skip
    assert done.exit_code == 0 and "Passed" in done.stdout and "Wrote kriging.nc" in done.stdout
    with xr.open_dataset("kriging.nc") as maps:
        assert maps["probability"].max() > 0.9 and maps["estimate"].isnull().any()
        assert json.loads(maps.attrs["model"])["kernel"]["family"] == "exponential"


def test_a_raster_is_the_target_the_mask_and_the_drift(meuse, meuse_table):
    distance = pd.read_csv(DATA / "meuse_grid.csv").set_index(["y", "x"])["dist"].to_xarray()
    gk.write_grid(distance.sortby("y").rename("other"), "layer.tif")
    model = gk.Model(KERNEL, mean=["dist"], transform="log")
    gk.save_model(model, "drift.json")
    assert "--drift dist=FILE" in run("--model", "drift.json", "--grid", "layer.tif").stderr
    assert run("--model", "drift.json", "--drift", "dist=layer.tif", "-o", "out.tif").exit_code == 0
    samples = gk.Samples(meuse.coords, meuse.values, covariates={"dist": meuse_table["dist"]})
    expected = gk.krige(model, samples, distance)["estimate"].sortby("y")
    np.testing.assert_allclose(gk.read_grid("out.tif", value="estimate").sortby("y"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--kernel", "spherical"], "Leave out --kernel"),
        (["--spacing", 10, "--shape", 20], "only one"),
        (["--spacing", "ten"], "needs numbers"),
        (["--threshold", "2,500"], "no comma"),
        (["--at", "1,2,3"], "needs x,y"),
        (["--at", "1,2", "--spacing", 5], "instead of a grid"),
        (["--at", "1,2", "-o", "map.tif"], "no map"),
        (["--drift", "layer.tif"], "NAME=FILE"),
        (["--grid", "absent.tif"], "absent.tif"),
        (["-o", "map.png"], "no format"),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(options, message, folder):
    done = run("--model", "model.json", *options)
    assert done.exit_code == 1 and message in done.stderr and done.stdout == ""
    assert [file.name for file in folder.iterdir()] == ["model.json"]


def test_an_input_raster_is_never_replaced(folder):
    assert run("--model", "model.json", "--shape", 9, "-o", "map.tif").exit_code == 0
    before = (folder / "map.tif").read_bytes()
    assert "replace the input" in run("--model", "model.json", "--grid", "map.tif", "-o", "map.tif").stderr
    assert (folder / "map.tif").read_bytes() == before


def test_a_cluster_gives_the_same_maps_and_its_cautions():
    distributed = pytest.importorskip("distributed")
    distance = pd.read_csv(DATA / "meuse_grid.csv").set_index(["y", "x"])["dist"].to_xarray()
    gk.write_grid(distance, "dist.tif")
    gk.save_model(gk.Model(KERNEL, mean=["dist"], transform="log"), "drift.json")
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster:
        for model in ("model.json", "drift.json"):
            options = ["--model", model, "--grid", "dist.tif", "--radius", 300]
            options += ["--drift", "dist=dist.tif"] * (model == "drift.json")
            here = run(*options, "-o", "here.nc")
            there = run(*options, "-o", "there.nc", "--scheduler", cluster.scheduler_address)
            assert "The result is NaN at" in here.stderr and there.stderr == here.stderr
            xr.testing.assert_allclose(xr.load_dataset("there.nc"), xr.load_dataset("here.nc"))
