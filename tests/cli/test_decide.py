"""The commands for decisions give the library's answers, as text, JSON, tables and figures."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from numpy.testing import assert_allclose
from support import DATA
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

MODEL = gk.Model(gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05), transform="log")
OUTLINE = DATA / "meuse_area.geojson"
SITE = [
    DATA / "meuse.csv",
    "--value",
    "zinc",
    "--crs",
    "EPSG:28992",
    "--units",
    "mg/kg",
    "--model",
    "model.json",
]
SITE += ["--spacing", 200, "--boundary", OUTLINE, "--seed", 1]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gk.save_model(MODEL, "model.json")


@pytest.fixture(scope="module")
def site(meuse):
    return MODEL, meuse, gk.Grid.around(meuse, 200, boundary=OUTLINE)


def run(command, *words, code=0):
    found = CliRunner().invoke(app, [command, *map(str, [*SITE, *words])])
    assert found.exit_code == code, found.output + repr(found.exception)
    return json.loads(found.stdout) if "--json" in words else found.output


def layer(path, name):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    return pd.DataFrame(dict(zip(about["fields"], columns, strict=True))), shapes, about["crs"]


def test_areas(site, tmp_path):
    expected = gk.assess_areas(*site, 1000, threshold=500, size=300, seed=1)
    words = ["--areas", 1000, "--threshold", 500, "--size", 300]
    found = run("areas", *words, "--json", "-o", "cells.gpkg", "--plot", "cells.png")
    assert_allclose([row["upper"] for row in found["areas"]], expected["upper"])
    table, shapes, crs = layer("cells.gpkg", "areas")
    assert_allclose(shapely.area(shapely.from_wkb(shapes)), table["size (m²)"])
    assert crs == "EPSG:28992" and (tmp_path / "cells.png").stat().st_size > 10_000
    assert "The chance that any mean is above 500" in run(
        "areas", *words[2:], "--areas", "cells.gpkg", "-o", "again.csv"
    )
    again = pd.read_csv("again.csv")
    assert_allclose(again["size (m²)"], table["size (m²)"])
    assert (
        again["count"].tolist() == table["count"].tolist() and again["geometry"].str.contains("POLYGON").all()
    )
    assert "would replace the input" in run("areas", "--areas", "cells.gpkg", "-o", "cells.gpkg", code=1)
    assert "names no format for tables" in run("areas", "-o", "cells.xyz", code=1)


def test_tonnage(site):
    expected = gk.grade_tonnage(*site, [0, 500], density=1.5, thickness=0.2, support=200, size=200, seed=1)
    words = [
        "--cutoff",
        0,
        "--cutoff",
        500,
        "--density",
        1.5,
        "--thickness",
        "20 cm",
        "--support",
        200,
        "--size",
        200,
    ]
    assert "tonnage (t)" in run("tonnage", *words, "-o", "curve.gpkg", "--plot", "curve.svg")
    assert_allclose(layer("curve.gpkg", "cutoffs")[0]["mass level=0.95 (t)"], expected["mass"][:, 2])


def test_dig(site):
    expected = gk.plan_excavation(*site, 500, block=400, costs=(1, 4), size=200, seed=1)
    words = ["--threshold", 500, "--block", 400, "--costs", "1,4", "--size", 200]
    assert f"Dig {int(expected['dig'].sum())} of" in run("dig", *words, "-o", "dig.gpkg", "--plot", "dig.png")
    (blocks, shapes, _), curve = layer("dig.gpkg", "cells"), layer("dig.gpkg", "curve")[0]
    assert shapely.area(shapely.from_wkb(shapes)) @ blocks["dig"] == pytest.approx(expected["dug"].item())
    assert curve["left (m²)"][curve["chosen"] == 1].item() == pytest.approx(expected["left"].item())
    run("dig", *words, "-o", "dig.csv")
    assert_allclose(pd.read_csv("dig_curve.csv")["dug (m²)"], expected["curve_dug"])
    gk.write_zones(expected["dig"], "pit.gpkg")


def test_boreholes_and_patches(site):
    expected = gk.suggest_boreholes(*site, 500, areas=1000, count=2)
    found = run(
        "boreholes",
        "--threshold",
        500,
        "--areas",
        1000,
        "--count",
        2,
        "--json",
        "-o",
        "sites.gpkg",
        "--plot",
        "a.pdf",
    )
    assert [row["x"] for row in found["points"]] == expected["x"].values.tolist()
    run("simulate", "--support", 200, "-o", "patches.gpkg")
    fields = gk.simulate(*site, support=200, seed=1).values
    assert_allclose(layer("patches.gpkg", "cells")[0].iloc[:, -1], fields[np.isfinite(fields)])


def test_a_name_stays_text(site, tmp_path):
    found = gk.assess_areas(*site, {"=1+1": shapely.box(179400, 331000, 179700, 331300)}, size=200)
    gk.write_table(found, "plots.csv")
    assert pd.read_csv("plots.csv")["area"].item() == "'=1+1"
    gk.write_grid(found, "plots.nc")
    assert gk.plot.areas(found, "upper").texts[0].get_text() == "=1+1"
