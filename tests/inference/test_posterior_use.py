"""What a user does with a posterior: its options, its results, its refusals and its command."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import geokrige as gk
from geokrige.cli.app import app
from geokrige.inference.mcmc.convergence import doubts
from geokrige.inference.mcmc.sampled import SampledParameters

pytestmark = pytest.mark.filterwarnings("ignore:The chains cannot be trusted")  # most are short
MODEL = gk.Model(gk.Exponential(length=(0.4, 0.2)), noise=0.05)
_RNG = np.random.default_rng(0)
SITES = _RNG.random((30, 2))
SAMPLES = gk.Samples(SITES, _RNG.multivariate_normal(np.zeros(30), MODEL.kernel(SITES) + 0.05 * np.eye(30)))


def sample(samples=SAMPLES, **options):
    return gk.sample_posterior(MODEL, samples, **{"fixed": "noise", "draws": 100, "seed": 1} | options)


@pytest.fixture(scope="module")
def posterior():
    return sample()


def test_the_summary_has_a_row_for_each_number(posterior):
    draws = posterior.draws
    assert dict(draws.sizes) == {"chain": 4, "draw": 100, "axis": 2}
    assert list(posterior.summary().index) == ["variance", "length_1", "length_2", "mean"]
    assert posterior.summary().loc["length_2", "50%"] == draws["length"].sel(axis=2).median()
    assert "azimuth" in repr(posterior)


def test_arviz_opens_the_draws(posterior):
    pytest.importorskip("arviz_base")
    import arviz_stats

    theirs = arviz_stats.rhat(posterior.draws)
    assert posterior.summary().loc["length_2", "r_hat"] == pytest.approx(theirs["length"].sel(axis=2).item())


def test_models_come_evenly_from_every_chain_and_can_be_kriged(posterior):
    models = posterior.models(8)
    assert [m.kernel.variance for m in models] == list(
        posterior.draws["variance"].values[:, [25, 75]].ravel()
    )
    assert models[-1].kernel.length == tuple(posterior.draws["length"].values[3, 75])
    assert {(m.mean, m.noise, m.kernel.azimuth) for m in models} == {("constant", 0.05, 90)}
    assert (gk.krige(models, SAMPLES, [[0.5, 0.5]])["variance"] > 0).all()
    with pytest.raises(gk.GeokrigeError, match="only 400 draws"):
        posterior.models(401)


def test_the_draws_cannot_be_changed(posterior):
    posterior.draws["variance"].values[:] = -1
    assert posterior.draws["variance"].min() > 0


def test_a_drawn_seed_repeats_the_run_on_other_threads(posterior, monkeypatch):
    monkeypatch.setenv("GEOKRIGE_THREADS", "1")
    first = sample(seed=None)
    monkeypatch.setenv("GEOKRIGE_THREADS", "3")
    xr.testing.assert_identical(sample(seed=first.seed).draws, first.draws)
    assert not first.draws.equals(posterior.draws)


@pytest.mark.xdist_group("cluster")
def test_chains_on_a_cluster_give_the_same_draws(posterior):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        there = sample()
        assert cluster.scheduler.n_tasks > 8
    xr.testing.assert_identical(there.draws, posterior.draws)


def test_the_default_priors_follow_the_units(posterior):
    model = gk.Model(gk.Exponential(variance=1e-6, length=(400, 200)), noise=0.05e-6)
    scaled = gk.Samples(1000 * SITES + 5e6, SAMPLES.values / 1000)
    other = gk.sample_posterior(model, scaled, fixed="noise", draws=100, seed=1).summary()
    summary = posterior.summary()
    error = 1.25 * summary["sd"] * np.sqrt(2 / summary["ess_bulk"])
    assert (abs(other["50%"] / [1e-6, 1e3, 1e3, 1e-3] - summary["50%"]) < 4 * error).all()


def test_vecchia_is_named_and_agrees(posterior):
    near, exact = sample(neighbors=20), posterior.summary()
    assert any("Vecchia" in note and "20 neighbours" in note for note in near.notes)
    error = 1.25 * exact["sd"] * np.sqrt(2 / exact["ess_bulk"])
    assert (abs(near.summary()["50%"] - exact["50%"]) < 4 * error).all()


def test_many_samples_switch_to_vecchia_with_a_warning():
    samples = gk.Samples(np.arange(601.0), np.random.default_rng(0).normal(size=601))
    # Here a warning is an error, so the run ends at it.
    with pytest.raises(gk.GeokrigeWarning, match="each of the 601 samples"):
        gk.sample_posterior(gk.Model(gk.Exponential()), samples)


def test_short_chains_are_not_trusted():
    with pytest.warns(gk.GeokrigeWarning, match="cannot be trusted.*effective draws"):
        short = sample(fixed=["length", "noise"], chains=1, draws=50)
    assert short.cautions == short.notes[:1]
    assert np.isfinite(short.summary()["r_hat"]).all()


def test_a_chain_that_disagrees_is_named():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    assert not list(doubts({"good": draws}))
    (doubt,) = doubts({"good": draws, "bad": draws + np.array([[0], [0], [0], [0.6]])})
    assert "R-hat is 1.0" in doubt and "for bad" in doubt


def test_singular_matrices_are_not_hidden():
    x, model = np.linspace(0, 6, 25), gk.Model(gk.SquaredExponential(length=0.3))
    with pytest.warns(gk.GeokrigeWarning, match="singular at"):
        gk.sample_posterior(model, gk.Samples(x, np.sin(x)), fixed=["noise", "variance"], draws=50, seed=1)


@pytest.mark.parametrize(
    ("kernel", "priors", "expected"),
    [
        (gk.Matern(nu=1.5), {}, "variance length"),
        (gk.Matern(nu=1.5), {"nu": stats.lognorm(1)}, "variance length nu"),
        (gk.Matern(nu=1.2), {}, "variance length nu"),
        (gk.Cubic(length=(2, 1), azimuth=30), {}, "variance length_1 length_2 azimuth"),
        (gk.Cubic(length=(2, 2, 1)), {}, "variance length_1+length_2 length_3"),
        (gk.Cubic() * gk.Periodic(), {}, "cubic.variance cubic.length periodic.length periodic.period"),
    ],
)
def test_what_is_sampled(kernel, priors, expected):
    coordinates = SampledParameters(gk.Model(kernel), priors, ()).coordinates
    assert " ".join("+".join(coordinate.labels) for coordinate in coordinates) == f"{expected} noise"


def test_a_full_name_overrides_a_general_one():
    general, own = stats.lognorm(1), stats.lognorm(2)
    model = gk.Model(gk.Cubic() + gk.Spherical())
    stated = SampledParameters(model, {"cubic.length": own, "length": general}, ()).stated
    assert stated == {"cubic.length": own, "spherical.length": general}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"range": stats.lognorm(1)}}, "no parameter 'range'. It has: variance, length"),
        ({"priors": {"length": stats.uniform(-2, 1)}}, "'length' has no mass on valid values"),
        ({"priors": {"variance": stats.norm(-100, 1)}}, "'variance' has no mass on valid values"),
        ({"priors": {"length": stats.lognorm}}, "frozen continuous"),
        ({"priors": {"length": stats.poisson(3)}}, "frozen continuous"),
        ({"priors": {"length": stats.multivariate_normal([1, 1])}}, "frozen continuous"),
        ({"priors": {"length": 3.0}}, "use fixed="),
        ({"priors": {"length": stats.lognorm(-1)}}, "invalid arguments"),
        ({"priors": {"length": stats.lognorm([1, 2])}}, "invalid arguments"),
        ({"priors": {"length": [stats.lognorm(1)] * 3}}, "each of its 2 axes"),
        ({"priors": {"noise": stats.lognorm(1)}}, "also fixed"),
        ({"priors": {"mean": stats.norm()}}, "flat"),
        ({"priors": [stats.norm()]}, "must map"),
        ({"fixed": "sill"}, "no parameter 'sill'"),
        ({"fixed": {"noise": 0.1}}, "values go in the model"),
        ({"fixed": ["variance", "length", "noise"]}, "nothing to sample"),
        ({"chains": 0}, "chains must be"),
        ({"draws": 3}, "at least 20"),
        ({"draws": 10**12}, "Ask for fewer"),
        ({"samples": None}, "number as its mean"),
        ({"samples": SAMPLES[:2]}, "prior for, or fix, each of: variance, length"),
        ({"samples": gk.Samples(SITES, np.ones(30))}, "values are equal"),
        ({"samples": SITES}, "Samples"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        sample(**options)


def test_a_mixture_is_refused():
    with pytest.raises(gk.GeokrigeError, match="each family apart"):
        gk.sample_posterior([MODEL, MODEL], SAMPLES)


def test_traces_show_every_chain(posterior):
    figure = Figure(layout="constrained")
    panels = gk.plot.traces(posterior, "length", ax=figure.subplots())
    assert figure.axes == list(panels)
    np.testing.assert_array_equal(
        [line.get_ydata() for line in panels[1].lines], posterior.draws["length"][..., 1]
    )


def test_a_density_is_shaded_over_its_interval(posterior):
    ax = gk.plot.densities(posterior, "mean", probability=0.8, ax=Figure().subplots())
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert (x.min(), x.max()) == tuple(posterior.summary(0.8).loc["mean", ["hdi_low", "hdi_high"]])
    assert abs(np.trapezoid(y, x)) == pytest.approx(0.8, abs=0.05)


def test_pairs_and_the_refusals_of_plots(posterior):
    panels = gk.plot.pairs(posterior, ax=Figure().subplots(3, 3))
    assert (panels[2, 0].get_xlabel(), panels[2, 0].get_ylabel()) == ("variance", "mean")
    np.testing.assert_array_equal(
        panels[2, 0].collections[0].get_offsets()[:, 1], posterior.draws["mean"].values.ravel()
    )
    with pytest.raises(gk.GeokrigeError, match="at least two"):
        gk.plot.pairs(posterior, "mean")
    with pytest.raises(gk.GeokrigeError, match="Did you mean 'variance'"):
        gk.plot.traces(posterior, "varience")
    with pytest.raises(gk.GeokrigeError, match="4 axes, not 2"):
        gk.plot.densities(posterior, ax=Figure().subplots(2))


def test_the_command_saves_a_mixture_and_keeps_a_given_noise(tmp_path):
    table, path = tmp_path / "site.csv", tmp_path / "mixture.json"
    np.savetxt(table, np.column_stack([SITES, SAMPLES.values]), delimiter=",", header="x,y,v", comments="")
    command = [
        "fit",
        str(table),
        "--value",
        "v",
        "--kernel",
        "exponential",
        "--anisotropy",
        "none",
        "--seed",
        "1",
    ]

    result = CliRunner().invoke(app, [*command, "--noise", "0.05", "--posterior", "-o", str(path), "--json"])

    found, models = json.loads(result.stdout)["posterior"], gk.load_model(path)
    assert list(found["parameters"]) == ["variance", "length", "mean"]
    assert len(models) == 200
    assert {model.noise for model in models} == {0.05}
    below = np.mean([model.kernel.length < found["parameters"]["length"]["50%"] for model in models])
    assert below == pytest.approx(0.5, abs=4 * 0.5 / 200**0.5)
    assert "Add --posterior" in CliRunner().invoke(app, command).stderr
