"""Means over patches, against dense algebra on a much finer mesh and against closed forms."""

import numpy as np
import pytest
import shapely
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import DATA

import geokrige as gk
from geokrige.field import routes
from geokrige.simulation.problem import Problem

RNG = np.random.default_rng(0)
SAMPLES = gk.Samples(RNG.uniform(0, 100, (12, 2)), np.exp(RNG.normal(0, 1, 12)))
STRUCTURE = gk.Exponential(variance=0.6, length=(50, 25), azimuth=60)
GRID = gk.Grid(np.arange(10, 100, 20), np.arange(90, 0, -20))


def mesh(centre, sizes, count=24):
    steps = [size * ((np.arange(count) + 0.5) / count - 0.5) if size else [0] for size in sizes]
    return centre + np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, len(sizes))


def box_moments(transform, nugget, samples, centres, sizes):
    """The covariance of the ground is the structure's, and the nugget acts on the samples as noise does."""
    points = [mesh(centre, sizes) for centre in centres]
    scores = gk.Samples(samples.coords, np.log(samples.values)) if transform else samples
    mean, covariance = twins.condition(gk.Model(STRUCTURE, noise=nugget), scores, np.vstack(points))[:2]
    if transform == "log":
        mean = np.exp(mean + (covariance.diagonal() + nugget) / 2)
        covariance = np.outer(mean, mean) * np.expm1(covariance)
    weights = np.kron(np.eye(len(points)), np.full(len(points[0]), 1 / len(points[0])))
    return weights @ mean, weights @ covariance @ weights.T


@pytest.mark.parametrize("where", [GRID, GRID.points], ids=["grid", "points"])
@pytest.mark.parametrize(("transform", "nugget"), [(None, 0), (None, 0.4), ("log", 0.4)])
@pytest.mark.parametrize("sizes", [(30, 30), (50, 6)])
def test_means_over_boxes_have_the_dense_moments(where, transform, nugget, sizes):
    model, chosen = gk.Model(STRUCTURE + gk.Nugget(variance=nugget), transform=transform), [0, 12, 13]
    fields = gk.simulate(model, SAMPLES, where, size=20_000, seed=1, support=sizes)
    found = fields.values.reshape(20_000, -1)[:, chosen]
    mean, covariance = box_moments(transform, nugget, SAMPLES, GRID.points[chosen], sizes)
    sd = covariance.diagonal() ** 0.5
    assert (np.abs(found.mean(axis=0) - mean) < 0.06 * sd).all()  # four standard errors, and the mesh's own
    assert_allclose(np.cov(found.T) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=0.07)
    assert fields.attrs["support"].tolist() == list(sizes)


@pytest.mark.parametrize("transform", ["log", gk.BoxCox(0.3), gk.NormalScore((1, 2, 9, 30), (-2, 0, 0.5, 2))])
def test_a_nugget_averages_out_and_keeps_its_mass(transform):
    white = gk.Model(gk.Nugget(variance=1.5), mean=0.3, transform=transform)
    fields = gk.simulate(white, None, gk.Grid(range(130), range(130)), size=2, support=4)
    expected = white.transform.backward(
        stats.norm.ppf((np.arange(10**6) + 0.5) / 10**6, 0.3, 1.5**0.5)
    ).mean()
    assert_allclose(fields, expected, rtol=2e-3)


def test_repeats_at_one_site_share_its_nugget():
    samples, nodes = gk.Samples([0, 0, 0, 0, 900], [1, 1.2, 0.9, 1.1, 0]), gk.Grid(np.arange(-600, 600.0))
    model = gk.Model(gk.Exponential(length=400) + gk.Nugget(), noise=0.01, mean=0)
    fields = gk.simulate(model, samples, nodes, size=3000, seed=1, support=4)
    expected = gk.krige(model, samples, [0], block=4)
    assert fields.attrs["method"] == "circulant embedding"
    assert fields.sel(x=0).var() == pytest.approx(expected["variance"].item(), rel=4 * (2 / 3000) ** 0.5)


def test_a_drift_a_mask_a_third_axis_and_a_lazy_target():
    x = np.arange(0.0, 50, 10)
    samples = gk.Samples(RNG.uniform(0, 40, (9, 3)), RNG.normal(size=9), covariates={"wet": RNG.random(9)})
    grid = gk.Grid(
        x, x, x[:3], mask=np.arange(75).reshape(3, 5, 5) % 7, covariates={"wet": np.full((3, 5, 5), 0.3)}
    )
    model = gk.Model(gk.Matern(length=40) + gk.Nugget(variance=0.2), mean=["wet"])
    fields = gk.simulate(model, samples, grid, size=4000, seed=1, support=(20, 20, 0))
    expected = gk.krige(model, samples, grid, block=(20, 20, 0))
    assert_allclose(fields.mean("realization"), expected["estimate"], atol=0.06)
    assert_allclose(fields.var("realization", skipna=False), expected["variance"], rtol=0.14)
    model, template = gk.Model(STRUCTURE), gk.krige(gk.Model(STRUCTURE), SAMPLES, GRID)["estimate"]
    lazy = gk.simulate(model, SAMPLES, template.chunk(), size=3, seed=1, support=30)
    assert_array_equal(lazy, gk.simulate(model, SAMPLES, GRID, size=3, seed=1, support=30))


@pytest.mark.filterwarnings("ignore:With .* samples")
@pytest.mark.parametrize("most_dense", [4000, 4])
@pytest.mark.parametrize("where", [GRID, GRID.points[:6]], ids=["grid", "points"])
def test_the_tilting_uses_the_covariance_that_the_fields_have(where, most_dense, monkeypatch):
    monkeypatch.setattr(routes, "DENSE_LIMIT", most_dense)
    samples = gk.Samples(SAMPLES.coords[np.r_[0:12, 0:3]], RNG.normal(size=15))
    model = gk.Model(STRUCTURE + gk.Nugget(variance=0.3), noise=0.1)
    problem = Problem.of(model, samples, where, support=25)
    averaging, joint = problem.averaging, problem.joint(0)
    weights, points = averaging.weights(slice(None)), averaging.at.coords + 1e-7
    covariance = twins.condition(model, samples, points)[1] - 0.3 * np.eye(len(points))
    assert_allclose(averaging.sd(joint) ** 2, (weights @ covariance @ weights.T).diagonal(), rtol=1e-5)
    prior = np.array(list(map(averaging.prior_columns(joint.program), [1, 4])))
    assert_allclose(joint.columns_of(weights[[1, 4]], prior), weights[[1, 4]] @ covariance, atol=1e-6)


@pytest.mark.parametrize("z", [1, 4, 9])
@pytest.mark.parametrize("below", [False, True])
def test_independent_patches_have_the_closed_form_far_into_the_tail(z, below):
    model, centres = gk.Model(gk.Spherical(length=10) + gk.Nugget(), mean=0), 100.0 * np.arange(8)
    problem = Problem.of(model, None, centres, support=10)
    sd = problem.averaging.sd(problem.joint(0))[0]
    assert sd**2 == pytest.approx(0.55, rel=0.05)  # 1 − L / 2a + L³ / 20a³
    found = gk.estimate_exceedance(
        model, None, centres, -z * sd if below else z * sd, below=below, support=10, seed=1
    )
    assert found.probability == pytest.approx(
        -np.expm1(8 * stats.norm.logcdf(z)), abs=4 * found.standard_error
    )
    assert found.converged and (z == 1 or found.variance_reduction > 0.1 / found.probability)


@pytest.mark.parametrize(
    ("limit", "options"),
    [(4, {}), (4, {"method": "plain"}), (7, {}), (0.25, {"below": True}), (3, {"area": 1000})],
)
@pytest.mark.filterwarnings("ignore:.*detection limit")
def test_skewed_and_censored_patches_agree_with_counting(limit, options):
    samples = gk.Samples(SAMPLES.coords, SAMPLES.values, upper=np.maximum(SAMPLES.values, 0.6))
    models = gk.Ensemble(
        [gk.Model(STRUCTURE * k + gk.Nugget(variance=0.3), transform="log") for k in (0.5, 1)], [3, 1]
    )
    fields = gk.simulate(models, samples, GRID, size=40_000, seed=2, support=30).values.reshape(40_000, -1)
    beyond = fields < limit if "below" in options else fields > limit
    share = (beyond.sum(axis=1) >= (3 if "area" in options else 1)).mean()
    found = gk.estimate_exceedance(models, samples, GRID, limit, support=30, seed=1, rtol=0.1, **options)
    assert share > 3e-4 and found.settled_by is None and "means over 30 × 30" in repr(found)
    assert found.probability == pytest.approx(
        share, abs=3.5 * np.hypot(found.standard_error, (share / 40_000) ** 0.5)
    )


def test_the_curve_and_the_zones_are_those_of_the_patches():
    model = gk.Model(STRUCTURE + gk.Nugget(variance=0.3), transform="log")
    fields = gk.simulate(model, SAMPLES, GRID, size=2000, seed=1, support=30)
    curve = gk.exceedance_curve(model, SAMPLES, GRID, [2], seed=1, support=30)
    assert_array_equal(curve["maximum"], fields.max(["x", "y"]))
    zones = gk.excursion_zones(model, SAMPLES, GRID, 2.5, confidence=0.9, seed=2, support=30)
    wrong = ((fields > 2.5) & (zones == -1)) | ((fields <= 2.5) & (zones == 1))
    assert 0.03 < wrong.any(["x", "y"]).mean() < 0.13


def test_on_the_meuse_the_answer_does_not_follow_the_grid(meuse):
    model = gk.Model(gk.Exponential(variance=0.6, length=450) + gk.Nugget(variance=0.05), transform="log")
    grids = [gk.Grid.around(meuse, spacing, boundary=DATA / "meuse_area.geojson") for spacing in (40, 20)]
    coarse, fine = (
        gk.estimate_exceedance(model, meuse, grid, 2450, support=100, seed=1).probability for grid in grids
    )
    assert 0.35 < coarse < 0.65 and abs(fine - coarse) < 0.03


@pytest.mark.parametrize("dimension", [2, 3])
def test_within_a_boundary_a_patch_may_lie_anywhere(dimension):
    samples = gk.Samples(np.c_[SAMPLES.coords, np.arange(12) % 2][:, :dimension], SAMPLES.values)
    model, outline = gk.Model(gk.Exponential(length=40), transform="log"), shapely.Point(51, 48).buffer(30)
    coarse, fine = (
        gk.Grid.around(samples, [step, step, 1][:dimension], boundary=outline) for step in (20, 1.5)
    )
    support = (30, 30, 0)[:dimension]
    fields = gk.simulate(model, samples, fine, size=2500, seed=2, support=support)
    peaks = fields.max(fine.dims).values
    limit = np.median(peaks)
    found = gk.estimate_exceedance(model, samples, coarse, limit, support=support, seed=1, rtol=0.04)
    assert found.probability == pytest.approx(0.5, abs=0.06)
    curve = gk.exceedance_curve(model, samples, coarse, [1e-9, 1.5, limit], support=support, seed=1)
    assert curve["probability"][2] == pytest.approx(found.probability, abs=0.05)
    assert_allclose(curve["area"][:, 0], outline.area * (dimension - 1), rtol=1e-3)
    assert curve["area"][:, 1].mean() == pytest.approx(2.25 * (fields > 1.5).sum().item() / 2500, rel=0.08)


def test_a_box_that_cannot_be_resolved_is_named():
    model = gk.Model(gk.Exponential(length=1e-3), mean=0)
    with pytest.warns(gk.GeokrigeWarning, match="shorter distances"):
        Problem.of(model, None, gk.Grid(range(200), range(200)), support=2)


@pytest.mark.parametrize(
    ("support", "message"),
    [(0, "support is a size"), ((1, 2, 3), "support is a size"), (-1, "support"), (1e8, "Check its units")],
)
def test_refusals(support, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.simulate(
            gk.Model(gk.Exponential(length=1e12), mean=0),
            None,
            gk.Grid(range(200), range(200)),
            support=support,
        )
