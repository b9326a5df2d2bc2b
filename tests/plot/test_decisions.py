import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige import plot

MODEL = gk.Model(gk.Exponential(variance=1, length=3), mean=0)
SAMPLES = gk.Samples([[1, 1], [8, 3], [4, 7]], [0.5, -1, 1], units="mV", coord_units="m")
CASE = (MODEL, SAMPLES, gk.Grid(np.arange(9.0), np.arange(9.0)))


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_curve_and_histograms_hold_every_field():
    curve = gk.exceedance_curve(*CASE, [0, -1, -2], below=True, size=300, seed=1)
    line, lowest, area = Figure().subplots(1, 3)
    assert_allclose(
        plot.exceedance_curve(curve, scale="log", ax=line).lines[0].get_ydata(), curve["probability"][::-1]
    )
    assert plot.maximum(curve, threshold=-2, ax=lowest).get_xlabel() == "minimum of value (mV)"
    assert plot.area(curve, threshold=-1, ax=area).get_xlabel() == "area below -1 mV (m²)"
    for ax, values in ((lowest, curve["minimum"]), (area, curve["area"][:, 1])):
        assert sum(bar.get_height() for bar in ax.containers[0]) == 300
        assert ax.lines[0].get_xdata()[0] == np.median(values)


def test_convergence_ends_at_the_answer(ax):
    result = gk.estimate_exceedance(*CASE, 2, seed=1)
    assert_allclose(
        plot.convergence(result, ax=ax).lines[0].get_xydata()[-1], [result.fields, result.probability]
    )


def test_refinement_runs_from_coarse_to_fine(ax):
    table = gk.refine_exceedance(*CASE, 2, factors=(0.5, 1), rtol=0.2, seed=1)
    assert_allclose(plot.refinement(table, ax=ax).lines[0].get_xydata(), np.c_[[2, 1], table["probability"]])
    assert ax.xaxis_inverted()


def test_boreholes_are_numbered_from_the_best(ax):
    sites = gk.suggest_boreholes(*CASE, 1, count=2)
    plot.boreholes(sites, samples=SAMPLES, ax=ax)
    assert [(text.get_text(), *text.get_position()) for text in ax.texts] == [
        (str(place + 1), sites["x"][place], sites["y"][place]) for place in range(2)
    ]


@pytest.mark.parametrize("draw", [
    plot.area, plot.boreholes, plot.convergence, plot.exceedance_curve, plot.field, plot.maximum,
    plot.refinement, plot.samples, plot.transect, plot.zones,
])  # fmt: skip
def test_the_wrong_kind_of_result_is_refused(draw, ax):
    with pytest.raises(gk.GeokrigeError, match=r"gk\."):
        draw([1, 2, 3], ax=ax)
