import numpy as np
import pytest
import twins
from scipy import stats

import geokrige as gk

RNG = np.random.default_rng(0)
SAMPLES = gk.Samples(RNG.uniform(0, 10, (15, 2)), RNG.lognormal(1, 0.5, 15))
POINTS = np.vstack([RNG.uniform(0, 10, (5, 2)), [[60, 60]]])
ROUGH, SMOOTH = gk.Exponential(variance=0.3, length=2), gk.SquaredExponential(variance=0.05, length=4)


def member_laws(models):
    for model in models:
        logs = gk.Samples(SAMPLES.coords, np.log(SAMPLES.values))
        mean, matrix = twins.condition(model, logs if model.transform else SAMPLES, POINTS)
        sd = np.sqrt(matrix.diagonal())
        yield stats.lognorm(sd, scale=np.exp(mean)) if model.transform else stats.norm(mean, sd)


@pytest.mark.parametrize("transforms", [(None, None), ("log", "log"), (None, "log")])
def test_every_layer_is_the_mixtures_own(transforms):
    models = [
        gk.Model(ROUGH, mean=-1, transform=transforms[0]),
        gk.Model(SMOOTH, noise=0.01, mean=3, transform=transforms[1]),
        gk.Model(ROUGH + SMOOTH, mean="linear", transform=transforms[1]),
    ]
    laws, levels = list(member_laws(models)), np.array([1e-4, 0.3, 0.5, 0.99])
    result = gk.krige(models, SAMPLES, POINTS, quantiles=levels, thresholds=3)
    means = np.array([law.mean() for law in laws])
    np.testing.assert_allclose(result["estimate"], means.mean(axis=0))
    np.testing.assert_allclose(
        result["variance"], np.mean([law.var() for law in laws], axis=0) + means.var(axis=0)
    )
    np.testing.assert_allclose(result["probability"][0], np.mean([law.sf(3) for law in laws], axis=0))
    reached = np.mean([law.cdf(result["quantiles"]) for law in laws], axis=0)
    np.testing.assert_allclose(reached, np.broadcast_to(levels[:, None], reached.shape), atol=1e-9)


def test_a_member_that_is_certain_is_a_step_in_the_distribution():
    models = [gk.Model(gk.Nugget(variance=0), mean=1), gk.Model(gk.Nugget(), mean=0)]
    found = gk.krige(models, None, [0.0], quantiles=[0.25, 0.5, 0.9, 0.99])["quantiles"].values.ravel()
    assert found == pytest.approx([0, 1, 1, stats.norm.ppf(0.98)], abs=1e-8)


def test_the_covariance_of_a_lognormal_mixture_matches_its_draws():
    models = [gk.Model(ROUGH, transform="log"), gk.Model(SMOOTH, noise=0.1, mean=2, transform="log")]
    logs, points = gk.Samples(SAMPLES.coords, np.log(SAMPLES.values)), np.array([[5, 5], [5.5, 5], [20, 20]])
    rng = np.random.default_rng(1)
    draws = np.exp(
        np.vstack([rng.multivariate_normal(*twins.condition(m, logs, points), 100_000) for m in models])
    )
    apart = draws - draws.mean(axis=0)
    pairs = apart[:, :, None] * apart[:, None, :]
    result = gk.krige(models, SAMPLES, points, covariance=True)
    assert (np.abs(result["covariance"] - pairs.mean(axis=0)) < 4 * stats.sem(pairs)).all()
    np.testing.assert_allclose(np.diagonal(result["covariance"]), result["variance"])


@pytest.mark.parametrize("transform", ["log", gk.BoxCox(0.4), gk.NormalScore.of(SAMPLES)])
def test_a_target_out_of_reach_is_nan_in_every_layer(transform):
    models = [gk.Model(ROUGH, transform=transform), gk.Model(SMOOTH, noise=0.1, transform=transform)]
    with pytest.warns(gk.GeokrigeWarning, match="NaN at 1 target "):
        result = gk.krige(models, SAMPLES, POINTS, radius=8, quantiles=0.5, thresholds=3)
    for layer in result.data_vars.values():
        np.testing.assert_array_equal(layer.isnull().squeeze(), [0, 0, 0, 0, 0, 1])
