"""The test of a model in the data's units, and the warnings about answers that cannot be believed."""

import warnings

import numpy as np
import pytest
from scipy import stats
from support import DATA

import geokrige as gk

KERNEL = gk.Exponential(variance=1, length=0.2)
ZINC = gk.read_samples(DATA / "meuse.csv", value="zinc", units="mg/kg")


def survey(count, seed=0, shape=np.exp):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    return gk.Samples(points, shape(np.linalg.cholesky(KERNEL(points)) @ rng.standard_normal(count)))


def test_a_true_model_rarely_fails():
    model = gk.Model(KERNEL, transform="log")
    outcomes = [gk.cross_validate(model, survey(100, seed), thresholds=[1, 4]).outcome for seed in range(100)]
    assert outcomes.count("passed") >= 93


def test_few_samples_are_too_few_to_tell_unless_the_fault_is_gross():
    found = gk.cross_validate(gk.Model(KERNEL, transform="log"), survey(10))
    assert (found.outcome, found.passed) == ("too few to tell", False)
    assert found.verdict.startswith("Too few to tell")
    assert gk.cross_validate(gk.Model(KERNEL * 0.01, transform="log"), survey(10)).outcome == "failed"


def test_sound_z_scores_do_not_excuse_absurd_estimates():
    samples = survey(30, shape=lambda z: np.exp(7 * np.tanh(z)))
    found = gk.cross_validate(gk.Model(KERNEL * 30, transform="log"), samples)
    others = (samples.values.sum() - samples.values) / 29
    assert found.rmse_of_mean == pytest.approx(np.sqrt(np.mean((samples.values - others) ** 2)))
    assert 0.6 < found.mean_squared_z < 1.5
    assert found.outcome == "failed" and "simply predicting the samples' mean" in found.verdict


def test_a_tail_that_is_too_long_fails():
    samples = survey(400, shape=lambda z: np.exp(np.minimum(z, 0.3 + z / 10)))
    with warnings.catch_warnings(action="ignore"):
        model = gk.fit(samples, "exponential", transform="log", anisotropy="none").model
    assert "samples above" in gk.cross_validate(model, samples).verdict


def test_probabilities_are_tested_at_the_limit_that_was_asked_about():
    samples = survey(600, shape=lambda z: np.exp(1.2 * z))
    with warnings.catch_warnings(action="ignore"):
        model = gk.fit(samples, "exponential", anisotropy="none").model
    found = gk.cross_validate(model, samples, thresholds=[0.5])
    table = found.residuals

    chances = stats.norm.sf(0.5, table["estimate"], table["variance"] ** 0.5)
    (row,) = (row for row in found.reliability if row["low"] == 0.2)
    inside = (chances >= 0.2) & (chances < 0.5)
    assert (row["count"], row["said"], row["seen"]) == pytest.approx(
        (inside.sum(), chances[inside].mean(), (samples.values[inside] > 0.5).mean())
    )
    assert "of being above 0.5" in found.verdict


VERBS = {
    "krige": gk.krige,
    "simulate": gk.simulate,
    "estimate_exceedance": lambda *given: gk.estimate_exceedance(*given, 3000, rtol=0.3),
    "exceedance_curve": lambda *given: gk.exceedance_curve(*given, size=10),
    "excursion_zones": lambda *given: gk.excursion_zones(*given, 500, size=200),
    "suggest_boreholes": lambda *given: gk.suggest_boreholes(*given, 500, count=1),
}
SMOOTH = gk.Model(gk.Matern(variance=1.41, length=762), noise=0.095, transform="log")
CASES = {
    None: (SMOOTH, gk.Grid.around(ZINC, spacing=200, boundary=DATA / "meuse_area.geojson")),
    "implausible_mean": (SMOOTH, gk.Grid.around(ZINC, spacing=200)),
    "far_from_samples": (SMOOTH, ZINC.coords + np.array([5000, 0])),
    "out_of_bounds": (gk.Model(gk.Exponential(variance=1.6e5, length=400)), ZINC.coords + 30),
}


@pytest.mark.parametrize("code", CASES)
@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_warns_of_an_implausible_answer(verb, code):
    with warnings.catch_warnings(record=True, action="always") as said:
        VERBS[verb](CASES[code][0], ZINC, CASES[code][1])
    codes = [warning.message.args[0].code for warning in said]
    assert code in codes if code else not codes
