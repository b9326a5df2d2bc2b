"""The figures and their wording, without the pictures. The sites are synthetic unless named."""

import numpy as np
import pytest
import shapely
import twins
from support import DATA, permeability

import geokrige as gk
from geokrige.assessment import assess as assessment
from geokrige.assessment.defaults import Effort, default_limit, default_transform
from geokrige.assessment.region import Region
from geokrige.assessment.request import Request
from geokrige.report.record import figures
from geokrige.report.text.cautions import cautions
from geokrige.report.text.diagnostics import in_plain_words
from geokrige.report.text.formatter import Formatter
from geokrige.report.text.summary import statement
from geokrige.runtime.diagnostics import major, minor

SMOOTH = gk.Model(gk.Matern(nu=2.5, variance=1, length=3), noise=0.02, mean=0)
ROUGH = gk.Model(gk.Exponential(variance=1, length=3), noise=0.02, mean=0)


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
        statement(found.answers[0], fmt),
        figures(found, fmt, cautions(found, fmt)),
    )


def dense_fields(model, samples, points, size=20_000):
    mean, covariance = twins.condition(model, samples, points)[:2]
    return np.random.default_rng(0).multivariate_normal(mean, covariance, size, method="eigh")


@pytest.fixture(scope="module")
def mixed():
    samples = line()
    return assess(samples, samples.values.max() + 0.1, kernel=["exponential", "matern52"])


def test_the_answer_is_the_weighted_mean_of_dense_simulations(mixed):
    found, _, record = mixed
    inputs, (answer,) = found.inputs, record["exceedance"]
    table = inputs.mixture.fit.candidates.set_index("kernel")
    odds = np.exp(-(table["bic"] - table["bic"].min()) / 2)
    expected = 0
    for family in inputs.mixture.families:
        fields = np.vstack(
            [dense_fields(m, inputs.samples, inputs.region.grid.points, 5000) for m in family.members]
        )
        expected += odds[family.name] / odds.sum() * np.mean(fields.max(axis=1) > answer["threshold"])
    assert len(inputs.mixture.families) == 2
    assert 0.05 < expected < 0.95
    assert answer["probability"] == pytest.approx(expected, abs=np.ptp(answer["fields_interval"]) + 0.006)
    assert np.ptp(answer["fields_interval"]) <= 0.1 * answer["probability"]
    assert (
        answer["interval"][0]
        <= answer["fields_interval"][0]
        < answer["fields_interval"][1]
        <= answer["interval"][1]
    )


def test_the_seed_fixes_the_figures(mixed):
    found, _, record = mixed
    again = assess(found.inputs.samples, found.inputs.limits, kernel=["exponential", "matern52"])
    assert again[2] == record


def test_model_uncertainty_can_be_turned_off():
    samples = line()
    found, words, record = assess(samples, 1.5, model_uncertainty=False)
    assert found.inputs.models == [gk.fit(samples).model]
    assert record["exceedance"][0]["model_spread"] is None
    assert words.details["Model uncertainty"].startswith("Not assessed")


@pytest.mark.parametrize("below", [False, True])
def test_a_given_model_is_used_as_given_for_either_side_and_an_area(below):
    samples = line(12)
    found, words, record = assess(samples, 0.2, model=ROUGH, below=below, area=17.5)
    fields = dense_fields(ROUGH, samples, found.inputs.region.grid.points)
    beyond, (answer,) = (fields < 0.2 if below else fields > 0.2), record["exceedance"]
    assert found.inputs.models == [ROUGH]
    assert answer["probability"] == pytest.approx(
        np.mean(beyond.sum(axis=1) > 17.5), abs=np.ptp(answer["interval"]) + 0.01
    )
    assert found.answers[0].local.values == pytest.approx(beyond.mean(axis=0), abs=0.015)
    assert answer["extent"]["mean"] == pytest.approx(
        beyond.sum(axis=1).mean(), abs=4 * beyond.sum(axis=1).std() / 600**0.5
    )
    assert f"{'below' if below else 'above'} 0.2 over more than 17.5" in words.headline


def test_only_real_differences_between_models_outweigh_the_sampling_error():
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
    assert (words.headline, words.tone) == ("Measured lead is above 2.5 in 1 sample.", "high")
    assert "whatever the model says" in record["cautions"][0]
    assert "the clear zone holds 1 sample measured above" in words.details["Zones"]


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
    assert words.headline.startswith("The samples show no pattern")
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
    assert "underlying level" in words.headline and words.tone == "open"
    assert "new sample has a chance of 2%" in words.summary


def test_a_region_far_from_the_samples_and_a_coarse_grid_are_told():
    record = assess(line(12), 3.2, model=ROUGH, grid=gk.Grid(np.arange(0, 2000, 8.0)), spacing=None)[2]
    said = " ".join(record["cautions"])
    assert "from any sample" in said
    assert "depends on the grid" in said


def test_on_the_permeability_boreholes_the_kernels_disagree_at_the_top():
    _, words, record = assess(permeability(121), 8, spacing=2)
    by_name = {family["kernel"]: family["probability"] for family in record["exceedance"][0]["by_family"]}
    assert by_name["exponential"] > 10 * by_name["squared_exponential"]
    assert words.headline.startswith("The samples do not settle")
    assert words.is_undecided and words.model_range and len(words.bars) == 5
    assert "depends on the model" in record["cautions"][0]


def test_the_page_words_a_diagnostic_by_its_code_and_keeps_an_unknown_one_whole():
    unknown, known = in_plain_words([major("new", "The fit used Vecchia."), minor("large_data", "Anything.")])
    assert (unknown.is_major, unknown.text) == (True, "The fit used Vecchia.")
    assert (known.is_major, known.details) == (False, ("Anything.",))
    assert "shortcut" in known.title


def test_the_transform_follows_the_values():
    normal = np.random.default_rng(0).normal(size=300)
    cases = [
        (10 + normal, 12, None),
        (np.exp(normal), 5, "log"),
        (np.exp(normal), 0, None),
        (np.exp(normal) - 1, 5, None),
        (np.maximum(np.exp(normal) - 1, 0), 5, "normal_score"),
        (np.where(normal < 0, 1e-3, 10 * np.exp(normal)), 5, "normal_score"),
    ]
    for values, limit, expected in cases:
        assert default_transform(gk.Samples(np.arange(300), values), [limit])[0] == expected


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_the_default_limit_is_passed_by_about_a_tenth_in_any_units(scale, offset):
    samples = gk.Samples(np.arange(1000), np.linspace(0, 1, 1000) * scale + offset)
    assert np.mean(samples.values > default_limit(samples, below=False)) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
def test_the_region_leaves_out_the_empty_corner_of_an_l_shaped_site(scale):
    places = np.random.default_rng(0).uniform(0, 100, (1500, 2))
    places = places[places.min(axis=1) < 20] * scale
    region = Region.of(gk.Samples(places, places[:, 0]), Request())
    assert region.holds.all() and region.is_trimmed and region.far_share == 0
    assert not shapely.contains_xy(region.grid.boundary, 50 * scale, 50 * scale)
    assert 3600 < region.size / scale**2 < 5200
    assert 2000 < region.nodes < 8000


def test_the_grid_in_a_boundary_has_the_boundarys_area(meuse):
    region = Region.of(meuse, Request(boundary=DATA / "meuse_area.geojson"))
    assert region.size == pytest.approx(region.grid.boundary.area, rel=1e-3)


def test_a_3d_region_follows_the_ground():
    x, y, depth = (mesh.ravel() for mesh in np.meshgrid(np.arange(0, 101, 10), [0, 10, 20], np.arange(10)))
    region = Region.of(gk.Samples(np.c_[x, y, x / 2 - depth], depth), Request())
    nodes = region.grid.points
    assert region.holds.all()
    assert (nodes[:, 2] - nodes[:, 0] / 2).max() < 12  # a box would reach 50 into the air


def test_effort_falls_as_the_input_grows():
    small, large = Effort.of(155, 4000, 2, None), Effort.of(100_000, 8000, 2, None)
    assert (small.is_reduced, small.has_posterior) == (False, True)
    assert (large.is_reduced, large.has_posterior) == (True, False)
    assert large.models < small.models
