import numpy as np
import pytest
import xarray as xr

import geokrige as gk

MODEL = gk.Model(gk.Exponential(variance=0.6, length=(500, 200), azimuth=30), transform="log")


@pytest.fixture(scope="module")
def grid(meuse):
    return gk.Grid.around(meuse, spacing=60)


def test_a_datum_screens_its_two_sides():
    size = 40_000
    fields = gk.simulate(
        gk.Model(gk.Exponential(), mean=0), gk.Samples([0], [0]), [-0.2, 0.2], size=size, seed=1
    )
    assert fields.dims == ("realization", "point")
    np.testing.assert_allclose(fields.var("realization"), 0.3297, atol=4 * 0.33 * np.sqrt(2 / size))
    assert abs(np.corrcoef(fields.T)[0, 1]) < 4 / np.sqrt(size)
    assert (fields > 0.5).all("point").mean() == pytest.approx(0.0368, abs=4 * np.sqrt(0.037 / size))


def test_realization_k_is_the_same_for_any_size_and_thread_count(meuse, grid, monkeypatch):
    monkeypatch.setenv("GEOKRIGE_THREADS", "3")
    many = gk.simulate(MODEL, meuse, grid, size=70, seed=5)
    assert many.attrs["method"] == "circulant embedding"
    monkeypatch.setenv("GEOKRIGE_THREADS", "1")
    for size in (1, 2, 67):
        few = gk.simulate(MODEL, meuse, grid, size=size, seed=5)
        assert few.dims == ("realization", "y", "x")
        np.testing.assert_array_equal(few, many[:size])
    assert len(np.unique(many[:, 0, 0])) == 70


def test_a_drawn_seed_is_recorded(meuse):
    first, other = (gk.simulate(MODEL, meuse, meuse.coords[:5] + 10) for _ in range(2))
    np.testing.assert_array_equal(gk.simulate(MODEL, meuse, meuse.coords[:5] + 10, seed=first.seed), first)
    assert not np.array_equal(first, other)


def test_fields_are_in_the_data_units_and_honour_exact_data(meuse):
    fields = gk.simulate(MODEL, meuse, meuse, size=3, seed=1)
    np.testing.assert_allclose(fields, np.tile(meuse.values, (3, 1)), rtol=1e-9)
    assert fields.attrs["units"] == "mg/kg"


def test_a_mixture_takes_its_models_in_equal_turns():
    models = [gk.Model(gk.Exponential(variance=1e-4), mean=level) for level in (0, 10, 20)]
    fields = gk.simulate(models, None, [0.0, 1.0], size=30, seed=2)
    np.testing.assert_allclose(fields[:, 0], 10 * fields["member"], atol=0.1)
    np.testing.assert_array_equal(np.bincount(fields["member"]), 10)
    np.testing.assert_array_equal(gk.simulate(models, None, [0.0, 1.0], size=4, seed=2), fields[:4])


def test_external_drift_agrees_with_kriging(meuse):
    model, size = gk.Model(MODEL.kernel, noise=0.05, mean=["sqrt_dist"], transform="log"), 4000
    where = gk.Samples(meuse.coords[:4] + 300, np.zeros(4), covariates={"sqrt_dist": [0, 0.3, 0.6, 1.5]})
    fields, kriged = gk.simulate(model, meuse, where, size=size, seed=1), gk.krige(model, meuse, where)
    assert (
        abs(fields.mean("realization") - kriged["estimate"]) < 4 * np.sqrt(kriged["variance"] / size)
    ).all()


def test_masked_nodes_are_nan(meuse, grid):
    masked = grid.within(meuse.coords[[0, 80, 150]])
    np.testing.assert_array_equal(gk.simulate(MODEL, meuse, masked, seed=1)[0].notnull(), masked.mask)


@pytest.mark.parametrize("model", [MODEL, [MODEL, gk.Model(gk.Matern(length=300), transform="log")]])
def test_lazy_fields_are_the_same_and_stream_to_a_file(model, meuse, grid, tmp_path, monkeypatch):
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy result was computed")

    monkeypatch.setattr("geokrige.simulation.lazy._CHUNK_BYTES", 8 * 7 * np.prod(grid.shape))
    template = xr.DataArray(np.ones(grid.shape), {"y": grid.y, "x": grid.x})
    template[0, :5] = np.nan
    with dask.config.set(scheduler=refuse):
        lazy = gk.simulate(model, meuse, template.chunk(20), size=20, seed=4)
    assert lazy.chunks[0] == (7, 7, 6)
    gk.write_grid(lazy, tmp_path / "fields.nc")
    expected = gk.simulate(model, meuse, grid, size=20, seed=4).where(template.notnull())
    with xr.open_dataset(tmp_path / "fields.nc") as saved:
        np.testing.assert_array_equal(saved["zinc"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 10**9}, r"1,000,000,000 fields of .* GB"),
        ({"size": 0}, "size must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"samples": None}, "number as its mean"),
        ({"model": gk.Model(gk.Exponential(variance=1e6), transform="log")}, "overflows"),
        ({"where": np.zeros((0, 2))}, "region is empty"),
        ({"model": [gk.Model(gk.Periodic()), MODEL]}, "different dimension"),
    ],
)
def test_refusals(options, message, meuse, grid):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.simulate(**({"model": MODEL, "samples": meuse, "where": grid} | options))


def test_a_singular_system_gives_usable_fields_and_one_warning():
    sites = np.linspace(0, 1, 30)
    model, samples = gk.Model(gk.SquaredExponential(length=0.7)), gk.Samples(sites, np.sin(3 * sites))
    with pytest.warns(gk.GeokrigeWarning, match="jitter") as caught:
        fields = gk.simulate(model, samples, gk.Grid(np.linspace(0, 1, 900)), seed=0)
    assert len(caught) == 1
    np.testing.assert_allclose(fields[0], np.sin(3 * fields["x"]), atol=1e-3)
