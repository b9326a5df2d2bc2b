import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats
from support import ROOT

import geokrige as gk
from geokrige.model.declustering import cell_weights
from geokrige.model.observations import Observations
from geokrige.model.transforms import Log, as_transform
from geokrige.model.trend import Trend
from geokrige.spatial.points import Points

RNG = np.random.default_rng(0)
SKEWED = gk.Samples(RNG.uniform(size=(40, 2)), RNG.lognormal(size=40))
SIGNED = gk.Samples(SKEWED.coords, SKEWED.values - 1)
TRANSFORMS = [
    as_transform("log"),
    *map(gk.BoxCox, (0, 0.05, 0.5, 2)),
    *map(gk.NormalScore.of, (SKEWED, SIGNED)),
]
NESTED = gk.Model(
    gk.Matern(variance=0.4, length=(700, 250), azimuth=33.3, nu=1.2) * gk.Stable(length=3000, power=0.7)
    + gk.Spherical(variance=0.2, length=150)
    + gk.Nugget(variance=0.03),
    noise=0.01,
    mean="linear",
    transform=gk.BoxCox(0.1),
)


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (-1.5, 0.5), (3, 0.1)])
def test_back_transformed_moments_match_quadrature(transform, mean, sd):
    z = np.linspace(-12, 14, 400_001)
    values, density = transform.backward(mean + sd * z), stats.norm.pdf(z)
    expected = integrate.trapezoid(values * density, z)
    spread = integrate.trapezoid((values - expected) ** 2 * density, z)
    found = transform.moments(np.array([mean], dtype=float), np.array([sd**2], dtype=float))
    np.testing.assert_allclose(np.ravel(found), [expected, spread], rtol=2e-5)


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
def test_a_transform_inverts_beyond_the_data_and_keeps_exact_values(transform):
    values = np.geomspace(1e-3, 1e3, 50)
    scores = transform.forward(values)
    np.testing.assert_allclose(transform.backward(scores), values, rtol=1e-8)
    np.testing.assert_allclose(transform.moments(scores, 0 * scores), [values, 0 * values], rtol=1e-8)


def test_normal_scores_are_the_quantiles_of_the_ranks():
    scores = gk.NormalScore.of(SKEWED, decluster=False).forward(np.sort(SKEWED.values))
    np.testing.assert_allclose(scores, stats.norm.ppf((np.arange(40) + 0.5) / 40), atol=1e-12)


def test_box_cox_finds_the_power():
    rng = np.random.default_rng(1)
    values = (1 + 0.4 * rng.normal(4, 1.5, 4000)) ** 2.5
    assert gk.BoxCox.of(gk.Samples(np.arange(4000), values)).power == pytest.approx(
        stats.boxcox(values)[1], abs=0.02
    )


def test_declustering_counts_a_cluster_about_once():
    lattice = np.stack(np.meshgrid(range(8), range(8)), axis=-1).reshape(-1, 2)
    coords = np.vstack([lattice, 3.3 + np.random.default_rng(2).uniform(0, 0.01, (30, 2))])
    weights = cell_weights(gk.Samples(coords, np.zeros(len(coords))))
    assert weights.sum() == pytest.approx(1)
    assert weights[64:].sum() < 2 / 64


def test_trend_coefficients_come_back_in_data_units():
    coords = RNG.uniform(100, 200, (20, 2))
    x, y = coords.T
    trend = Trend.of("quadratic", Points(coords))
    fitted = np.linalg.lstsq(trend.design(Points(coords)), 7 + 2 * x - y + 0.5 * x * y)[0]
    assert trend.names == ["intercept", "x", "y", "x*x", "x*y", "y*y"]
    np.testing.assert_allclose(trend.to_data_units() @ fitted, [7, 2, -1, 0, 0.5, 0], atol=1e-7)


def test_errors_are_carried_to_the_log_scale():
    observations = Observations.of(gk.Samples([0, 1], [10, 100], error_sd=1), "constant", Log())
    np.testing.assert_allclose(observations.error_variance, [1e-2, 1e-4])


def test_a_model_prints_its_practical_range_and_its_intercept():
    model = gk.Model(
        gk.Exponential(length=100) + gk.Nugget(variance=0.1), noise=0.2, mean=["<b>"], transform="log"
    )
    assert model.transform == "log"
    for words in ("practical range 299.57", "part of the ground", "measurement error"):
        assert words in str(model)
    assert "&lt;b&gt;" in model._repr_html_()


def test_a_saved_model_predicts_the_same_in_a_new_process(meuse, tmp_path):
    gk.save_model(NESTED, tmp_path / "model.json")
    script = (
        "import sys, geokrige as gk; s = gk.read_samples(sys.argv[1], value='zinc');"
        "print(gk.krige(gk.load_model(sys.argv[2]), s, s.coords[:5] + 30).estimate.values.tolist())"
    )
    command = [sys.executable, "-c", script, ROOT / "data" / "meuse.csv", tmp_path / "model.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert json.loads(printed) == gk.krige(NESTED, meuse, meuse.coords[:5] + 30)["estimate"].values.tolist()


def test_a_mixture_with_every_transform_is_saved_whole(tmp_path):
    kernel = (gk.Periodic(period=3) + gk.Brownian()) * gk.RationalQuadratic(alpha=2)
    models = [gk.Model(kernel, mean=["höhe"], transform=transform) for transform in [None, *TRANSFORMS]]
    gk.save_model(models, tmp_path / "models.json")
    assert gk.load_model(tmp_path / "models.json") == models


def test_a_file_of_format_version_1_opens():
    assert gk.load_model(ROOT / "tests" / "reference" / "model_version_1.json") == NESTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{\n oops", "not valid JSON at line 2"),
        ("[1]", "not a geokrige model"),
        ('{"format": "geokrige-model", "format_version": 99}', "Upgrade"),
        ('{"format": "geokrige-model", "format_version": 1, "model": {}}', "'kernel' is missing"),
        (
            '{"format": "geokrige-model", "format_version": 1, "model": '
            '{"kernel": {"family": "cubic", "length": -1}}}',
            "length must be positive",
        ),
    ],
)
def test_a_bad_model_file(text, message, tmp_path):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.load_model(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gk.Model("exponential"), "Expected a kernel"),
        (lambda: gk.Model(gk.Nugget(), noise=-1), "noise must be"),
        (lambda: gk.Model(gk.Nugget(), mean="cubic"), "mean must be"),
        (lambda: gk.Model(gk.Nugget(), transform="boxcox"), "BoxCox.of"),
        (lambda: gk.BoxCox.of(gk.Samples([0, 1, 2], [1, 0, 2])), "zero or negative in row 1"),
        (lambda: gk.load_model("absent.json"), "cannot be read"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        attempt()
