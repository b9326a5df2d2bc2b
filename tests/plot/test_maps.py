import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige import plot

MODEL = gk.Model(gk.Exponential(variance=0.6, length=400), noise=0.05, transform="log")
PLAIN = gk.Model(gk.Exponential(variance=1, length=3), mean=0)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def maps(meuse):
    return gk.krige(MODEL, meuse, gk.Grid.around(meuse, 200), thresholds=[500, 1000], quantiles=0.5)


def painted_at(ax, x, y):
    """The value of the cell that covers a place."""
    mesh = ax.collections[0]
    ax.figure.draw_without_rendering()
    (cell,) = mesh.contains(MouseEvent("", ax.figure.canvas, *ax.transData.transform((x, y))))[1]["ind"]
    return mesh.get_array().ravel()[cell]


def bar_label(ax):
    bar = ax.collections[0].colorbar.ax
    return bar.get_ylabel() or bar.get_xlabel()


@pytest.mark.parametrize("y", [np.arange(3.0), np.arange(3.0)[::-1]])
@pytest.mark.parametrize("dims", [("y", "x"), ("x", "y")])
def test_each_value_is_drawn_at_its_own_place(y, dims, ax):
    x = np.arange(5.0)
    plot.field(xr.DataArray(x + 10 * y[:, None], {"y": y, "x": x}).transpose(*dims), ax=ax)
    assert painted_at(ax, 3, 2) == 23
    assert ax.get_aspect() == 1 and not ax.yaxis_inverted()


def test_layers_have_their_own_label_and_scale(maps):
    estimate, sd, chance, median = axes = Figure().subplots(1, 4)
    plot.field(maps, ax=estimate)
    plot.field(maps, "sd", ax=sd)
    plot.field(maps, "probability", threshold=1000, ax=chance)
    plot.field(maps, "quantiles", scale="linear", ax=median)
    assert [bar_label(ax) for ax in axes] == [
        "estimate of zinc (mg/kg)",
        "standard deviation of zinc (mg/kg)",
        "probability that zinc exceeds 1,000 mg/kg",
        "median of zinc (mg/kg)",
    ]
    assert_allclose(sd.collections[0].get_array() ** 2, maps["variance"])
    assert_allclose(chance.collections[0].get_array(), maps["probability"][1])
    assert chance.collections[0].get_clim() == (0, 1)
    assert estimate.get_xlabel() == "x (m)"


def test_a_3d_grid_is_cut_where_asked_with_only_the_samples_near_the_cut():
    samples = gk.Samples([[10, 10, 0], [50, 90, 5]], [1, 2], coord_units="m")
    result = gk.krige(PLAIN, samples, gk.Grid(np.arange(0, 101, 10), np.arange(0, 101, 10), np.arange(7)))
    plan, section = Figure().subplots(1, 2)
    assert plot.field(result, ax=plan).get_title() == "elevation = 3 m"
    plot.field(result, y=88, samples=samples, ax=section)
    assert section.get_title() == "y = 90 m"
    assert painted_at(section, 50, 5) == pytest.approx(2)
    assert section.collections[1].get_offsets().tolist() == [[50, 5]]
    assert f"scale × {section.get_aspect():g}" in section.get_ylabel()


def test_samples_beyond_a_limit_are_marked_and_the_highest_is_on_top(meuse, ax):
    plot.samples(meuse, threshold=500, ax=ax)
    rest, beyond = ax.collections[:2]
    assert_allclose(beyond.get_array(), np.sort(meuse.values[meuse.values > 500]))
    assert_allclose(beyond.get_offsets()[-1], meuse.coords[meuse.values.argmax()])
    assert isinstance(rest.norm, LogNorm) and rest.norm is beyond.norm


def test_samples_that_came_in_degrees_get_ticks_in_degrees_across_the_date_line(ax):
    samples = gk.Samples([[179, 0], [180, 0], [-179, 1]], [1, 2, 3], crs="EPSG:4326")
    plot.samples(samples, ax=ax)
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ticks["-180°"] == pytest.approx(samples.coords[1, 0], abs=10)
    assert ticks["179°"] == pytest.approx(samples.coords[0, 0], abs=10)


def test_the_zone_of_concern_is_the_warm_one(meuse):
    zones = gk.excursion_zones(MODEL, meuse, gk.Grid.around(meuse, 200), 500, size=200, seed=1)
    above, below = (
        plot.zones(zones, below=side, ax=Figure().subplots()).collections[0] for side in (False, True)
    )
    assert above.to_rgba(1) == below.to_rgba(-1) != above.to_rgba(-1)
    assert above.to_rgba(1)[0] > above.to_rgba(1)[2]


def test_a_transect_has_bands_from_quantiles_or_deviations():
    samples, x = gk.Samples([2.0, 7], [1.0, -1], name="$x_1$"), np.linspace(10, 0, 21)
    result = gk.krige(PLAIN, samples, x, quantiles=[0.05, 0.95])
    fields = gk.simulate(PLAIN, samples, x, size=3, seed=1)
    for deviations, reach in ((None, 1.6448536), ((1, 3), 3)):
        ax = plot.transect(
            result, samples, deviations=deviations, realizations=fields, ax=Figure().subplots()
        )
        top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(float((result["estimate"] + reach * result["variance"] ** 0.5).max()))
    assert_allclose(ax.lines[2].get_ydata(), fields[2, ::-1])
    assert ax.get_ylabel() == r"\$x_1\$"
    ax.figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "probability"}, "Choose one threshold"),
        ({"layer": "probability", "threshold": 600}, "no threshold=600"),
        ({"layer": "sigma"}, "must be one of"),
        ({"z": 3}, "must be one of"),
        ({"x": 5}, "no x=5"),
        ({"span": (2, 1)}, "low to high"),
        ({"span": (0, 1), "scale": "log"}, "above zero"),
    ],
)
def test_a_doubtful_request_is_refused(options, message, maps, ax):
    with pytest.raises(gk.GeokrigeError, match=message):
        plot.field(maps, ax=ax, **options)
