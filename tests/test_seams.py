"""Faults that lay between the packages. Everything here goes through the public interface."""

import json
import threading
import warnings

import numpy as np
import pytest
import twins
import xarray as xr
from scipy import integrate, stats
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
EXACT = gk.Model(gk.Exponential(variance=0.3, length=3), transform="log")


def line(count=20, **about):
    return gk.Samples(np.arange(float(count)), np.exp(np.sin(np.arange(count) / 2) / 5), **about)


def report(samples, limit, folder, **options):
    found = gk.write_report(samples, limit, folder / "site.html", **{"seed": 1} | options)
    return found, (folder / "site.html").read_text(encoding="utf-8")


class TestNonDetects:
    @staticmethod
    def samples(coords, values, limits):
        return gk.Samples(coords, values, non_detect=np.isfinite(limits), detection_limit=limits)

    @pytest.mark.parametrize("noise", [0, 1e-9])
    def test_a_stand_in_on_a_node_does_not_settle_the_question(self, noise):
        values, limits = line().values.copy(), np.full(20, np.nan)
        values[10], limits[10] = 5, 10
        samples, grid = self.samples(np.arange(20.0), values, limits), gk.Grid(np.arange(20.0))
        model = gk.Model(EXACT.kernel, noise=noise, transform="log")
        with pytest.warns(gk.GeokrigeWarning, match="detection limit is above 4"):
            found = gk.estimate_exceedance(model, samples, grid, 4, seed=1)
        # Uniform below 10 has a standard deviation of 10 / √12, and the logarithm's slope at 5 is 1/5.
        logs = gk.Samples(samples.coords, np.log(values), error_sd=np.nan_to_num(limits) / 12**0.5 / 5)
        mean, variance = twins.condition(gk.Model(EXACT.kernel), logs, np.array([[10.0]]))
        assert found.probability == pytest.approx(
            stats.norm.sf(np.log(4), mean, variance**0.5).item(), rel=0.05
        )
        assert found.settled_by is None
        assert np.std(gk.simulate(model, samples, [10.0], size=20, seed=1)) > 0.1

    def test_the_order_of_two_rows_at_one_place_changes_nothing(self):
        coords, values = np.r_[np.arange(20.0), 7.5, 7.5], np.r_[line().values, 0.5, 20]
        samples = self.samples(coords, values, np.r_[np.full(20, np.nan), 1, np.nan])
        found = [
            gk.estimate_exceedance(EXACT, samples[order], gk.Grid(np.arange(20.0)), 9, seed=1).probability
            for order in (np.arange(22), np.r_[np.arange(20), 21, 20])
        ]
        assert found == [1, 1]


def test_the_maps_and_the_saved_model_keep_a_light_family(tmp_path):
    x = np.sort(np.random.default_rng(1).uniform(0, 40, 35))
    truth = gk.Model(gk.Matern(nu=2.5, length=3), mean=0)
    values = gk.simulate(truth, None, x, seed=7).values[0] + np.random.default_rng(4).normal(0, 0.14, 35)
    samples, grid = gk.Samples(x, values), gk.Grid(np.arange(0, 40.0))
    options = {"kernel": ["exponential", "matern52"], "grid": grid, "export": True, "mixture_size": 4}
    found, _ = report(samples, 2.5, tmp_path, **options)
    (answer,), saved = found["exceedance"], gk.load_model(found["exports"]["model"])
    light = answer["by_family"][0]["weight"]
    is_rough = ["exponential" in model.kernel.structures for model in saved]
    assert light < 0.1 and any(is_rough)
    assert saved.weights[is_rough].sum() == pytest.approx(light)
    local = gk.krige(saved, samples, grid, thresholds=2.5)["probability"]
    assert answer["likeliest"]["probability"] == pytest.approx(float(local.max()), rel=1e-6)


def test_a_light_model_that_carries_the_tail_shows_in_the_maps(tmp_path):
    samples, grid = gk.Samples(np.arange(0, 41, 4.0), np.sin(np.arange(11))), gk.Grid(np.arange(0, 40.0))
    rough, smooth = (gk.Model(kind(length=5), mean=0) for kind in (gk.Exponential, gk.SquaredExponential))
    found, _ = report(samples, 2.5, tmp_path, model=gk.Ensemble([rough, smooth], [1, 99]), grid=grid)
    (answer,) = found["exceedance"]
    alone = gk.estimate_exceedance(rough, samples, grid, 2.5, rtol=0.02, seed=2).probability
    local = gk.krige(rough, samples, grid, thresholds=2.5)["probability"]
    assert answer["probability"] == pytest.approx(alone / 100, rel=0.1)
    assert answer["likeliest"]["probability"] == pytest.approx(float(local.max()) / 100, rel=1e-3)


def test_python_and_the_command_give_the_same_cautions(tmp_path):
    rows = [
        f"W{i},{7 * i % 40},{11 * i % 37},{y}-06-01,{v + i % 3}"
        for i in range(12)
        for y, v in ((2019, 50), (2023, 1))
    ]
    table, saved = tmp_path / "wells.csv", tmp_path / "model.json"
    table.write_text("\n".join(["well,x,y,date,benzene", *rows]))
    model = gk.Model(gk.Exponential(length=10), noise=0.1)
    gk.save_model(model, saved)
    ours, _ = report(gk.read_samples(table, value="benzene"), 10, tmp_path, model=model, spacing=5)
    words = (
        f"--value benzene --threshold 10 --spacing 5 --seed 1 --json --model {saved} -o {tmp_path / 'b.html'}"
    )
    theirs = json.loads(CliRunner().invoke(app, ["report", str(table), *words.split()]).stdout)
    assert any(caution.startswith("Only the latest visit") for caution in ours["cautions"])
    for key in ("cautions", "warnings", "diagnostics"):
        assert ours[key] == theirs[key]


def test_a_report_on_box_cox_fields_that_reach_zero(tmp_path):
    samples = gk.Samples(np.arange(0, 60, 4.0), 0.3 + 4 * np.sin(np.arange(15)) ** 2)
    model = gk.Model(gk.Exponential(variance=9, length=3), noise=0.01, transform=gk.BoxCox(0.9))
    assert gk.simulate(model, samples, np.arange(57.0), size=9, seed=1).min("point").max() == 0
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        found, page = report(samples, 0.2, tmp_path, model=model, below=True, spacing=1)
    assert found["exceedance"][0]["probability"] > 0.99
    assert "as a standard deviation" in page


def test_a_grave_error_of_the_fields_stands_at_the_top_of_the_page(tmp_path, monkeypatch):
    for limit in ("_ALWAYS_DENSE", "MOST_DENSE"):
        monkeypatch.setattr(f"geokrige.simulation.simulator.{limit}", 0)
    x = np.linspace(0.01, 10, 25)
    model, samples = gk.Model(gk.Matern(length=9, nu=4), mean=0), gk.Samples(x, np.sin(x))
    found, _ = report(samples, 0.5, tmp_path, model=model, grid=gk.Grid(np.linspace(0, 10, 64)))
    assert any("Do not rely on its spread" in warning for warning in found["warnings"])
    assert any(caution.startswith("The simulations cannot be relied on") for caution in found["cautions"])


class TestFixed:
    START = gk.Exponential(variance=0.5, length=700)

    @pytest.fixture(params=["fit", "fit_variogram", "sample_posterior"])
    def fitted(self, request, meuse):
        def fitted(fixed, **options):
            if request.param == "fit":
                return gk.fit(meuse, self.START, transform="log", fixed=fixed, **options).model
            if request.param == "fit_variogram":
                variogram = gk.empirical_variogram(meuse, transform="log")
                return gk.fit_variogram(variogram, self.START, fixed=fixed, **options)
            model = gk.Model(self.START, transform="log", **options)
            return gk.sample_posterior(model, meuse[::4], fixed=fixed, chains=1, draws=20, seed=1).models(1)[
                0
            ]

        return fitted

    def test_values_in_a_mapping_are_refused(self, fitted):
        with pytest.raises(gk.GeokrigeError, match="fixed must name parameters"):
            fitted({"length": 2})

    def test_the_noise_is_held(self, fitted):
        model = fitted("noise", noise=0.1)
        assert model.noise == 0.1 and model.kernel != self.START

    def test_a_simple_kernel_is_held_by_its_familys_name(self, fitted):
        assert fitted("exponential").kernel == self.START

    def test_a_parameter_is_held_by_its_full_name(self, fitted):
        kernel = fitted(["exponential.length"]).kernel
        assert kernel.length == 700 and kernel.variance != 0.5


def test_another_threads_warning_stays_out_of_a_report(tmp_path):
    class Interrupting(list):
        """The report reads its limits while it works, which is when the other thread warns."""

        def __array__(self, *arguments, **options):
            other = threading.Thread(
                target=gk.Samples, args=([0, 1], [1, np.nan]), kwargs={"rows": [900, 901]}
            )
            other.start()
            other.join()
            return np.array(list(self))

    found, _ = report(line(), Interrupting([1.5]), tmp_path, model=EXACT, spacing=1)
    assert not any("row 901" in warning for warning in found["warnings"])


def test_a_sample_past_the_last_node_is_outside_for_the_page_as_for_the_probability(tmp_path):
    samples = gk.Samples(np.r_[np.arange(10.0), 10.4], np.r_[line(10).values, 5])
    found, page = report(samples, 4, tmp_path, model=EXACT, grid=gk.Grid(np.arange(11.0)))
    assert found["exceedance"][0]["probability"] < 0.9
    assert "the sample lies outside it" in found["cautions"][0]
    assert "Allowing for measurement error" not in page and "down to measurement error" not in page


def test_a_model_that_cannot_be_tested_says_why(tmp_path):
    flag = np.arange(40) == 5
    samples, grid = line(40, covariates={"pit": flag}), gk.Grid(np.arange(40.0), covariates={"pit": flag})
    _, page = report(samples, 2, tmp_path, model=gk.Model(EXACT.kernel, noise=0.1, mean=["pit"]), grid=grid)
    assert "too few samples to leave" not in page
    assert "Without row 5" in page.split("Not tested")[1][:200]


def test_covariates_that_no_sample_has_together_are_refused():
    odd = np.arange(20) % 2 == 1
    samples = line(covariates={"a": np.where(odd, np.arange(20), np.nan), "b": np.where(odd, np.nan, 1.0)})
    with pytest.raises(gk.GeokrigeError, match=r"'a' or 'b' is missing .* in every sample"):
        gk.fit(samples, mean=["a", "b"])


def test_the_curve_draws_the_fields_of_an_unchunked_target_and_says_so():
    model = gk.Model(gk.Exponential(length=3), mean=0)
    mask = xr.DataArray(np.where(np.arange(30) > 9, 1.0, np.nan), {"x": np.arange(30.0)})
    curve = gk.exceedance_curve(model, None, mask.chunk(10), size=5, seed=1)
    np.testing.assert_array_equal(curve["maximum"], gk.simulate(model, None, mask, size=5, seed=1).max("x"))
    assert "not chunked" in gk.exceedance_curve.__doc__


class TestLargeBlocks:
    MODEL = gk.Model(gk.Exponential(), mean=0)

    @staticmethod
    def variance(side):
        """Of the mean of a square: the correlation, over the triangular density of each lag."""

        def integrand(u, v):
            return 4 * np.exp(-np.hypot(u, v)) * (side - u) * (side - v) / side**4

        return integrate.dblquad(integrand, 0, min(side, 30), 0, min(side, 30))[0]

    @pytest.mark.parametrize("side", [1, 6, 40])
    def test_enough_points_stand_for_a_block(self, side):
        found = gk.krige(self.MODEL, None, [[0, 0]], block=side)
        assert found["variance"].item() == pytest.approx(self.variance(side), rel=0.05)
        assert "cautions" not in found.attrs

    def test_a_block_that_is_too_large_even_for_those_says_by_how_much(self):
        with pytest.warns(gk.GeokrigeWarning, match="misstate its variance") as said:
            found = gk.krige(self.MODEL, None, [[0, 0]], block=100)["variance"].item()
        assert found / self.variance(100) - 1 == pytest.approx(
            said[0].message.args[0].data["error"], abs=0.01
        )
        assert found < 1.25 * self.variance(100)

    def test_an_estimate_matches_a_fine_average(self):
        samples = gk.Samples([2.0, 11, 12, 30], [3, -1, 2, 1])
        mean, matrix = twins.condition(self.MODEL, samples, np.linspace(0.01, 39.99, 2000)[:, None])
        found = gk.krige(self.MODEL, samples, [20.0], block=40)
        np.testing.assert_allclose(
            [found["estimate"].item(), found["variance"].item()], [mean.mean(), matrix.mean()], rtol=0.06
        )


def test_jitter_in_sequential_simulation_is_told(monkeypatch):
    monkeypatch.setattr("geokrige.simulation.simulator.MOST_DENSE", 0)
    with pytest.warns(gk.GeokrigeWarning, match="numerically singular in .* neighbourhoods"):
        gk.simulate(gk.Model(gk.SquaredExponential(length=5), mean=0), None, np.linspace(0, 1, 80), seed=1)


def test_the_posterior_and_the_fields_share_no_random_stream(monkeypatch):
    keys, make = [], np.random.SeedSequence
    monkeypatch.setattr(
        np.random, "SeedSequence", lambda *a, **k: keys.append(k["spawn_key"]) or make(*a, **k)
    )
    gk.simulate([EXACT, EXACT], line(), [0.5], size=2, seed=1)
    of_fields = set(keys)
    keys.clear()
    gk.sample_posterior(EXACT, line(), chains=2, draws=20, seed=1)
    assert keys and not of_fields & set(keys)
