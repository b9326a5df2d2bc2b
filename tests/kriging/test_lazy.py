import numpy as np
import pytest
import xarray as xr

import geokrige as gk

dask = pytest.importorskip("dask")

RNG = np.random.default_rng(0)
COORDS = RNG.uniform(0, 10, (60, 2))
SAMPLES = gk.Samples(COORDS, RNG.lognormal(size=60), covariates={"c": RNG.random(60)}, crs="EPSG:28992")
MODEL = gk.Model(gk.Exponential(length=(4, 2), azimuth=30), noise=0.1, transform="log")
DRIFT = gk.Model(MODEL.kernel, mean=["c"])
LAYER = xr.DataArray(RNG.random((9, 7)), {"x": np.arange(9.0), "y": np.arange(7.0)[::-1]}, name="c")
MASKED = LAYER.where(LAYER.x > 3)  # so that whole chunks are empty


def lazily(model, samples, where, **options):
    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed something")

    with dask.config.set(scheduler=refuse):
        return gk.krige(model, samples, where, quantiles=[0.1, 0.9], thresholds=2, **options)


@pytest.mark.parametrize(
    ("model", "samples", "where", "options"),
    [
        (MODEL, SAMPLES, MASKED, {}),
        (MODEL, SAMPLES, LAYER > 0.5, {"neighbors": 10}),
        ([MODEL, DRIFT], SAMPLES, LAYER.to_dataset(), {}),
        (DRIFT, SAMPLES, LAYER.rename(x="easting", y="northing"), {"block": 1}),
        (gk.Model(MODEL.kernel, mean=1), None, LAYER, {}),
        (
            gk.Model(gk.Matern(), noise=0.1),
            gk.Samples(COORDS[:, 0], SAMPLES.values),
            LAYER.isel(y=0, drop=True),
            {},
        ),
        (
            gk.Model(gk.Matern()),
            gk.Samples(RNG.random((9, 3)), np.arange(9)),
            LAYER.expand_dims(z=[0, 1.0]),
            {},
        ),
    ],
)
def test_a_chunked_grid_gives_the_same_result_lazily(model, samples, where, options):
    lazy = lazily(model, samples, where.chunk(4), **options)
    assert lazy["estimate"].chunksizes["x"] == (4, 4, 1)
    eager = gk.krige(model, samples, where, quantiles=[0.1, 0.9], thresholds=2, **options)
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-10)
    assert lazy.attrs == eager.attrs


def test_chunked_points():
    where = xr.Dataset(
        {"c": ("point", RNG.random(10))}, {"x": ("point", COORDS[:10, 1]), "y": ("point", COORDS[:10, 0])}
    )
    lazy = gk.krige(DRIFT, SAMPLES, where.chunk(4))
    assert lazy["estimate"].chunks == ((4, 4, 2),)
    xr.testing.assert_allclose(lazy.compute(), gk.krige(DRIFT, SAMPLES, where))


def test_a_grid_in_another_crs_is_reprojected_chunk_by_chunk():
    pytest.importorskip("rioxarray")
    samples = gk.Samples(COORDS / 100 + [5, 52], SAMPLES.values, crs="EPSG:4326")
    where = LAYER.assign_coords(x=5 + LAYER.x / 100, y=52 + LAYER.y / 100).rio.write_crs("EPSG:4326")
    model = gk.Model(gk.Exponential(length=3000))
    xr.testing.assert_allclose(
        gk.krige(model, samples, where.chunk(4)).compute(), gk.krige(model, samples, where)
    )


def test_a_grid_larger_than_memory_costs_only_the_chunks_that_are_read():
    axis = np.linspace(0, 10, 60_000)
    where = xr.DataArray(dask.array.zeros((60_000, 60_000), chunks=(100, 6000)), {"y": axis, "x": axis})
    corner = lazily(MODEL, SAMPLES, where)["estimate"][0, :2]
    np.testing.assert_allclose(corner, gk.krige(MODEL, SAMPLES, [[0, 0], [axis[1], 0]])["estimate"])


def test_mistakes_are_refused_before_anything_is_computed():
    with pytest.raises(gk.GeokrigeError, match="covariate 'c'"):
        lazily(DRIFT, SAMPLES, LAYER.rename("other").chunk(4))


def test_chunks_run_in_other_processes():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        for route in ({}, {"neighbors": 10}):
            far = gk.krige(MODEL, SAMPLES, MASKED.chunk(4), **route).compute()
            xr.testing.assert_allclose(far, gk.krige(MODEL, SAMPLES, MASKED, **route), rtol=1e-10)
