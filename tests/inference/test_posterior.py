"""The posterior against quadrature, and against the prior where the samples say nothing."""

import numpy as np
import pandas as pd
import pytest
import support
from scipy import stats

import geokrige as gk
from geokrige.inference.mcmc.ellipsoid import Ellipsoid
from geokrige.model.anisotropy import principal_axes
from geokrige.model.distributions import LogNormal, SquaredHalfT

LEVELS = np.array([0.05, 0.5, 0.95])
PIPELINE = gk.Samples([31, 70, 30], [-0.4, 3.2, -0.6])
SHORT = pytest.mark.filterwarnings("ignore:The chains cannot be trusted")


def assert_quantiles(posterior, name, quantiles):
    """The share of draws below each true quantile is within 4 standard errors of its level."""
    row, draws = posterior.summary().loc[name], posterior.draws
    values = draws[name] if name in draws else draws[name[:-2]].sel(axis=int(name[-1]))
    shares = (values.values.ravel()[:, None] < np.asarray(quantiles)).mean(axis=0)
    errors = np.sqrt(LEVELS * (1 - LEVELS) / min(row["ess_bulk"], row["ess_tail"]))
    assert (np.abs(shares - LEVELS) < 4 * errors).all(), (name, shares)


def weighted_quantiles(grid, weights):
    return np.interp(LEVELS, (np.cumsum(weights) - weights / 2) / weights.sum(), grid)


@pytest.mark.parametrize(
    ("kernel", "shortest", "expected", "mean"),
    [
        (gk.SquaredExponential(), 6**-0.5, [(114, 224, 544), (38.8, 47.0, 57.6), (8.95, 11.88, 15.54)], 57.6),
        (gk.Exponential(), 1 / 3, [(103, 157, 249), (22.9, 33.3, 45.1), (7.56, 12.33, 16.69)], 58.8),
    ],
)
def test_durham(kernel, shortest, expected, mean):
    table = pd.read_csv(support.outside_file("series/durham_weekly_temperature.csv"))[:156]
    priors = dict.fromkeys(["variance", "noise"], stats.invgamma(2))
    priors["length"] = stats.truncpareto(1, 52, scale=shortest)

    posterior = gk.sample_posterior(
        gk.Model(kernel), gk.Samples(table["week"], table["avg_temp"]), priors, seed=1
    )

    summary = posterior.summary()
    assert summary["r_hat"].max() < 1.01
    assert summary[["ess_bulk", "ess_tail"]].min(axis=None) > 1000
    for name, quantiles in zip(["variance", "noise", "length"], expected, strict=True):
        assert_quantiles(posterior, name, quantiles)
    row = summary.loc["mean"]
    assert row["mean"] == pytest.approx(mean, abs=0.05 + 4 * row["sd"] / row["ess_bulk"] ** 0.5)


def test_pipeline_length():
    model = gk.Model(gk.SquaredExponential(variance=6.25, length=25), noise=0.25, mean=0)
    prior = stats.lognorm(1, scale=np.exp(4))

    posterior = gk.sample_posterior(model, PIPELINE, {"length": prior}, fixed=["variance", "noise"], seed=1)

    row, draws = posterior.summary(0.8).loc["length"], posterior.draws["length"].values
    assert list(posterior.draws) == ["length"]
    assert row["r_hat"] < 1.01
    assert (draws < 26.0).mean() == pytest.approx(0.5, abs=4 * 0.5 / row["ess_bulk"] ** 0.5)
    assert ((draws > 6.0) & (draws < 44.0)).mean() == pytest.approx(0.8, abs=4 * 0.4 / row["ess_bulk"] ** 0.5)
    # The interval's width converges as fast as a quantile, and its place only as the cube root.
    assert row["hdi_high"] - row["hdi_low"] == pytest.approx(38, abs=2)
    assert row["hdi_low"] == pytest.approx(6, abs=3)


def test_a_trend_in_map_coordinates_has_its_conjugate_posterior():
    rng = np.random.default_rng(0)
    x = 500_000 + rng.uniform(0, 100, 12)
    values, kernel = 0.05 * (x - 500_000) + rng.normal(size=12), gk.Exponential(length=20)
    design, precision = np.column_stack([np.ones(12), x - 500_000]), np.linalg.inv(kernel(x))
    spread = np.linalg.inv(design.T @ precision @ design)
    centre = spread @ design.T @ precision @ values
    residual = values - design @ centre
    shape, rate = 2 + (12 - 2) / 2, 1 + residual @ precision @ residual / 2

    posterior = gk.sample_posterior(
        gk.Model(kernel, mean="linear"),
        gk.Samples(x, values),
        {"variance": stats.invgamma(2)},
        fixed=["length", "noise"],
        seed=1,
    )

    assert_quantiles(posterior, "variance", stats.invgamma(shape, scale=rate).ppf(LEVELS))
    for name, row in {"mean.x": np.array([0, 1]), "mean.intercept": np.array([1, -500_000])}.items():
        law = stats.t(2 * shape, row @ centre, np.sqrt(rate / shape * row @ spread @ row))
        assert_quantiles(posterior, name, law.ppf(LEVELS))


def test_the_documented_default_priors_with_a_noise_near_zero():
    x = np.linspace(0, 10, 15)
    values = np.random.default_rng(1).multivariate_normal(np.zeros(15), gk.Exponential(length=3)(x))
    scale, gap = np.mean(values**2), x[1]
    median = np.sqrt(gap * 2 * 10) / -np.log(0.05)
    laws = {
        "variance": stats.f(1, 3, scale=scale),
        "noise": stats.f(1, 3, scale=scale / 16),
        "length": stats.lognorm(max(1, np.log(2 * 10 / gap) / 3.29), scale=median),
    }
    grids = {name: law.ppf((np.arange(200) + 0.5) / 200) for name, law in laws.items()}
    slices = []
    for length in grids["length"]:
        roots, axes = np.linalg.eigh(np.exp(-np.abs(x[:, None] - x) / length))
        spectrum = grids["variance"][:, None, None] * roots + grids["noise"][:, None]
        slices.append(np.exp(-0.5 * (np.log(spectrum) + (values @ axes) ** 2 / spectrum).sum(axis=2)))
    weights = np.stack(slices, axis=2)

    posterior = gk.sample_posterior(gk.Model(gk.Exponential(), mean=0), gk.Samples(x, values), seed=1)

    for axis, (name, grid) in enumerate(grids.items()):
        marginal = np.moveaxis(weights, axis, 0).sum(axis=(1, 2))
        assert_quantiles(posterior, name, weighted_quantiles(grid, marginal))


def test_a_free_rotation_against_quadrature():
    rng = np.random.default_rng(2)
    sites, prior = rng.random((20, 2)), stats.lognorm(0.8, scale=0.3)
    model = gk.Model(gk.Exponential(length=(0.8, 0.1), azimuth=175), noise=0.05, mean=0)
    values = rng.multivariate_normal(np.zeros(20), model.kernel(sites) + 0.05 * np.eye(20))
    lengths, angles = prior.ppf((np.arange(40) + 0.5) / 40), np.radians(np.arange(2.5, 180, 5))
    dx, dy = np.moveaxis(sites[:, None] - sites, 2, 0)
    weights = np.empty((len(angles), 40, 40))
    for index, angle in enumerate(angles):
        along, across = dx * np.sin(angle) + dy * np.cos(angle), dx * np.cos(angle) - dy * np.sin(angle)
        distance = np.hypot(along / lengths[:, None, None, None], across / lengths[:, None, None])
        matrix = np.exp(-distance) + 0.05 * np.eye(20)
        weights[index] = np.exp(
            -0.5 * (np.linalg.slogdet(matrix)[1] + np.linalg.solve(matrix, values) @ values)
        )
    # The anisotropy as a vector, which is the same under every naming of the axes.
    stretch = np.log(lengths[:, None] / lengths) * np.exp(2j * angles)[:, None, None]
    expected = (weights * stretch).sum() / weights.sum()

    posterior = gk.sample_posterior(
        model, gk.Samples(sites, values), {"length": prior}, fixed=["variance", "noise"], seed=1
    )

    longer, shorter = np.moveaxis(posterior.draws["length"].values, 2, 0)
    azimuth = posterior.draws["azimuth"].values
    drawn = np.log(longer / shorter) * np.exp(2j * np.radians(azimuth))
    assert (longer >= shorter).all()
    assert np.ptp(azimuth) <= 180
    assert abs(drawn.mean() - expected) < 4 * drawn.std() / posterior.summary()["ess_bulk"].min() ** 0.5


def test_without_samples_three_turned_axes_follow_their_prior():
    prior = stats.lognorm(0.5)
    model = gk.Model(gk.Exponential(length=(3, 2, 1), azimuth=10, dip=20), mean=0)

    posterior = gk.sample_posterior(model, None, {"length": prior}, fixed=["variance", "noise"], seed=1)

    assert_quantiles(posterior, "length_1", prior.ppf(LEVELS ** (1 / 3)))
    assert_quantiles(posterior, "length_3", prior.isf((1 - LEVELS) ** (1 / 3)))
    assert_quantiles(posterior, "dip", np.degrees(np.arcsin(2 * LEVELS - 1)))


def test_without_samples_each_kind_of_prior_is_recovered():
    priors = {
        "variance": stats.halfnorm(),
        "length": [stats.truncpareto(1, 50), stats.norm(0, 2)],
        "azimuth": stats.norm(-5, 10),
        "power": stats.uniform(1, 2),
    }
    model = gk.Model(gk.Stable(length=(1, 1)), mean=0)

    posterior = gk.sample_posterior(model, None, priors, fixed="noise", seed=1)

    expected = {"variance": priors["variance"], "azimuth": priors["azimuth"], "power": stats.uniform(1, 1)}
    for name, law in (expected | {"length_1": priors["length"][0], "length_2": stats.halfnorm(0, 2)}).items():
        assert_quantiles(posterior, name, law.ppf(LEVELS))
    assert sum("hold 50% of it" in note for note in posterior.notes) == 2


def test_interchangeable_structures_keep_their_order():
    model, prior = gk.Model(gk.Spherical(length=5) + gk.Spherical(length=1), mean=0), stats.lognorm(1)
    posterior = gk.sample_posterior(model, None, {"length": prior}, fixed=["variance", "noise"], seed=1)
    assert (posterior.draws["spherical_1.length"] > posterior.draws["spherical_2.length"]).all()
    assert_quantiles(posterior, "spherical_1.length", prior.ppf(LEVELS**0.5))


@SHORT
def test_noise_free_samples_leave_the_noise_at_its_floor():
    x = np.random.default_rng(0).uniform(0, 2 * np.pi, 30)
    posterior = gk.sample_posterior(
        gk.Model(gk.SquaredExponential()), gk.Samples(x, np.sin(x)), draws=200, seed=1
    )
    shares = posterior.draws["noise"] / np.sin(x).var(ddof=1)
    assert 1e-8 < shares.min() < shares.median() < 2e-8


@pytest.mark.parametrize("size", [2, 3])
def test_an_ellipsoid_survives_its_coordinates(size):
    rng, angles = np.random.default_rng(0), 1 if size == 2 else 3
    given = np.column_stack([rng.lognormal(size=(50, size)), rng.uniform(-360, 360, (50, angles))])
    ellipsoid = Ellipsoid(tuple(range(size)), tuple(range(size, size + angles)))

    def form(row):
        scaled = principal_axes(*row[size:])[:size] / row[:size, None]
        return scaled.T @ scaled

    for before, after in zip(given, ellipsoid.values(ellipsoid.positions(given)), strict=True):
        np.testing.assert_allclose(form(after), form(before), atol=1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(SquaredHalfT(2.5), stats.f(1, 3, scale=2.5)), (LogNormal(1.3, 2.5), stats.lognorm(1.3, scale=2.5))],
)
def test_the_closed_forms_are_scipys(ours, theirs):
    values = np.array([1e-6, 0.3, 4, 200])
    np.testing.assert_allclose(ours.logpdf(values), theirs.logpdf(values))
    np.testing.assert_allclose(ours.cdf(np.r_[0, values, np.inf]), theirs.cdf(np.r_[0, values, np.inf]))
    np.testing.assert_allclose(ours.ppf(LEVELS), theirs.ppf(LEVELS))
