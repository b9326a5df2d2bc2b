"""Weights of 1 and 3 must answer as a list with one model once and the other three times."""

import json
import pickle

import numpy as np
import pytest
import twins
import xarray as xr
from scipy import stats
from support import REFERENCE
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app

ROUGH = gk.Model(gk.Exponential(variance=2, length=2), noise=0.1, mean=1)
SMOOTH = gk.Model(gk.Matern(variance=0.3, length=6, nu=2.5), noise=0.05)
LOGGED = gk.Model(gk.Exponential(variance=0.2, length=4), noise=0.01, transform="log")
SAMPLES = gk.Samples([0.3, 2.1, 4.4, 9.2, 13.7, 19], [1.2, 2.0, 1.6, 0.4, 0.9, 2.2])
GRID = gk.Grid(np.arange(20.0))


@pytest.mark.parametrize("other", [SMOOTH, LOGGED])
def test_the_exact_verbs_weigh_as_repetition_does(other):
    def answers(model):
        maps = gk.krige(model, SAMPLES, GRID.points, quantiles=[0.1, 0.9], thresholds=2, covariance=True)
        check = gk.cross_validate(model, SAMPLES).residuals
        sites = gk.suggest_boreholes(model, SAMPLES, GRID, 2, count=3)
        return maps, check, sites, gk.krige(model, SAMPLES, GRID, block=1)

    for ours, theirs in zip(
        answers(gk.Ensemble([ROUGH, other], [1, 3])), answers([ROUGH, *[other] * 3]), strict=True
    ):
        xr.testing.assert_allclose(ours, theirs, rtol=1e-8)


def dense_chance(model, limit):
    mean, matrix = twins.condition(model, SAMPLES, GRID.points)
    return (np.random.default_rng(0).multivariate_normal(mean, matrix, 200_000).max(axis=1) > limit).mean()


@pytest.mark.parametrize("method", ["auto", "plain", "control", "importance"])
def test_the_probability_is_the_weighted_mean(method):
    chances = [dense_chance(model, 3) for model in (ROUGH, SMOOTH)]
    both = gk.Ensemble([ROUGH, SMOOTH], [0.04, 0.96])
    found = gk.estimate_exceedance(both, SAMPLES, GRID, 3, method=method, seed=1)
    assert found.probability == pytest.approx(both.weights @ chances, abs=4 * found.standard_error)
    assert found.model_spread == (found.by_model[1], found.by_model[1])


def test_the_interval_of_a_weighted_probability_covers():
    both = gk.Ensemble([gk.Model(gk.Nugget(variance=v), mean=0) for v in (1, 4)], [0.9, 0.1])
    exact = both.weights @ (1 - stats.norm.cdf(3, scale=[1, 2]) ** 5)
    intervals = np.array(
        [gk.estimate_exceedance(both, None, range(5), 3, rtol=0.2, seed=s).interval for s in range(150)]
    )
    assert (
        np.mean((intervals[:, 0] <= exact) & (exact <= intervals[:, 1])) > 0.95 - 2.5 * (0.0475 / 150) ** 0.5
    )


def test_fields_fall_to_the_models_by_weight_whatever_the_size():
    both = gk.Ensemble([gk.Model(gk.Nugget(), mean=m) for m in (0, 100, 200)], [0.02, 0, 0.98])
    fields = gk.simulate(both, None, GRID, size=500, seed=3)
    np.testing.assert_array_equal(fields["member"], np.rint(fields.mean("x") / 100))
    assert np.bincount(fields["member"]) == pytest.approx([10, 0, 490], abs=2)
    xr.testing.assert_equal(gk.simulate(both, None, GRID, size=70, seed=3), fields[:70])
    xr.testing.assert_equal(
        gk.simulate(
            both, None, fields[0].drop_vars(["member", "realization"]).chunk(), size=70, seed=3
        ).compute(),
        fields[:70],
    )
    curve = gk.exceedance_curve(both, None, GRID, 50, size=500, seed=3)
    assert curve["probability"].item() == pytest.approx(0.98, abs=0.004)


def test_a_single_field_is_a_draw_by_weight():
    both = gk.Ensemble([gk.Model(gk.Nugget(), mean=m) for m in (0, 100)], [0.8, 0.2])
    second = [gk.simulate(both, None, [0], seed=seed).item() > 50 for seed in range(300)]
    assert np.mean(second) == pytest.approx(0.2, abs=3 * (0.16 / 300) ** 0.5)


@pytest.mark.parametrize(("weight", "zone"), [(0.02, -1), (0.2, 0), (0.98, 1)])
def test_zones_allow_for_a_dissenting_model_by_its_weight(weight, zone):
    both = gk.Ensemble([gk.Model(gk.Nugget(), mean=m) for m in (0, 100)], [1 - weight, weight])
    assert set(gk.excursion_zones(both, None, GRID, 50, seed=1).values) == {zone}


def test_a_weight_of_zero_has_no_say():
    both = gk.Ensemble([ROUGH, SMOOTH], [0, 1])
    xr.testing.assert_allclose(
        *(gk.krige(m, SAMPLES, GRID, quantiles=0.3, thresholds=1) for m in (both, SMOOTH))
    )
    found = gk.estimate_exceedance(both, SAMPLES, GRID, 2.4, seed=1)
    assert found.probability == pytest.approx(dense_chance(SMOOTH, 2.4), abs=4 * found.standard_error)


def test_it_is_an_immutable_sequence():
    both = gk.Ensemble([ROUGH, SMOOTH, LOGGED], [2, 1, 1])
    assert (len(both), both[0], list(both[1:]), both[1:].weights.tolist()) == (
        3,
        ROUGH,
        [SMOOTH, LOGGED],
        [0.5, 0.5],
    )
    assert gk.Ensemble(both) == pickle.loads(pickle.dumps(both)) == both != gk.Ensemble(list(both))
    with pytest.raises(ValueError, match="read-only"):
        both.weights[0] = 1


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], [1, np.inf], [[1, 1]], "ab"])
def test_bad_weights_are_refused(weights):
    with pytest.raises(gk.GeokrigeError, match="weights must be"):
        gk.Ensemble([ROUGH, SMOOTH], weights)


def test_it_is_saved_exactly_and_a_list_stays_a_list(tmp_path):
    for seed in range(20):
        both = gk.Ensemble([ROUGH, SMOOTH, LOGGED], np.random.default_rng(seed).random(3) ** 9)
        gk.save_model(both, tmp_path / "a.json")
        assert gk.load_model(tmp_path / "a.json") == both
    gk.save_model([ROUGH, SMOOTH], tmp_path / "b.json")
    assert gk.load_model(tmp_path / "b.json") == [ROUGH, SMOOTH]
    assert [json.loads((tmp_path / name).read_text())["format_version"] for name in ("a.json", "b.json")] == [
        2,
        1,
    ]


def test_the_stored_file_of_version_2_opens_and_serves_a_command(tmp_path):
    stored, both = REFERENCE / "model_version_2.json", gk.Ensemble([SMOOTH, LOGGED], [1, 3])
    assert gk.load_model(stored) == both
    (tmp_path / "s.csv").write_text(
        "x,v\n" + "\n".join(f"{x},{v}" for x, v in np.c_[SAMPLES.coords, SAMPLES.values])
    )
    words = ["krige", tmp_path / "s.csv", "--x", "x", "--value", "v", "--model", stored, "--at", 7, "--json"]
    found = json.loads(CliRunner().invoke(app, list(map(str, words))).stdout)
    apart = [gk.krige(model, SAMPLES, [7])["estimate"].item() for model in both]
    assert found["points"][0]["estimate"] == pytest.approx(0.25 * apart[0] + 0.75 * apart[1])
    assert [model["weight"] for model in found["model"]] == [0.25, 0.75]


def test_the_variograms_band_follows_the_weights():
    variogram = gk.empirical_variogram(SAMPLES, edges=[0, 5, 10])
    ours, theirs = (
        gk.plot.variogram(variogram, m).lines[0].get_ydata()
        for m in (gk.Ensemble([ROUGH, SMOOTH], [1, 3]), SMOOTH)
    )
    np.testing.assert_allclose(ours, theirs)
