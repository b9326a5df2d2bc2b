import numpy as np
import pytest
import twins
from scipy import integrate, special, stats
from support import permeability_case, permeability_grid

import geokrige as gk
from geokrige.decisions.euler import euler_mean, neighbour_links
from geokrige.simulation.problem import Problem

METHODS = ["plain", "control", "importance", "auto"]
PLOT = gk.Grid(np.arange(8.0), np.arange(6.0))
WHITE = gk.Model(gk.Nugget(), mean=0)


def shared_level(share):
    """Every pair of nodes has the correlation `share`, so probabilities are single integrals."""
    return gk.Model(gk.SquaredExponential(variance=share, length=1e9) + gk.Nugget(variance=1 - share), mean=0)


def chance_of_at_least(count, nodes, limit, share):
    def given(level):
        each = special.ndtr((np.sqrt(share) * level - limit) / np.sqrt(1 - share))
        return stats.binom.sf(count - 1, nodes, each) * stats.norm.pdf(level)

    return integrate.quad(given, -9, 12, points=[0, 3, 6], epsabs=0, limit=200)[0]


def assert_agrees(found, expected, reference_error=0.0):
    assert found.converged
    assert abs(found.probability - expected) < 3.5 * np.hypot(found.standard_error, reference_error)
    assert found.interval[0] <= found.probability <= found.interval[1]


@pytest.mark.parametrize(
    ("case", "limit", "method", "rtol", "expected", "error"),
    [
        ("exp25", 8, "plain", 0.025, 0.7521, 0.0025),
        ("exp25", 8, "control", 0.02, 0.7521, 0.0025),
        ("se25", 8, "importance", 0.01, 0.0726, 0.0001),
        ("exp121", 8, "auto", 0.002, 0.99957, 0.00012),
        ("se121", 8, "auto", 0.01, 0.00880, 0.00001),
        ("exp121", 10.5, "auto", 0.02, 0.0308, 0.0003),
        ("exp121", 12, "auto", 0.02, 3.02e-4, 0.02e-4),
    ],
)
def test_permeability_on_the_fine_grid(case, limit, method, rtol, expected, error):
    found = gk.estimate_exceedance(
        *permeability_case(case), permeability_grid(), limit, method=method, rtol=rtol, seed=1
    )
    assert_agrees(found, expected, error)
    assert found.covariance_error < 1e-6


@pytest.mark.parametrize(
    ("case", "expected"), [("exp25", 0.0250), ("se25", 7.36e-5), ("exp121", 0.0737), ("se121", 3.88e-6)]
)
def test_permeability_at_four_points(case, expected):
    points = [[x, 85] for x in (35, 40, 45, 50)]
    found = gk.estimate_exceedance(*permeability_case(case), points, 8, rtol=0.003, seed=1)
    assert_agrees(found, expected, 0.002 * expected)  # the reference has three digits


@pytest.mark.parametrize(("case", "limit", "expected"), [("exp121", 12, 4.24462e-4), ("se25", 8, 0.07413)])
def test_the_mean_of_the_euler_characteristic(case, limit, expected):
    site = Problem.of(*permeability_case(case), permeability_grid())
    law = site.joint(0)
    scores = (limit - law.mean) / law.sd
    kept = special.ndtr(-scores) > 1e-9 * expected
    law, scores = law.keeping(kept), scores[kept]
    mean, error = euler_mean(law, neighbour_links(law, site.lattice.keeping(kept), scores), scores)
    assert mean == pytest.approx(expected, rel=1e-3)  # the parameters have five digits
    assert error < 1e-4 * mean


@pytest.mark.parametrize(
    "where", [gk.Grid(np.arange(9.0)), gk.Grid(range(4), range(3)), gk.Grid(range(3), range(2), range(2))]
)
@pytest.mark.parametrize("family", [gk.Exponential, gk.SquaredExponential])
def test_the_euler_mean_matches_trivariate_probabilities(where, family):
    """The noisy datum between nodes makes some neighbours negatively correlated."""
    model = gk.Model(family(length=4), noise=1e-3)
    samples = gk.Samples(np.array([[1.5, 0.5, 0.3], [7, 3, 1]])[:, : where.dimension], [0.2, -0.4])
    site = Problem.of(model, samples, where)
    mean, covariance = twins.condition(model, samples, where.points)
    scores = (0.3 - mean) / np.sqrt(covariance.diagonal())
    links = neighbour_links(site.joint(0), site.lattice, scores)

    def chance(above, below):
        below = [node for node in below if node < len(mean)]
        if len(mean) in above:
            return 0.0
        nodes, signs = above + below, np.r_[-np.ones(len(above)), np.ones(len(below))]
        joint = covariance[np.ix_(nodes, nodes)] * np.outer(signs, signs)
        return stats.multivariate_normal(cov=joint, seed=0).cdf(signs * (0.3 - mean[nodes]))

    expected = sum(
        chance([v], [d]) - chance([v, e], [d]) - chance([v, n], [d]) for v, (d, e, n) in enumerate(links)
    )
    assert euler_mean(site.joint(0), links, scores)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0.3, 0.99])
def test_the_interval_covers_a_known_answer(method, share):
    limit, seeds = (2.0 if method in ("plain", "control") else 5.5), 60
    truth = chance_of_at_least(1, 48, limit, share)
    runs = [
        gk.estimate_exceedance(shared_level(share), None, PLOT, limit, method=method, rtol=0.15, seed=seed)
        for seed in range(seeds)
    ]
    assert sum(run.interval[0] <= truth <= run.interval[1] for run in runs) >= stats.binom.ppf(
        0.002, seeds, 0.95
    )
    estimates = np.array([run.probability for run in runs])
    assert abs(estimates.mean() - truth) < 4 * estimates.std() / np.sqrt(seeds)
    assert all(np.ptp(run.interval) / 2 <= 0.15 * run.probability for run in runs)


@pytest.mark.parametrize(("method", "limit"), [("plain", 1), ("control", 1), ("importance", 1), ("auto", 5)])
def test_more_than_an_area(method, limit):
    grid = gk.Grid(2.0 * np.arange(8), 0.25 * np.arange(6))
    found = gk.estimate_exceedance(
        shared_level(0.8), None, grid, limit, area=5, method=method, rtol=0.03, seed=1
    )
    assert_agrees(found, chance_of_at_least(11, 48, limit, 0.8))


@pytest.mark.parametrize("method", METHODS)
def test_below_a_limit_in_a_mask_under_a_transform(method):
    model = gk.Model(gk.Nugget(), mean=2, transform="log")
    grid = gk.Grid(range(8), range(6), mask=np.arange(48).reshape(6, 8) % 5 == 0)
    found = gk.estimate_exceedance(model, None, grid, 1.0, below=True, method=method, rtol=0.03, seed=2)
    assert_agrees(found, 1 - special.ndtr(2) ** 10)


@pytest.mark.parametrize("method", METHODS)
def test_a_mixture_gives_its_own_probability_and_the_spread_apart(method):
    shares, means = (0.2, 0.9, 0.5), (0, -1.5, 1)
    models = [
        gk.Model(shared_level(share).kernel, mean=mean) for share, mean in zip(shares, means, strict=True)
    ]
    each = [chance_of_at_least(1, 48, 2.5 - mean, share) for share, mean in zip(shares, means, strict=True)]
    found = gk.estimate_exceedance(models, None, PLOT, 2.5, method=method, rtol=0.02, seed=3)
    assert_agrees(found, np.mean(each))
    np.testing.assert_allclose(found.by_model, each, atol=0.03)
    assert found.model_spread == (min(found.by_model), max(found.by_model))
    assert "between 3 models" in repr(found)


def test_importance_sampling_with_local_conditioning(monkeypatch):
    rng, model = np.random.default_rng(0), gk.Model(gk.Exponential(length=3), noise=0.2)
    samples = gk.Samples(rng.uniform(0, 7, (120, 2)), rng.normal(size=120))
    monkeypatch.setattr("geokrige.field.routes.DENSE_LIMIT", 50)
    with pytest.warns(gk.GeokrigeWarning, match="own neighbourhood"):
        plain, weighted = (
            gk.estimate_exceedance(model, samples, PLOT, 1.6, method=method, rtol=0.02, seed=1)
            for method in ("plain", "importance")
        )
    assert_agrees(weighted, plain.probability, plain.standard_error)
    with pytest.raises(gk.GeokrigeError, match="control variate needs exact fields"):
        gk.estimate_exceedance(model, samples, PLOT, 3, method="control")


def test_no_hits_is_not_certainty():
    with pytest.warns(gk.GeokrigeWarning, match="did not converge"):
        found = gk.estimate_exceedance(WHITE, None, PLOT, 7, method="plain", max_fields=1000, seed=1)
    assert (found.probability, found.fields, found.converged) == (0, 1000, False)
    assert found.interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert found.standard_error > 0


@pytest.mark.parametrize("method", METHODS)
def test_all_hits_is_not_certainty(method):
    found = gk.estimate_exceedance(WHITE, None, PLOT, 0.8, method=method, seed=1)
    assert 0.9 < found.interval[0] < 1 - special.ndtr(0.8) ** 48 < found.interval[1] <= 1


def test_a_control_that_leaves_no_variance_keeps_an_interval():
    model = gk.Model(gk.SquaredExponential(length=40), mean=0)
    found = gk.estimate_exceedance(model, None, gk.Grid(range(20)), 5.5, seed=1)
    rice = special.ndtr(-5.5) + 19 / 40 / (2 * np.pi) * np.exp(-(5.5**2) / 2)
    assert found.probability == pytest.approx(rice, rel=2e-3)
    assert 0.005 < np.ptp(found.interval) / 2 / rice < 0.05


def test_a_limit_beyond_all_reach_draws_no_field():
    found = gk.estimate_exceedance(WHITE, None, PLOT, 1e6)
    assert (found.probability, found.fields) == (0, 0)
    assert 0 < found.interval[1] < 1e-50


def test_an_exact_datum_in_the_region_settles_the_question():
    samples = gk.Samples([[1, 1], [2.5, 3.5], [50, 50]], [0, 4, 9], rows=[2, 3, 4])
    model = gk.Model(gk.Exponential(length=3))
    with pytest.warns(gk.GeokrigeWarning, match="row 3"):
        found = gk.estimate_exceedance(model, samples, PLOT, 3.9)
    assert (found.probability, found.interval, found.settled_by, found.fields) == (1, (1, 1), 3, 0)
    assert gk.estimate_exceedance(model, samples, PLOT, 5, seed=1).probability < 0.9
    assert (
        gk.estimate_exceedance(gk.Model(model.kernel, noise=2), samples, PLOT, 3.9, seed=1).settled_by is None
    )
    assert gk.estimate_exceedance(model, samples, samples.coords[:2], 4).interval == (0, 0)


def test_the_same_seed_gives_the_same_answer_on_any_threads(meuse, monkeypatch):
    model, grid = (
        gk.Model(gk.Exponential(variance=0.6, length=400), transform="log"),
        gk.Grid.around(meuse, 60),
    )
    runs = []
    for threads in "13":
        monkeypatch.setenv("GEOKRIGE_THREADS", threads)
        runs.append(gk.estimate_exceedance(model, meuse, grid, 20_000, seed=8))
    assert runs[0] == runs[1]
    assert tuple(runs[0].history[-1]) == (runs[0].fields, runs[0].probability, *runs[0].interval)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": gk.Model(gk.Nugget(), mean=0, transform="log"), "threshold": 0}, "outside the domain"),
        ({"threshold": np.nan}, "threshold must be a finite"),
        ({"method": "importence"}, "Did you mean 'importance'"),
        ({"rtol": 5}, "give 0.05"),
        ({"area": 48}, "whole region is 48"),
        ({"area": 1, "where": [[0, 0]]}, "area needs a Grid"),
        ({"max_fields": 1}, "max_fields must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.estimate_exceedance(**({"model": WHITE, "samples": None, "where": PLOT, "threshold": 1} | options))


@pytest.mark.parametrize(("transform", "limit"), [("log", 1.0), (None, 0.0), (None, 5.0)])
def test_a_datum_on_the_limit_is_not_beyond_it(transform, limit):
    model, grid = gk.Model(gk.Matern(variance=0.1, length=5, nu=2.5), transform=transform), gk.Grid(range(7))
    for values in limit - np.random.default_rng(0).uniform(0.5, 0.9, (10, 4)) * [1, 0, 1, 1]:
        samples = gk.Samples([0, 2, 4, 6], values)
        assert gk.estimate_exceedance(model, samples, [2, 4], limit).interval == (0, 0)
        assert gk.krige(model, samples, grid, thresholds=limit)["probability"][0, 2] == 0
        assert gk.simulate(model, samples, grid)[0, 2] == limit


def test_data_that_all_but_fix_the_field_take_the_exact_route(monkeypatch):
    samples = gk.Samples(np.random.default_rng(0).uniform(0, 39, (60, 2)), np.zeros(60))
    model, grid, size = gk.Model(gk.Matern(length=5000)), gk.Grid(range(40), range(40)), 400
    ratio = (
        gk.simulate(model, samples, grid, size=size, seed=1).var("realization")
        / gk.krige(model, samples, grid)["variance"]
    )
    assert ratio.median() == pytest.approx(1, abs=4 * np.sqrt(2 / size))
    monkeypatch.setattr("geokrige.simulation.simulator.MOST_DENSE", 0)
    with pytest.warns(gk.GeokrigeWarning, match="all but fix the field"):
        gk.simulate(model, samples, grid)


def test_every_form_of_a_masked_result_gives_the_same_region():
    grid = gk.Grid(range(8), range(6), mask=np.arange(48).reshape(6, 8) < 4)
    maps, expected = gk.krige(WHITE, None, grid), gk.estimate_exceedance(WHITE, None, grid, 2, seed=1)
    for where in (
        maps,
        maps["estimate"].chunk(),
        gk.simulate(WHITE, None, grid, size=2),
        maps["estimate"].notnull(),
    ):
        assert gk.estimate_exceedance(WHITE, None, where, 2, seed=1) == expected
    with pytest.warns(gk.GeokrigeWarning, match="only 0 and 1"):
        gk.Grid.like(maps["estimate"].notnull().astype("uint8"))


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_datum_by_the_fence_settles_the_question(in_degrees):
    scale, crs = (1e-5, "EPSG:4326") if in_degrees else (1, None)
    grid = gk.Grid(scale * np.arange(10), scale * np.arange(10), crs=crs)
    grid = grid.within(scale * np.array([[0.2, 0.2], [8.8, 0.2], [8.8, 8.8], [0.2, 8.8]]))
    samples = gk.Samples(scale * np.array([[8.7, 4.5], [2, 2], [8.9, 1]]), [4, 0, 9], crs=crs)
    model = gk.Model(gk.Exponential(length=0.3))
    with pytest.warns(gk.GeokrigeWarning, match="row 0"):
        assert gk.estimate_exceedance(model, samples, grid, 3.9).probability == 1
    assert gk.exceedance_curve(model, samples, grid, [3.9], size=50)["probability"] == 1


@pytest.mark.filterwarnings("ignore:The estimate did not converge")
@pytest.mark.parametrize(
    ("method", "fields", "models"), [("auto", 8, 1), ("control", 30, 1), ("control", 256, 8)]
)
def test_a_run_cut_short_keeps_an_honest_interval(method, fields, models):
    truth, seeds, options = (
        chance_of_at_least(1, 48, 2.5, 0.5),
        150 // models,
        {"max_fields": fields, "method": method},
    )
    runs = [
        gk.estimate_exceedance([shared_level(0.5)] * models, None, PLOT, 2.5, seed=seed, **options)
        for seed in range(seeds)
    ]
    assert sum(run.interval[0] <= truth <= run.interval[1] for run in runs) >= stats.binom.ppf(
        0.01, seeds, 0.95
    )
