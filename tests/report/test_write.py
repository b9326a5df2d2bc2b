import hashlib
import json

import numpy as np
import pytest

import geokrige as gk
from geokrige.report import write

MODEL = gk.Model(gk.Exponential(variance=0.6, length=400), noise=0.05, transform="log")


def test_the_exports_hold_what_the_page_reports(meuse, tmp_path):
    import pyogrio
    import rasterio

    table = tmp_path / "input.csv"
    table.write_text("x,y,zinc\n")
    found = gk.write_report(
        meuse,
        [500, 2500],
        tmp_path / "site.html",
        model=MODEL,
        spacing=150,
        export=True,
        inputs=table,
        seed=1,
    )
    names = {"input.csv", "site.html", "site.toml", "site_maps.tif", "site_zones.gpkg", "site_model.json"}
    assert {path.name for path in tmp_path.iterdir()} == names
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert gk.load_model(found["exports"]["model"]) == MODEL
    peak = found["exceedance"][1]["likeliest"]
    expected = gk.krige(MODEL, meuse, [[peak["x"], peak["y"]]], thresholds=2500)["probability"].item()
    with rasterio.open(found["exports"]["maps"]) as raster:
        (band,) = (
            k for k, name in enumerate(raster.descriptions) if "probability" in name and "2500" in name
        )
        assert next(raster.sample([(peak["x"], peak["y"])]))[band] == pytest.approx(expected)
        assert np.nanmax(raster.read(band + 1)) == pytest.approx(peak["probability"])
    about, _, _, columns = pyogrio.raw.read(found["exports"]["zones"])
    zones = dict(zip(about["fields"], columns, strict=True))
    clear = zones["area"][(zones["name"] == "below") & (zones["threshold"] == 2500)]
    assert clear.sum() == pytest.approx(found["exceedance"][1]["zones"]["below"])
    assert hashlib.sha256(table.read_bytes()).hexdigest() in (tmp_path / "site.html").read_text(
        encoding="utf-8"
    )


def test_a_failure_at_the_last_step_leaves_the_old_report(meuse, tmp_path, monkeypatch):
    def fail(*arguments, **content):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(write, "render", fail)
    (tmp_path / "site.html").write_text("old")
    with pytest.raises(gk.GeokrigeError, match="No space left"):
        gk.write_report(meuse, 500, tmp_path / "site.html", model=MODEL, spacing=300, export=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("site.html", "old")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "absent/site.html"}, "does not exist"),
        ({"path": "site.pdf"}, "must end in .html"),
        ({"inputs": "absent.csv"}, "does not exist"),
        ({"thresholds": [np.nan]}, "finite number"),
        ({"thresholds": "high"}, "real numbers"),
        ({"thresholds": range(11)}, "at most 10"),
        ({"thresholds": -1, "transform": "log"}, "outside the domain"),
        ({"area": 1e12}, "cannot be exceeded"),
        ({"rtol": 5}, "For 5%"),
        ({"method": "best"}, "must be one of"),
        ({"seed": -1}, "seed"),
        ({"spacing": 0}, "must be positive"),
        ({"spacing": 0.01}, "memory"),
        ({"model": MODEL, "kernel": "spherical"}, "Leave out kernel"),
        ({"mixture_size": 8, "model_uncertainty": False}, "no mixture"),
        ({"grid": gk.Grid([0, 1], [0, 1]), "spacing": 1}, "not both"),
        ({"grid": gk.Grid([5.7, 5.8], [50.9, 51], crs="EPSG:4326")}, "projected CRS"),
        ({"thresholds": [5, 6, 7], "limit_source": ["a", "b"]}, "2 sources for 3 limits"),
        ({"density": 1.5}, "give thickness"),
        ({"risk": 0.1}, "no use without block"),
        ({"areas": "absent.gpkg"}, "does not exist"),
        ({"base_plan": "absent.dxf"}, "does not exist"),
        ({"project": 7}, "must be text"),
        ({"mean": ["sqrt_dist"]}, "covariate"),
        ({"samples": gk.Samples([0, 1, 2], [1, 2, 3])}, "at least 5 samples"),
        ({"samples": gk.Samples(np.zeros((6, 2)), np.arange(6))}, "one place"),
        ({"samples": [1, 2, 3]}, "Expected Samples"),
    ],
)
def test_bad_input_is_refused_before_the_fit(options, message, meuse, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "geokrige.assessment.inputs.average_models", lambda *_, **__: pytest.fail("The fit was started.")
    )
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.write_report(**{"samples": meuse, "thresholds": 500, "path": "site.html"} | options)
    assert not list(tmp_path.iterdir())
