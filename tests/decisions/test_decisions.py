import numpy as np
import pytest
from scipy import special

import geokrige as gk

MODEL = gk.Model(gk.Matern(length=8), noise=0.01, mean=0)
SAMPLES = gk.Samples([[2, 2], [4, 9], [10, 5], [17, 3], [18, 10]], [2.5, 2, 0.1, -2, -2.5])
GRID = gk.Grid(np.arange(21.0), 0.5 * np.arange(25))


@pytest.mark.parametrize("below", [False, True])
def test_the_curve_of_independent_nodes(below):
    limits, size = np.array([1.0, 2.0, 3.0]), 4000
    model, grid = gk.Model(gk.Nugget(), mean=0), gk.Grid(range(5), 3.0 * np.arange(4))
    curve = gk.exceedance_curve(
        model, None, grid, -limits if below else limits, below=below, size=size, seed=1
    )
    expected, each = 1 - special.ndtr(limits) ** 20, special.ndtr(-limits)
    assert (abs(curve["probability"] - expected) < 4 * np.sqrt(expected * (1 - expected) / size)).all()
    assert ((curve["low"] < curve["probability"]) & (curve["probability"] < curve["high"])).all()
    assert (abs(curve["area"].mean("realization") - 60 * each) < 4 * 3 * np.sqrt(20 * each / size)).all()


def test_the_maxima_are_those_of_simulate():
    curve = gk.exceedance_curve(MODEL, SAMPLES, GRID, size=100, seed=2)
    np.testing.assert_array_equal(
        curve["maximum"], gk.simulate(MODEL, SAMPLES, GRID, size=100, seed=2).max(["x", "y"])
    )
    assert (curve["probability"].diff("threshold") <= 0).all()


@pytest.mark.parametrize("model", [MODEL, [MODEL, gk.Model(gk.Exponential(length=20), mean=0)]])
def test_zones_hold_jointly_as_often_as_promised(model):
    zones = gk.excursion_zones(model, SAMPLES, GRID, 0.0, confidence=0.9, size=4000, seed=1)
    fields = gk.simulate(model, SAMPLES, GRID, size=4000, seed=2)
    holds = ((zones == 0) | (np.sign(fields) == zones)).all(["x", "y"])
    assert holds.mean() == pytest.approx(0.9, abs=4 * np.sqrt(2 * 0.09 / 4000))
    assert [zones.sel(x=x, y=y) for x, y in [(2, 2), (10, 5), (18, 10)]] == [1, 0, -1]


def test_refinement_of_a_rough_field_follows_the_count_of_nodes():
    model = gk.Model(gk.Nugget(), mean=0)
    table = gk.refine_exceedance(model, None, gk.Grid(range(9)), 2.5, rtol=0.02, seed=1)
    np.testing.assert_array_equal(table["nodes"], [3, 5, 9, 17])
    np.testing.assert_allclose(table["probability"], 1 - special.ndtr(2.5) ** table["nodes"], rtol=0.04)


def test_refinement_keeps_the_boundary():
    grid = gk.Grid(range(11), range(11)).within([[0, 0], [10, 0], [0, 10]])
    table = gk.refine_exceedance(MODEL, SAMPLES, grid, 3.5, factors=[1, 2], seed=1)
    np.testing.assert_array_equal(table["nodes"], [66, 231])


def test_suggested_boreholes_remove_the_doubt_that_they_promise():
    def doubt(samples):
        chance = gk.krige(MODEL, samples, GRID, thresholds=[0.0])["probability"]
        return float((chance * (1 - chance)).sum())

    plan = gk.suggest_boreholes(MODEL, SAMPLES, GRID, 0.0, count=2)
    sites, rng = np.column_stack([plan["x"], plan["y"]]), np.random.default_rng(0)
    results = gk.simulate(MODEL, SAMPLES, sites, size=200, seed=1).values + rng.normal(0, 0.1, (200, 2))
    coords = np.vstack([SAMPLES.coords, sites])
    left = np.array([doubt(gk.Samples(coords, np.r_[SAMPLES.values, new])) for new in results]) / doubt(
        SAMPLES
    )
    assert 1 - left.mean() == pytest.approx(
        float(plan["reduction"][-1]), abs=4 * left.std() / np.sqrt(200) + 0.01
    )
    assert 7 < sites[0, 0] < 14
    assert plan["reduction"][0] < plan["reduction"][1]


def test_a_borehole_in_three_dimensions_is_a_whole_column():
    model = gk.Model(gk.Exponential(length=(1e4, 1e4, 1e-3)), mean=0)
    plan = gk.suggest_boreholes(model, None, gk.Grid(range(4), range(4), range(3)), 0.0, count=1)
    assert "z" not in plan.coords
    assert plan["reduction"] > 0.95


def test_no_borehole_is_suggested_where_nothing_is_in_doubt():
    with pytest.warns(gk.GeokrigeWarning, match="Only 0 sites"):
        assert gk.suggest_boreholes(MODEL, SAMPLES, GRID, 1e4).sizes["point"] == 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gk.excursion_zones(MODEL, SAMPLES, GRID, 0, confidence=95), "give 0.95"),
        (lambda: gk.excursion_zones(MODEL, SAMPLES, GRID, 0, size=20), "at least 200"),
        (lambda: gk.refine_exceedance(MODEL, SAMPLES, [[0, 0]], 0), "Only a grid"),
        (lambda: gk.exceedance_curve(MODEL, SAMPLES, GRID, []), "thresholds must be"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        attempt()


def test_refinement_keeps_an_area_as_a_share_of_the_region():
    model = gk.Model(gk.SquaredExponential(length=12), mean=0)
    table = gk.refine_exceedance(
        model, None, gk.Grid(range(9), range(9)), 0, area=40, factors=[0.5, 1, 2], seed=1
    )
    np.testing.assert_allclose(table["probability"], 0.5, atol=0.04)  # half the region, by symmetry


def test_refinement_says_when_a_coarse_grid_misses_the_region():
    island = gk.Grid(range(9), mask=np.arange(9) == 5)
    with pytest.warns(gk.GeokrigeWarning, match="factor 0.25, 0.5"):
        table = gk.refine_exceedance(gk.Model(gk.Nugget(), mean=0), None, island, 1, seed=1)
    np.testing.assert_array_equal(table["nodes"], [1, 2])


def test_a_single_target_in_three_dimensions_is_its_own_borehole():
    plan = gk.suggest_boreholes(gk.Model(gk.Exponential(), mean=0), None, [[3, 4, 0]], 1, count=1)
    assert (plan["x"].item(), plan["y"].item()) == (3, 4)
