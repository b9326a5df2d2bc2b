"""Censored values in every verb, against closed forms, rejection sampling and published values."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from support import outside_file

import geokrige as gk
from geokrige.field import routes
from geokrige.linalg.truncated import truncated_moments, truncated_quantiles

pytestmark = pytest.mark.filterwarnings("ignore:.*only .* measured:geokrige.errors.GeokrigeWarning")

X = np.array([0.0, 1, 2, 3, 4.5, 6, 7, 9])
LOWER = np.array([-np.inf, -np.inf, 0.4, -np.inf, 0.9, 0.2, -0.3, 1.1])
UPPER = np.array([0.0, -0.2, 0.4, 0.5, np.inf, 1.2, -0.3, 1.1])
SAMPLES = gk.Samples(X, [np.nan] * 8, lower=LOWER, upper=UPPER)
MODEL = gk.Model(gk.Exponential(length=3) + gk.Nugget(variance=0.1), mean=0.2)
NODES = np.arange(0, 9.5, 0.5)
IS_EXACT = LOWER == UPPER


@pytest.fixture(scope="module")
def truth():
    """Fields given the measurements, of which those that break a bound are thrown away."""
    mean, covariance = twins.condition(MODEL, SAMPLES[IS_EXACT], NODES[:, None])[:2]
    fields = np.random.default_rng(0).multivariate_normal(mean, covariance, 2_000_000, method="eigh")
    at = fields[:, (2 * X[~IS_EXACT]).astype(int)]
    return fields[((LOWER[~IS_EXACT] < at) & (at < UPPER[~IS_EXACT])).all(axis=1)]


def test_bounds_are_completed_and_follow_a_subset():
    assert_array_equal(gk.Samples([0, 1], [3, 4]).upper, [3, 4])
    alone = gk.Samples([0, 1, 2], [0.5, 4, 7], upper=[1, 4, np.nan])
    assert_array_equal([alone.lower, alone.upper], [[-np.inf, 4, 7], [1, 4, 7]])
    assert alone.non_detect.tolist() == [True, False, False] and alone.detection_limit[0] == 1
    assert gk.Samples([0], [4], lower=[-np.inf], upper=[np.inf]).upper == 4
    over = gk.Samples([0, 1], [50, 4], lower=[50, 4], upper=[np.inf, 4])[::-1]
    assert_array_equal([over.lower, over.values, over.upper], [[4, 50], [4, 50], [4, np.inf]])
    assert ((SAMPLES.values >= LOWER) & (SAMPLES.values <= UPPER)).all()


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 3], [2, 2], "lower is above upper in row 1"),
        ([2, 2], [3, 2], "outside lower and upper in row 0"),
        ([0], [2], "shape"),
    ],
)
def test_contradictory_bounds_are_refused(lower, upper, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.Samples([0, 1], [1, 2], lower=lower, upper=upper)


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, -9), (-1, 2), (3, np.inf), (30, 31), (0.5, 0.5001), (-np.inf, 8)]
)
def test_one_truncated_variable_matches_scipy(low, high):
    law, ends = stats.truncnorm(low, high), np.array([[low], [high]], dtype=float)
    _, mean, variance = truncated_moments(*ends)
    assert mean[0] == pytest.approx(law.mean(), abs=1e-6)
    assert variance[0] == pytest.approx(law.var() if high - low > 0.01 else (high - low) ** 2 / 12, rel=1e-3)
    assert_allclose(truncated_quantiles(*ends, np.array([0.1, 0.7])), law.ppf([0.1, 0.7]), atol=1e-7)
    if high - low < np.inf or abs(min(high, -low)) < 9.5:
        samples, white = gk.Samples([0], [np.nan], lower=[low], upper=[high]), gk.Model(gk.Nugget(), mean=0)
        drawn = gk.simulate(white, samples, [0], size=3000, seed=1).values[:, 0]
        assert stats.kstest(drawn, law.cdf).pvalue > 0.001


def test_the_likelihood_is_the_density_of_the_measurements_times_the_chance_of_the_bounds():
    matrix, measured = MODEL.kernel(X), SAMPLES[IS_EXACT]
    mean, covariance = twins.condition(MODEL, measured, X[~IS_EXACT, None])[:2]
    chance = stats.multivariate_normal(mean, covariance, seed=1).cdf(
        UPPER[~IS_EXACT], lower_limit=LOWER[~IS_EXACT]
    )
    density = stats.multivariate_normal([0.2] * 3, matrix[np.ix_(IS_EXACT, IS_EXACT)]).logpdf(measured.values)
    found = gk.fit(SAMPLES, MODEL.kernel, mean=0.2, noise=0, method="ml", fixed=["exponential", "nugget"])
    assert found.log_likelihood == pytest.approx(density + np.log(chance), abs=0.005)


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
@pytest.mark.parametrize("neighbors", [None, 5])
def test_a_fit_of_independent_values_is_the_tobit_estimate(neighbors):
    values = np.random.default_rng(0).normal(1, 2, 80)
    limits = np.resize([0.5, 1.5], 80)
    below = values < limits
    samples = gk.Samples(
        np.arange(80), np.where(below, limits - 1, values), upper=np.where(below, limits, values)
    )

    def cost(guess):
        law = stats.norm(guess[0], guess[1] ** 0.5)
        return -law.logcdf(limits[below]).sum() - law.logpdf(values[~below]).sum()

    best = optimize.minimize(cost, [1, 4], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9})
    found = gk.fit(samples, gk.Nugget(), noise=0, method="ml", neighbors=neighbors)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(found.parameters["estimate"][["mean", "variance"]], best.x, rtol=2e-3)


def test_the_posterior_of_a_variance_matches_quadrature():
    values = np.array([np.nan] * 6 + [0.7, 1.9, 1.1])
    samples = gk.Samples(np.arange(9), values, upper=np.where(np.isnan(values), 0.5, values))
    prior, variances = stats.lognorm(1), np.geomspace(0.01, 100, 4000)
    law = stats.norm(0, variances**0.5)
    mass = variances * prior.pdf(variances) * law.cdf(0.5) ** 6 * law.pdf(values[6:, None]).prod(axis=0)
    found = gk.sample_posterior(
        gk.Model(gk.Nugget(), mean=0), samples, {"variance": prior}, fixed="noise", draws=500, seed=1
    )
    logs = np.log(found.draws["variance"].values)
    assert logs.mean() == pytest.approx(
        np.average(np.log(variances), weights=mass), abs=4 * logs.std() / 600**0.5
    )


def test_kriging_has_the_moments_and_keeps_the_bounds(truth):
    found = gk.krige(MODEL, SAMPLES, NODES, thresholds=[0.0, 0.9], quantiles=[0.001, 0.999])
    assert_allclose(found["estimate"], truth.mean(axis=0), atol=0.02)
    assert_allclose(found["variance"], truth.var(axis=0), atol=0.02)
    assert_allclose(found["probability"][1], (truth > 0.9).mean(axis=0), atol=0.02)
    at = found.isel(point=(2 * X).astype(int))
    assert (at["quantiles"][0] >= LOWER).all() and (at["quantiles"][1] <= UPPER).all()
    assert at["probability"][0, 0] == 0 and at["probability"][1, 4] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
@pytest.mark.parametrize("most_dense", [4000, 4])
def test_fields_have_the_law_and_keep_every_bound(truth, most_dense, monkeypatch):
    monkeypatch.setattr(routes, "DENSE_LIMIT", most_dense)
    fields = gk.simulate(MODEL, SAMPLES, gk.Grid(NODES), size=6000, seed=1).values
    at = fields[:, (2 * X).astype(int)]
    assert ((at >= LOWER) & (at <= UPPER)).all()
    assert_allclose(fields.mean(axis=0), truth.mean(axis=0), atol=4 * 0.75 / 6000**0.5)
    assert_allclose(np.cov(fields.T), np.cov(truth.T), atol=0.045)
    assert_array_equal(gk.simulate(MODEL, SAMPLES, gk.Grid(NODES), size=70, seed=1), fields[:70])


@pytest.mark.parametrize(
    ("limit", "options"),
    [
        (2, {}),
        (2.8, {}),
        (2, {"method": "plain"}),
        (2, {"method": "control"}),
        (-1.8, {"below": True}),
        (1.2, {"area": 1.6}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*detection limit is above")
def test_the_probability_of_exceedance(truth, limit, options):
    beyond = truth < limit if options.get("below") else truth > limit
    share = (beyond.sum(axis=1) >= (4 if "area" in options else 1)).mean()
    found = gk.estimate_exceedance(MODEL, SAMPLES, gk.Grid(NODES), limit, rtol=0.15, seed=1, **options)
    assert found.probability == pytest.approx(
        share, abs=3.5 * np.hypot(found.standard_error, (share / len(truth)) ** 0.5)
    )


def test_a_rare_event_beside_non_detects_keeps_its_gain():
    found = gk.estimate_exceedance(MODEL, SAMPLES[:4], gk.Grid(NODES), 6, seed=1)
    chances = gk.krige(MODEL, SAMPLES[:4], NODES, thresholds=6)["probability"]
    assert found.converged and found.variance_reduction > 1e6
    assert found.probability == pytest.approx(float(chances.sum()), rel=0.15)


def test_a_lower_bound_settles_the_question_and_a_non_detect_never_does():
    with pytest.warns(gk.GeokrigeWarning, match="row 4"):
        assert gk.estimate_exceedance(MODEL, SAMPLES[:7], gk.Grid(NODES + 0.1), 0.9, seed=1).probability == 1
    high = gk.Samples([0, 5], [5, 0], upper=[10, 0])
    with pytest.warns(gk.GeokrigeWarning, match="weighs both"):
        assert gk.estimate_exceedance(MODEL, high, gk.Grid(NODES), 3, rtol=0.5, seed=1).probability < 0.1


def half_censored(seed, count=120):
    rng = np.random.default_rng(seed)
    points, kernel = (
        rng.random((count + 300, 2)),
        gk.Exponential(variance=3, length=0.25) + gk.Nugget(variance=0.2),
    )
    field = np.exp(np.linalg.cholesky(kernel(points)) @ rng.standard_normal(len(points)))
    values, limit = field[:count], np.median(field[:count])
    samples = gk.Samples(
        points[:count], np.where(values < limit, limit / 2, values), upper=np.maximum(values, limit)
    )
    return samples, gk.Model(kernel, transform="log"), points[count:], np.log(field[count:])


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
def test_with_half_censored_the_bounds_beat_half_the_limit():
    errors, coverage = np.zeros((2, 2))
    for seed in range(3):
        samples, _, targets, field = half_censored(seed)
        for way, given in enumerate([samples, gk.Samples(samples.coords, samples.values)]):
            model = gk.fit(given, "exponential", transform="log", anisotropy="none").model
            low, middle, high = np.log(
                gk.krige(model, given, targets, quantiles=[0.05, 0.5, 0.95], measurement=True)[
                    "quantiles"
                ].values
            )
            errors[way] += np.mean((middle - field) ** 2) / 3
            coverage[way] += np.mean((low < field) & (field < high)) / 3
    assert errors[0] < 0.95 * errors[1]
    assert coverage[1] < 0.8 < 0.84 < coverage[0] < 0.96


def test_cross_validation_predicts_each_from_the_others_bounds():
    found = gk.cross_validate(MODEL, SAMPLES).residuals
    for row in (1, 2, 4):
        alone = gk.krige(MODEL, SAMPLES[np.arange(8) != row], [X[row]])
        # The other censored samples keep the sites that they got with this one present.
        assert found["estimate"][row] == pytest.approx(alone["estimate"].item(), abs=0.08)
        assert found["variance"][row] == pytest.approx(alone["variance"].item(), rel=0.1)
    samples, model, *_ = half_censored(0, 300)
    check = gk.cross_validate(model, samples)
    assert check.passed and stats.kstest(check.z_scores, "norm").pvalue > 0.01


@pytest.mark.filterwarnings("ignore:Draws of the censored")
def test_what_bounds_alone_can_and_cannot_show_is_said():
    none = gk.Samples(np.arange(30), [0.25] * 30, upper=[0.5] * 30)
    for verb in (gk.fit, gk.fit_ensemble, lambda given: gk.krige(gk.Model(MODEL.kernel), given, [0.5])):
        with pytest.raises(
            gk.GeokrigeError, match=r"All 30 values are censored.*under 9\.5% of the ground is above"
        ):
            verb(none)
    few = gk.Samples(np.arange(30), [2, 0.9] + [0.25] * 28, upper=[2, 0.9] + [0.5] * 28)
    with pytest.warns(gk.GeokrigeWarning):
        models = gk.fit_ensemble(few, seed=1, size=10)
    assert "mostly_censored" in [caution.code for caution in models.cautions]
    assert gk.simulate(models, few, np.arange(2, 30), size=50, seed=1).max() <= 0.5


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
def test_a_file_gives_bounds_unless_a_stand_in_is_asked_for(tmp_path):
    (path := tmp_path / "lead.csv").write_text("x,y,lead\n0,0,<2\n0,0,<4\n1,0,>50\n1,0,30\n2,0,<2\n2,0,7\n")
    found = gk.read_samples(path, value="lead")
    assert found.values.tolist() == [1, 2, 50, 30, 1, 7]
    assert found.lower.tolist() == [-np.inf, -np.inf, 50, 30, -np.inf, 7]
    assert found.upper.tolist() == [2, 4, np.inf, 30, 2, 7]
    means = gk.read_samples(path, value="lead", repeats="mean")
    assert (means.lower.tolist(), means.upper.tolist()) == ([-np.inf, 40, 4], [3, np.inf, 4])
    halved = gk.read_samples(path, value="lead", non_detects="half")
    assert halved.lower.tolist() == halved.upper.tolist() == found.values.tolist()


def missouri():
    table = pd.read_csv(outside_file("surveys/missouri_tcdd.csv"))
    places = table[["x_ft", "y_ft"]] / [100, 1]
    return gk.Samples(places, table["tcdd"], upper=table["tcdd"], non_detect=table["censored"] == 1)


def test_the_missouri_dioxin_likelihood_and_its_maximum():
    """The values are from R's mvtnorm, and good to 0.02."""
    options = {"transform": "log", "noise": 0, "method": "ml", "anisotropy": "none"}
    for mean, variance, length, nugget, expected in [(-2, 5, 15, 0.25, -143.904), (-1, 3, 5, 1, -159.588)]:
        kernel = gk.Exponential(variance=variance, length=length) + gk.Nugget(variance=nugget)
        found = gk.fit(missouri(), kernel, mean=mean, fixed=["exponential", "nugget"], **options)
        assert found.log_likelihood == pytest.approx(expected, abs=0.02)
    best = gk.fit(missouri(), kernel, **options)
    assert best.log_likelihood == pytest.approx(-143.114, abs=0.02)
    names = ["mean", "exponential.variance", "exponential.length", "nugget.variance"]
    assert_allclose(best.parameters["estimate"][names], [-2.371, 6.761, 14.85, 0.2064], rtol=0.03)


def test_the_missouri_dioxin_predictions():
    expected = pd.read_csv(outside_file("../reference/missouri_prediction.csv"))
    model = gk.Model(gk.Exponential(variance=5, length=15) + gk.Nugget(variance=0.25), mean=-2)
    given = missouri()
    with np.errstate(invalid="ignore"):
        logs = gk.Samples(
            given.coords, np.log(given.values), upper=np.log(given.upper), non_detect=given.non_detect
        )
    found = gk.krige(model, logs, expected[["x_ft", "y_ft"]].to_numpy() / [100, 1])
    assert_allclose(found["estimate"], expected["mean"], atol=0.02)
    assert_allclose(found["variance"], expected["variance"], rtol=0.07)  # see docs/censoring.md
    fields = gk.simulate(
        model, logs, found[["x", "y"]].to_dataframe()[["x", "y"]].to_numpy(), size=8000, seed=1
    )
    assert_allclose(fields.mean("realization"), expected["mean"], atol=4 * (3 / 8000) ** 0.5)
    assert_allclose(fields.var("realization"), expected["variance"], rtol=3.5 * (2 / 8000) ** 0.5)


@pytest.mark.filterwarnings("ignore:The fit found no spatial structure")
def test_the_likelihood_of_depths_that_are_bounded_on_either_side():
    table = pd.read_csv(outside_file("surveys/depth_horizon.csv"))
    samples = gk.Samples(table[["x", "y"]], table["depth"], lower=table["lower"], upper=table["upper"])
    kernel = gk.Exponential(variance=30, length=3) + gk.Nugget(variance=2)
    held = gk.fit(samples, kernel, mean=1000, noise=0, method="ml", fixed=["exponential", "nugget"])
    assert held.log_likelihood == pytest.approx(-183.103, abs=0.02)
    assert gk.fit(samples, kernel, noise=0, method="ml").log_likelihood == pytest.approx(-173.348, abs=0.02)
