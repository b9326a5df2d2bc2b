"""The figures and their wording, without the pictures. The sites are synthetic unless named."""

import numpy as np
import pytest
import shapely
import twins
from support import DATA, permeability

import geokrige as gk
from geokrige.assessment import assess as assessment
from geokrige.assessment.defaults import Effort, default_limit
from geokrige.assessment.request import Request
from geokrige.decisions.region import Region
from geokrige.field.dense import DenseField
from geokrige.inference.transforms import choose_transform
from geokrige.report.record import figures
from geokrige.report.text.cautions import cautions
from geokrige.report.text.diagnostics import in_plain_words
from geokrige.report.text.formatter import Formatter
from geokrige.report.text.summary import statement
from geokrige.runtime.diagnostics import major, minor

SMOOTH = gk.Model(gk.Matern(nu=2.5, variance=1, length=3), noise=0.02, mean=0)
ROUGH = gk.Model(gk.Exponential(variance=1, length=3), noise=0.02, mean=0)
TWO_FAMILIES = {"kernel": ["exponential", "matern52"], "transform": None}


def line(count=35, model=SMOOTH, **about):
    x = np.sort(np.random.default_rng(1).uniform(0, 40, count))
    values = gk.simulate(model, None, x, seed=2).values[0] + np.random.default_rng(3).normal(0, 0.14, count)
    return gk.Samples(x, values, **about)


def assess(samples, thresholds, **options):
    """The assessment, its first statement and its figures."""
    found = assessment.assess(samples, Request(thresholds, **{"seed": 1, "spacing": 1} | options))
    fmt = Formatter(found.inputs)
    return (
        found,
        statement(found, found.answers[0], fmt),
        figures(found, fmt, cautions(found, fmt)),
    )


def dense_fields(model, samples, points, size=20_000, seed=0):
    mean, covariance = twins.condition(model, samples, points)[:2]
    return np.random.default_rng(seed).multivariate_normal(mean, covariance, size, method="eigh")


@pytest.fixture(scope="module")
def mixed():
    samples = line()
    return assess(samples, samples.values.max() + 0.1, **TWO_FAMILIES)


@pytest.fixture(scope="module")
def posteriors():
    """Each family's weight and 200 draws of its parameters, without the report."""
    table = gk.fit(line(), ["exponential", "matern52"]).candidates.set_index("kernel")
    odds = np.exp(-(table["bic"] - table["bic"].min()) / 2)
    starts = {
        name: gk.Model(model.kernel + gk.Nugget(variance=0.02)) for name, model in table["model"].items()
    }
    return {
        name: (odds[name] / odds.sum(), gk.sample_posterior(start, line(), fixed="noise", seed=7).models(200))
        for name, start in starts.items()
    }


def test_the_answer_and_the_maps_are_the_weighted_mean_of_dense_simulations(mixed, posteriors):
    found, _, record = mixed
    inputs, (answer,) = found.inputs, record["exceedance"]
    anywhere = at_each = 0
    for family in inputs.mixture.families:
        for seed, (model, share) in enumerate(zip(family.members, family.members.weights, strict=True)):
            beyond = (
                dense_fields(model, inputs.samples, inputs.region.grid.points, 5000, seed)
                > answer["threshold"]
            )
            anywhere += posteriors[family.name][0] * share * beyond.any(axis=1).mean()
            at_each += posteriors[family.name][0] * share * beyond.mean(axis=0)
    assert len(inputs.mixture.families) == 2
    assert 0.05 < anywhere < 0.95
    assert answer["probability"] == pytest.approx(anywhere, abs=np.ptp(answer["fields_interval"]) + 0.006)
    assert np.ptp(answer["fields_interval"]) <= 0.1 * answer["probability"]
    assert found.answers[0].local.values == pytest.approx(at_each, abs=0.005)


def test_the_models_are_spread_as_each_familys_posterior_is(mixed, posteriors):
    for family in mixed[0].inputs.mixture.families:
        ours, theirs = (
            [np.log(m.kernel.parts[0].length) for m in ms]
            for ms in (family.members, posteriors[family.name][1])
        )
        assert len(set(family.members)) == len(ours) >= 4 and len(set(ours)) > 0.75 * len(ours)
        assert np.mean(ours) == pytest.approx(np.mean(theirs), abs=3 * np.std(theirs) / len(ours) ** 0.5)
        assert 0.3 < np.std(ours) / np.std(theirs) < 2.5


def test_the_interval_allows_for_drawing_few_models():
    samples = line()
    limit = samples.values.max() + 0.1
    found, _, record = assess(samples, limit, transform=None, mixture_size=4, rtol=0.01)
    (answer,), nodes = record["exceedance"], found.inputs.region.grid.points
    many = gk.fit_ensemble(samples, transform=None, size=300, seed=2)
    chances = [
        (dense_fields(m, samples, nodes, 400, seed).max(axis=1) > limit).mean() for seed, m in enumerate(many)
    ]
    assert answer["interval"][0] < many.weights @ chances < answer["interval"][1]
    assert np.ptp(answer["interval"]) > 3 * np.ptp(answer["fields_interval"])


def test_each_model_is_conditioned_once(monkeypatch):
    samples, factorised, factorise = line(12), [], DenseField.__init__
    monkeypatch.setattr(
        DenseField, "__init__", lambda *given: factorised.append(given[1]) or factorise(*given)
    )
    assess(samples, [1.5, 2], model=gk.Ensemble([ROUGH, SMOOTH], [1, 3]))
    assert factorised in ([ROUGH, SMOOTH], [SMOOTH, ROUGH])


def test_a_non_detect_never_settles_the_question():
    limits = np.r_[10.0, np.full(9, np.nan)]
    samples = gk.Samples(np.arange(10.0), np.r_[5, np.ones(9)], non_detect=limits > 0, detection_limit=limits)
    _, words, record = assess(samples, 4, model=gk.Model(ROUGH.kernel, mean=0))
    assert record["exceedance"][0]["probability"] < 0.01
    assert "settles" not in words.lead.summary


def test_the_seed_fixes_the_figures(mixed):
    found, _, record = mixed
    again = assess(found.inputs.samples, found.inputs.limits, **TWO_FAMILIES)
    assert again[2] == record


def test_model_uncertainty_can_be_turned_off():
    samples = line()
    found, words, record = assess(samples, 1.5, model_uncertainty=False)
    assert [model.noise for model in found.inputs.models] == [0]
    assert record["exceedance"][0]["model_spread"] is None
    assert words.details["Model uncertainty"].startswith("Not assessed")


@pytest.mark.parametrize("below", [False, True])
def test_a_given_model_is_used_as_given_for_either_side_and_an_area(below):
    samples = line(12)
    found, words, record = assess(samples, 0.2, model=ROUGH, below=below, area=17.5)
    fields = dense_fields(ROUGH, samples, found.inputs.region.grid.points)
    beyond, (answer,) = (fields < 0.2 if below else fields > 0.2), record["exceedance"]
    assert list(found.inputs.models) == [ROUGH]
    assert answer["probability"] == pytest.approx(
        np.mean(beyond.sum(axis=1) > 17.5), abs=np.ptp(answer["interval"]) + 0.01
    )
    assert found.answers[0].local.values == pytest.approx(beyond.mean(axis=0), abs=0.015)
    assert answer["extent"]["mean"] == pytest.approx(
        beyond.sum(axis=1).mean(), abs=4 * beyond.sum(axis=1).std() / 600**0.5
    )
    assert f"{'below' if below else 'above'} 0.2 over more than 17.5" in words.lead.headline


def test_only_real_differences_between_models_outweigh_the_simulation_error():
    samples = line(12)
    limit = samples.values.max() + 0.6
    assert not assess(samples, limit, model=[ROUGH] * 8)[2]["exceedance"][0]["model_uncertainty_dominates"]
    assert assess(samples, limit, model=[ROUGH, SMOOTH] * 4)[2]["exceedance"][0][
        "model_uncertainty_dominates"
    ]


def test_a_measured_exceedance_leads_even_where_the_model_discounts_it():
    samples = gk.Samples(np.arange(10.0), [0, 0, 0, 0, 3, 0, 0, 0, 0, 0], name="lead")
    _, words, record = assess(
        samples, 2.5, model=gk.Model(gk.Exponential(variance=0.1, length=5), noise=2, mean=0)
    )
    assert record["exceedance"][0]["probability"] < 1e-6
    assert (words.lead.headline, words.tone) == ("Measured lead is above 2.5 in 1 sample.", "high")
    assert "whatever the model says" in record["cautions"][0]
    assert "the clear zone holds 1 sample measured above" in words.details["Strict check"]


def test_a_non_detect_is_no_measurement_and_a_high_detection_limit_is_told():
    limits = np.r_[np.full(4, 10.0), np.full(6, np.nan)]
    values = np.r_[np.full(4, 5.0), np.linspace(1, 2, 6)]
    samples = gk.Samples(np.arange(10.0), values, non_detect=np.isfinite(limits), detection_limit=limits)
    record = assess(samples, 4, model=ROUGH)[2]
    said = " ".join(record["cautions"])
    assert record["exceedance"][0]["samples_beyond"] == 0
    for words in (
        "40% of the results are non-detects",
        "For 4 non-detects",
        "only 10 samples",
        "failed its test",
    ):
        assert words in said


def test_white_noise_is_not_called_an_answer():
    samples = gk.Samples(np.arange(40.0), np.random.default_rng(1).normal(size=40))
    _, words, record = assess(samples, 2.6, spacing=0.25)
    assert words.lead.headline.startswith("The samples show no pattern")
    assert record["cautions"][0].startswith("The samples show no spatial pattern")


def test_a_grid_that_only_revisits_exact_samples_is_told():
    samples = gk.Samples(np.arange(12.0), np.zeros(12))
    record = assess(samples, 0.5, model=gk.Model(ROUGH.kernel, mean=0))[2]
    assert record["exceedance"][0]["probability"] == 0
    assert any("depends on the grid" in caution for caution in record["cautions"])


def test_a_tiny_chance_that_rests_on_filtering_noise_is_not_called_safe():
    samples = gk.Samples(np.arange(40.0), np.random.default_rng(0).normal(size=40))
    model = gk.Model(gk.Exponential(variance=1e-4, length=5), noise=1, mean=0)
    found, words, record = assess(samples, 2, model=model)
    assert record["exceedance"][0]["probability"] < 1e-6
    assert found.answers[0].new_sample == pytest.approx(0.02275, abs=1e-3)
    assert "underlying level" in words.lead.headline and words.tone == "open"
    assert "new sample has a chance of 2%" in words.lead.summary


def test_a_region_far_from_the_samples_and_a_coarse_grid_are_told():
    record = assess(line(12), 3.2, model=ROUGH, grid=gk.Grid(np.arange(0, 2000, 8.0)), spacing=None)[2]
    said = " ".join(record["cautions"])
    assert "from any sample" in said
    assert "depends on the grid" in said


def test_on_the_permeability_boreholes_each_family_has_its_own_answer():
    _, words, record = assess(
        permeability(121), 8, spacing=2, kernel=["exponential", "squared_exponential"], noise=0.03
    )
    by_name = {family["kernel"]: family["probability"] for family in record["exceedance"][0]["by_family"]}
    assert len(by_name) == len(words.bars) == 2 and "depending on the model" in words.lead.under
    assert min(by_name.values()) < record["exceedance"][0]["probability"] < max(by_name.values())


def test_the_page_words_a_diagnostic_by_its_code_and_keeps_an_unknown_one_whole():
    unknown, known = in_plain_words([major("new", "The fit used Vecchia."), minor("large_data", "Anything.")])
    assert (unknown.is_major, unknown.text) == (True, "The fit used Vecchia.")
    assert (known.is_major, known.details) == (False, ("Anything.",))
    assert "shortcut" in known.title


def test_the_transform_follows_the_values():
    normal = np.random.default_rng(0).normal(size=300)
    cases = [
        (10 + normal, None),
        (np.exp(normal), "log"),
        (np.exp(normal) - 1, None),
        (np.maximum(np.exp(normal) - 1, 0), "normal_score"),
        (np.where(normal < 0, 1e-3, 10 * np.exp(normal)), "normal_score"),
    ]
    for values, expected in cases:
        assert choose_transform(gk.Samples(np.arange(300), values))[0] == expected


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_the_default_limit_is_passed_by_about_a_tenth_in_any_units(scale, offset):
    samples = gk.Samples(np.arange(1000), np.linspace(0, 1, 1000) * scale + offset)
    assert np.mean(samples.values > default_limit(samples, below=False)) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
def test_the_region_leaves_out_the_empty_corner_of_an_l_shaped_site(scale):
    places = np.random.default_rng(0).uniform(0, 100, (1500, 2))
    places = places[places.min(axis=1) < 20] * scale
    region = Region.of(gk.Samples(places, places[:, 0]))
    assert region.holds.all() and region.is_tight and region.far_share == 0
    assert not shapely.contains_xy(region.grid.boundary, 50 * scale, 50 * scale)
    assert 3600 < region.size / scale**2 < 5200
    assert 2000 < region.nodes < 8000


def test_the_grid_in_a_boundary_has_the_boundarys_area(meuse):
    region = Region.of(meuse, boundary=DATA / "meuse_area.geojson")
    assert region.size == pytest.approx(region.grid.boundary.area, rel=1e-3)


def test_a_3d_region_follows_the_ground():
    x, y, depth = (mesh.ravel() for mesh in np.meshgrid(np.arange(0, 101, 10), [0, 10, 20], np.arange(10)))
    region = Region.of(gk.Samples(np.c_[x, y, x / 2 - depth], depth))
    nodes = region.grid.points
    assert region.holds.all()
    assert (nodes[:, 2] - nodes[:, 0] / 2).max() < 12  # a box would reach 50 into the air


def test_effort_falls_as_the_input_grows():
    small, large = Effort.of(155, 4000), Effort.of(100_000, 8000)
    assert large.fields < small.fields and large.side_models < small.side_models


def test_models_that_give_opposite_answers_lead_the_page():
    samples = gk.Samples(np.arange(0, 41, 4.0), np.sin(np.arange(11)))
    models = [gk.Model(kind(length=5), mean=0) for kind in (gk.Exponential, gk.SquaredExponential)]
    _, words, record = assess(samples, 1.3, model=models)
    assert words.lead.headline.startswith("The samples do not settle") and words.is_undecided
    assert "depends on the model" in record["cautions"][0]


def test_a_report_on_patches_is_not_settled_by_a_sample(meuse):
    model = gk.Model(gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05), transform="log")
    found, words, record = assess(
        meuse, 1500, model=model, spacing=200, support=300, boundary=DATA / "meuse_area.geojson"
    )
    (answer,), grid = record["exceedance"], found.inputs.region.grid
    expected = gk.estimate_exceedance(model, meuse, grid, 1500, support=300, seed=record["seed"])
    assert answer["samples_beyond"] > 0 and answer["probability"] == expected.probability < 0.95
    assert "the mean of zinc over a patch of 300 m by 300 m" in words.lead.headline
    assert found.curve["probability"].sel(threshold=1500) == pytest.approx(expected.probability, abs=0.07)
    blocks = gk.krige(model, meuse, grid, block=300)
    assert float(abs(found.maps["estimate"] / blocks["estimate"] - 1).max()) < 0.1
