import numpy as np
import pytest
import twins
from matplotlib.figure import Figure
from scipy import integrate, stats

import geokrige as gk

KERNEL = gk.Matern(length=(3, 1.5), azimuth=30)
MODEL = gk.Model(KERNEL, noise=0.05)
SCHEMES = [{}, {"folds": 4}, {"block": 4}, {"block": (3, 0), "folds": 2}, {"holes": True}]


def survey(count=40, seed=0, **options):
    rng = np.random.default_rng(seed)
    coords = rng.uniform(0, 10, (count, 2))
    values = 3 + np.linalg.cholesky(KERNEL(coords) + 0.05 * np.eye(count)) @ rng.normal(size=count)
    return gk.Samples(coords, values, rows=np.arange(count) + 2, holes=np.arange(count) % 7, **options)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mean", [3.0, "linear"])
@pytest.mark.parametrize("route", [{}, {"radius": 1e6}])
def test_it_equals_kriging_each_fold_from_the_rest(scheme, mean, route):
    samples, model = survey(error_sd=np.linspace(0, 0.2, 40)), gk.Model(KERNEL, noise=0.05, mean=mean)
    result = gk.cross_validate(model, samples, **scheme, **route)
    table, folds = result.residuals, result.residuals["fold"].values
    estimate, variance = np.empty((2, 40))
    for out in (folds == fold for fold in np.unique(folds)):
        estimate[out], matrix = twins.condition(model, samples[~out], samples.coords[out])
        variance[out] = matrix.diagonal() + 0.05 + samples.error_sd[out] ** 2
    z = (samples.values - estimate) / np.sqrt(variance)
    np.testing.assert_allclose(
        [table["estimate"], table["variance"], result.z_scores], [estimate, variance, z], atol=1e-9
    )
    assert result.bias == pytest.approx(np.mean(estimate - samples.values))
    assert result.rmse == pytest.approx(np.sqrt(np.mean((estimate - samples.values) ** 2)))
    assert result.coverage == np.mean(np.abs(z) < 1.959964)
    assert table["observed"].sel(row=2) == samples.values[0]


def test_folds_keep_holes_and_blocks_whole():
    samples = survey(100)
    for options, units in (
        ({"holes": True}, samples.holes),
        ({"block": (3, 0)}, (samples.coords[:, 0] - samples.coords[:, 0].min()) // 3),
    ):
        folds = gk.cross_validate(MODEL, samples, folds=3, **options).residuals["fold"].values
        assert len(set(folds)) == 3 and len(set(zip(units, folds, strict=True))) == len(set(units))
    first, again, other = (
        gk.cross_validate(MODEL, samples, folds=5, seed=s).residuals["fold"] for s in (1, 1, 2)
    )
    assert np.bincount(first).tolist() == [20] * 5 and first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("transforms", [[None], ["log"], ["log", "log"], [None, "log"]])
def test_crps_and_z_scores_come_from_the_predictive_law(transforms):
    base = survey(12)
    samples = gk.Samples(base.coords, np.exp(base.values / 2))
    models = [gk.Model(KERNEL * (0.3 + i), noise=0.05, transform=t) for i, t in enumerate(transforms)]
    table = gk.cross_validate(models, samples).residuals
    for row in range(3):
        laws, rest, value = [], samples[np.arange(12) != row], samples.values[row]
        for model in models:
            data = gk.Samples(rest.coords, np.log(rest.values)) if model.transform else rest
            (mean,), matrix = twins.condition(model, data, samples.coords[[row]])
            sd = np.sqrt(matrix.item() + 0.05)
            laws.append(stats.lognorm(sd, scale=np.exp(mean)) if model.transform else stats.norm(mean, sd))

        def cdf(x, laws=laws):
            return np.mean([law.cdf(x) for law in laws], axis=0)

        step = np.r_[0, np.geomspace(1e-4, 1e4, 4000)]
        expected = integrate.simpson(cdf(value - step) ** 2 + (1 - cdf(value + step)) ** 2, x=step)
        assert table["crps"][row] == pytest.approx(expected, rel=1e-3 if len(laws) > 1 else 1e-6)
        assert table["z_score"][row] == pytest.approx(stats.norm.ppf(cdf(value)))


@pytest.mark.parametrize("scheme", [{}, {"block": 5}, {"neighbors": 15}])
def test_the_true_model_seldom_fails(scheme):
    failures = sum(not gk.cross_validate(MODEL, survey(60, seed), **scheme).passed for seed in range(150))
    assert failures <= stats.binom.ppf(0.999, 150, 0.03)  # three checks at 1% each


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (gk.Model(KERNEL * 0.4, noise=0.02), "overconfident"),
        (gk.Model(KERNEL * 3, noise=0.15), "overstates"),
        (gk.Model(gk.Nugget(variance=4), mean=1.5), "too low"),
    ],
)
def test_a_wrong_model_fails_and_is_told_why(model, words):
    result = gk.cross_validate(model, survey(200))
    assert not result.passed and result.verdict.startswith("Failed") and words in result.verdict
    assert result.verdict in repr(result)


def test_heavy_tails_fail_although_the_variance_is_right():
    values = np.tile([0, 0, 0, 0, 0, 0, 0, 0, 5**0.5, -(5**0.5)], 30)
    result = gk.cross_validate(gk.Model(gk.Nugget(), mean=0), gk.Samples(np.arange(300), values))
    assert result.mean_squared_z == pytest.approx(1) and not result.passed
    assert "large errors" in result.verdict and "hardly better" in result.verdict


def test_an_outlier_is_named_and_a_weak_test_admitted():
    samples = survey(100)
    spoilt = gk.Samples(samples.coords, samples.values + 4 * (samples.rows == 31), rows=samples.rows)
    assert "Check row 31" in gk.cross_validate(MODEL, spoilt).verdict.replace("rows", "row")
    assert "only a gross fault" in gk.cross_validate(MODEL, samples[:8]).verdict


@pytest.mark.parametrize("scheme", [{}, {"block": 3}])
def test_many_samples_switch_to_neighbourhoods_and_score_alike(scheme, monkeypatch):
    samples = survey(600)
    exact = gk.cross_validate(MODEL, samples, **scheme)
    monkeypatch.setattr("geokrige.field.routes.DENSE_LIMIT", 500)
    with pytest.warns(gk.GeokrigeWarning, match="switched to neighbourhoods"):
        local = gk.cross_validate(MODEL, samples, **scheme)
    assert "chosen by size" in local.method
    assert np.mean((local.z_scores - exact.z_scores) ** 2) < 0.03


def test_samples_out_of_reach_are_left_out_of_the_scores():
    samples = gk.Samples([0, 1, 50], [1, 3, 9])
    with pytest.warns(gk.GeokrigeWarning, match="NaN at 1 target"):
        result = gk.cross_validate(gk.Model(gk.Exponential(), transform="log"), samples, radius=2)
    assert (
        result.transformed_rmse == pytest.approx(np.log(3)) and np.isfinite([result.crps, result.rmse]).all()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 41}, "40 or fewer"),
        ({"block": 100}, "smaller block"),
        ({"block": 1, "holes": True}, "not both"),
        ({"radius": 1e-6}, "No sample has another"),
        ({"samples": gk.Samples([[0, 0], [1, 1]], [1, 2]), "holes": True}, "each sample's borehole"),
        ({"samples": gk.Samples([[0, 0]], [1])}, "one sample"),
        ({"samples": gk.Samples([[0, 0], [1, 1]], [7, 7])}, "All the values equal 7"),
        ({"samples": None}, "Expected Samples"),
        (
            {
                "model": gk.Model(KERNEL, mean="linear"),
                "samples": gk.Samples([[0, 0], [1, 1], [2, 2], [0, 1]], [1, 2, 3, 5]),
            },
            "Without row 3",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.cross_validate(**{"model": MODEL, "samples": survey()} | options)


def test_the_plots_show_every_sample_and_the_name_as_typed():
    result = gk.cross_validate(MODEL, survey(name="$x_1$", units="$^$"))
    figure = Figure()
    kinds = ("scatter", "z_scores", "map")
    scatter, histogram, plan = (
        gk.plot.cross_validation(result, kind=kind, ax=ax)
        for kind, ax in zip(kinds, figure.subplots(3), strict=True)
    )
    figure.draw_without_rendering()
    assert sum(len(marks.get_offsets()) for marks in scatter.collections) == 40
    assert sum(bar.get_height() for bar in histogram.patches) == 40
    assert sorted(plan.collections[0].get_array()) == sorted(result.z_scores)
    assert r"\$x_1\$" in scatter.get_xlabel()
