import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geokrige as gk

MODEL = gk.Model(gk.Spherical(variance=0.59, length=900) + gk.Nugget(variance=0.05), transform="log")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def zinc(meuse):
    return gk.empirical_variogram(meuse, transform="log")


def words(ax):
    return [text.get_text() for text in [*ax.texts, *ax.get_legend().get_texts()]]


def curves(ax):
    return [line.get_data() for line in ax.lines if len(line.get_xdata()) > 100]


def test_bins_counts_model_and_marks(zinc, ax):
    assert gk.plot.variogram(zinc, MODEL, ax=ax) is ax
    assert_allclose(ax.collections[0].get_offsets(), np.column_stack([zinc.distance, zinc.gamma]))
    ((distance, gamma),) = curves(ax)
    r = np.minimum(distance / 900, 1)
    assert_allclose(gamma, 0.05 + 0.59 * (1.5 * r - 0.5 * r**3))
    assert {"nugget 0.05", "sill 0.64", "practical range 900", *map(str, zinc.pairs.values)} <= set(words(ax))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("distance (m)", "semivariance of log zinc")


def test_each_direction_has_its_own_curve_and_range(meuse, ax):
    model = gk.Model(gk.Exponential(length=(900, 100), azimuth=30))
    gk.plot.variogram(gk.empirical_variogram(meuse, azimuth=[30, 120]), model, ax=ax)
    for (distance, gamma), length in zip(curves(ax), (900, 100), strict=True):
        assert_allclose(gamma, 1 - np.exp(-distance / length))
    assert {"practical range 300", "practical range 2,700 at 30°"} <= set(words(ax))


def test_many_models_are_a_median_and_a_band(zinc, ax):
    models = [
        gk.Model(gk.Spherical(variance=v, length=500), transform="log") for v in np.linspace(0.1, 1.1, 101)
    ]
    gk.plot.variogram(zinc, models, ax=ax)
    assert curves(ax)[0][1][-1] == pytest.approx(0.6)
    edge = ax.collections[-1].get_paths()[0].vertices
    assert_allclose(np.unique(edge[edge[:, 0] > 500, 1].round(9)), [0.15, 1.05])


def test_the_envelope_is_drawn_with_its_p_value(meuse, zinc, ax):
    envelope = gk.variogram_envelope(meuse, transform="log", permutations=19, seed=1)
    gk.plot.variogram(zinc, envelope=envelope, ax=ax)
    assert "95% of shuffles (p = 0.05)" in words(ax)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == envelope.upper.max()


def test_a_model_on_another_scale_is_pointed_out(meuse, ax):
    with pytest.warns(gk.GeokrigeWarning, match="transform is 'log'"):
        gk.plot.variogram(gk.empirical_variogram(meuse), MODEL, ax=ax)


def test_a_model_with_no_sill(ax):
    walk = gk.Samples(np.arange(200), np.random.default_rng(0).normal(size=200).cumsum())
    gk.plot.variogram(gk.empirical_variogram(walk), gk.Model(gk.Brownian(variance=1)), ax=ax)
    ((distance, gamma),) = curves(ax)
    assert_allclose(gamma, distance / 2)
    assert not any("sill" in word for word in words(ax))


def test_the_map_puts_each_cell_at_its_offset(meuse, ax):
    found = gk.variogram_map(meuse, max_lag=1000, bins=4)
    mesh = gk.plot.variogram_map(found, ax=ax).collections[0]
    assert_allclose(mesh.get_array().filled(np.nan), found.gamma)
    assert_allclose(mesh.get_coordinates()[0, 0], [-1125, -1125])


@pytest.mark.parametrize("count", [30, 400])
def test_the_cloud_names_an_outlier(count, ax):
    values = np.sin(np.arange(count) / 9.0)
    values[7] = 50
    gk.plot.variogram_cloud(gk.variogram_cloud(gk.Samples(np.arange(count), values)), ax=ax)
    assert [("7" in word.split()) for word in words(ax)] == [True] * 3


@pytest.mark.parametrize("name", ["variogram", "variogram_map", "variogram_cloud"])
def test_users_text_is_not_mathematics_and_other_input_is_refused(meuse, name, ax):
    samples = gk.Samples(meuse.coords, meuse.values, name=r"$\bad_$", units="$", coord_units="$^$")
    draw = getattr(gk.plot, name)
    draw(getattr(gk, "empirical_variogram" if name == "variogram" else name)(samples), ax=ax)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert r"\$^\$" in ax.get_xlabel()
    with pytest.raises(gk.GeokrigeError, match="Expected a variogram"):
        draw(samples)
