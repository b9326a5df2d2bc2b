"""`grade_tonnage` and `plan_excavation`, against closed forms, counting and exhaustive search."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geokrige as gk

RNG = np.random.default_rng(5)
PLACES = RNG.uniform(0, 100, (20, 2))
GRID = gk.Grid(np.arange(2.5, 100, 5), np.arange(2.5, 100, 5))
MODEL = gk.Model(gk.Exponential(variance=0.6, length=30) + gk.Nugget(variance=0.2), transform="log")
VALUES = gk.simulate(gk.Model(MODEL.kernel, mean=0, transform="log"), None, PLACES, seed=1).values[0]


def site(units="%", coord_units="m"):
    return gk.Samples(PLACES, VALUES, units=units, coord_units=coord_units)


def test_white_ground_has_the_lognormal_curve_in_real_units():
    white = gk.Model(gk.Nugget(variance=0.8), mean=-1, transform="log")
    samples, grid = (
        gk.Samples([[1, 1, 1]], [0.4], units="g/t", coord_units="ft"),
        gk.Grid(*[np.arange(0, 100, 10)] * 3),
    )
    found = gk.grade_tonnage(white, samples, grid, [0, 0.5], density="170 lb/ft3", seed=1)
    tonnes, z = 1e6 * 170 * 0.45359237e-3, (np.log(0.5) + 1) / 0.8**0.5
    assert_allclose(found["volume"].sel(cutoff=0), 1e6 * 0.3048**3)
    assert_allclose(found["expected_tonnage"], tonnes * np.array([1, stats.norm.sf(z)]), rtol=0.005)
    masses = tonnes * np.exp(-0.6) / 1e6 * np.array([1, stats.norm.sf(z - 0.8**0.5)])
    assert_allclose(found["expected_mass"], masses, rtol=0.01)
    assert_allclose(
        found["tonnage"][1],
        tonnes * stats.binom.ppf([0.05, 0.5, 0.95], 1000, stats.norm.sf(z)) / 1000,
        rtol=0.012,
    )
    blocks = gk.grade_tonnage(white, samples, grid, [0.5, 0.6], density=2, support=10, size=10)
    assert_allclose(blocks["grade"][0], np.exp(-0.6), rtol=1e-4)
    assert blocks["tonnage"][1].max() == 0 and blocks["grade"][1].isnull().all()


def test_the_volume_is_that_within_the_boundary():
    triangle = shapely.Polygon([(0, 0), (100, 0), (0, 100)])  # its long side runs through nodes
    found = gk.grade_tonnage(
        MODEL, site(), gk.Grid.around(site(), 20, boundary=triangle), 0, density=2, thickness=3, size=2
    )
    assert_allclose(found["volume"], 15_000)


def test_the_curve_counts_the_fields_of_simulate():
    options = {"support": 15, "size": 300, "seed": 1}
    found = gk.grade_tonnage(MODEL, site(), GRID, [1.5], density="1800 kg/m3", thickness="50 cm", **options)
    fields = gk.simulate(MODEL, site(), GRID, **options)
    ore, levels = fields.where(fields > 1.5), [0.05, 0.5, 0.95]
    assert_allclose(found["tonnage"][0], np.quantile(ore.count(["x", "y"]) * 12.5 * 1.8, levels))
    assert_allclose(found["mass"][0], np.quantile(ore.sum(["x", "y"]) * 12.5 * 1.8 / 100, levels))
    assert_allclose(found["grade"][0], np.nanquantile(ore.mean(["x", "y"]), levels))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (site(coord_units=None), {}, "unit of the coordinates"),
        (site(units=None), {}, "state none"),
        (site(units="ug/l"), {}, "no share by mass"),
        (gk.Samples(PLACES, 500 * VALUES, units="%", coord_units="m"), {}, "more than the whole"),
        (site(), {"density": 1800}, "not that of any ground"),
        (site(), {"density": "18 kN/m3"}, "cannot be converted"),
        (site(), {"density": "dense"}, "must be a number"),
        (site(), {"density": -2}, "density"),
        (site(), {"thickness": None}, "Give thickness"),
        (site(), {"thickness": "2 kg"}, "cannot be converted"),
        (site(), {"levels": [95]}, "give 0.95"),
    ],
)
@pytest.mark.filterwarnings("ignore:The model puts about")
def test_wrong_or_missing_units_are_refused(samples, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.grade_tonnage(MODEL, samples, GRID, [1], **({"density": 2, "thickness": 1} | options))


def test_a_plan_leaves_what_it_says_on_fields_that_it_never_saw():
    plan = gk.plan_excavation(
        MODEL, site(), GRID, 1.8, block=20, risk=0.2, thickness=2, density=1.5, seed=1, size=4000
    )
    centres = gk.Grid(plan["x"], plan["y"])
    means = gk.simulate(MODEL, site(), centres, size=4000, seed=7, support=20).values
    fails, dig = means > 1.8, plan["dig"].values == 1
    assert_array_equal(dig, plan["probability"] > 0.2)
    assert 3 < dig.sum() < 22 and plan["dug"] == pytest.approx(800 * dig.sum()) and plan["overburden"] == 0
    left = fails[:, ~dig].sum(axis=1)
    assert plan["blocks_left"] == pytest.approx(left.mean(), abs=5 * left.std() / 2000**0.5)
    assert plan["left"] == pytest.approx(800 * plan["blocks_left"].item())
    assert_allclose(plan["blocks_left_quantiles"], np.quantile(left, [0.05, 0.5, 0.95]), atol=1)
    assert plan["chance_left"] == pytest.approx((left > 0).mean(), abs=0.05)
    assert plan["clean_dug"] == pytest.approx(800 * (~fails[:, dig]).sum(axis=1).mean(), rel=0.04)
    assert plan["mass_left"] == pytest.approx(12 * (means * fails)[:, ~dig].sum(axis=1).mean(), rel=0.15)
    assert (
        plan["curve_dug"][[0, -1]].values.tolist() == pytest.approx([0, 20_000])
        and plan["curve_left"][-1] == 0
    )
    assert (np.diff(plan["curve_left"]) <= 0).all() and (np.diff(plan["curve_clean_dug"]) >= -1e-9).all()

    strict = gk.plan_excavation(MODEL, site(), GRID, 1.8, block=20, site_risk=0.1, seed=1, size=4000)
    assert 0.03 < fails[:, strict["dig"].values == 0].any(axis=1).mean() < 0.125


def buried(levels, mask=None):
    """Two by two columns of unit cubes whose values are known, given from the top down for each row."""
    level = np.broadcast_to(np.array(levels, dtype=float)[:, :, None], (len(levels), 2, 2))
    samples = gk.Samples([[-1, -1, 0], [2, -1, -4], [-1, 2, -2]], [0, 5, 9], covariates={"level": [0, 5, 9]})
    grid = gk.Grid([0, 1], [0, 1], -np.arange(len(levels)), covariates={"level": level}, mask=mask)
    return gk.Model(gk.Exponential(variance=1e-6, length=1e3), mean=["level"]), samples, grid


def test_in_three_dimensions_the_overburden_is_dug_too():
    model, samples, grid = buried([[0, 0], [0, 9], [0, 0], [9, 0], [0, 0]])
    plan = gk.plan_excavation(model, samples, grid, 5, block=1, seed=1)
    assert plan["dig"][:, :, 0].values.T.tolist() == [[1, 1, 1, 1, 0], [1, 1, 0, 0, 0]]
    assert [plan[name].item() for name in ("dug", "overburden", "clean_dug", "left")] == pytest.approx(
        [12, 8, 8, 0]
    )
    # A failing cube under three clean ones is worth digging only if leaving it costs over four times as much.
    for leave, depths in ((1.9, [0, 0]), (3.9, [0, 2]), (4.1, [4, 2])):
        plan = gk.plan_excavation(model, samples, grid, 5, block=1, costs=(1, leave), seed=1)
        assert plan["dig"].sum("z")[:, 0].values.tolist() == depths


def test_masked_ground_between_blocks_is_overburden_and_that_above_them_is_air():
    mask = np.broadcast_to(np.array([[0, 1], [1, 1], [0, 1], [1, 1]])[:, :, None], (4, 2, 2))
    plan = gk.plan_excavation(*buried([[0, 0], [0, 0], [0, 0], [9, 0]], mask), 5, block=1, seed=1)
    assert [plan[name].item() for name in ("dug", "overburden", "clean_dug")] == pytest.approx([6, 4, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": 0.1, "costs": (1, 5)}, "different rules"),
        ({"risk": 5}, "give 0.05"),
        ({"costs": (5, 1)}, "nothing is worth digging"),
        ({"block": (10, 0)}, "above zero"),
        ({"block": "big"}, "block is a size"),
        ({"density": 2}, "needs a volume"),
        ({"risk": 0.001, "size": 100}, "at least 10"),
    ],
)
def test_refusals_of_a_plan(options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.plan_excavation(MODEL, site(), GRID, 1, **({"block": 20} | options))


COLLARS = {"hole": ["A", "B"], "x (m)": [0, 50], "y (m)": [0, 50], "z (m)": [20, 20]}
ASSAYS = {
    "hole": list("AAAABB"),
    "from": [0, 4, 8, 10, 2, 4],
    "to": [4, 6, 10, 12, 4, 6],
    "Cu (%)": [None, 1, 2, None, 3, 2],
}


def test_unassayed_core_is_a_major_caution_until_a_choice_is_made():
    with (
        pytest.warns(gk.GeokrigeWarning, match=r"10 \(56%\) has no assay") as said,
        pytest.warns(gk.GeokrigeWarning, match="Left out"),
    ):
        samples = gk.read_drillholes(COLLARS, ASSAYS, value="Cu")
    assert [each.message.args[0].severity for each in said if each.message.args[0].code == "unassayed"] == [
        "major"
    ]
    with pytest.warns(gk.GeokrigeWarning, match="has no assay"):
        found = gk.grade_tonnage(
            MODEL, samples, gk.Grid.around(samples, (25, 25, 2)), [1], density=2.7, size=5
        )
    assert "unassayed" in found.attrs["diagnostics"]


@pytest.mark.parametrize(
    ("choice", "means"),
    [("ignore", [1.5, 2.5]), ("zero", [0.5, 5 / 3]), (0.3, [0.7, 5.3 / 3]), ("<0.6", [0.7, 5.3 / 3])],
)
def test_each_choice_for_unassayed_core(choice, means):
    assert_allclose(
        gk.read_drillholes(COLLARS, ASSAYS, value="Cu", unassayed=choice, composite=12).values, means
    )
    single = gk.read_drillholes(COLLARS, ASSAYS, value="Cu", unassayed=choice)
    assert single.covariates["length"].tolist() == [2] * (4 if choice == "ignore" else 9)
    assert np.isinf(single.lower).sum() == (5 if choice == "<0.6" else 0)
    with pytest.raises(gk.GeokrigeError, match="unassayed must be"):
        gk.read_drillholes(COLLARS, ASSAYS, value="Cu", unassayed="barren")
