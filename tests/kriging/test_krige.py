import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import twins
from scipy import stats

import geokrige as gk
from geokrige.linalg.triangular import products, squared_lengths

KERNELS = {
    1: gk.Brownian(variance=0.3) + gk.SquaredExponential(length=4) * gk.Periodic(period=3),
    2: gk.Matern(variance=2, length=(4, 1.5), azimuth=30) + gk.Nugget(variance=0.1),
    3: gk.Exponential(length=(5, 3, 1), azimuth=20, dip=15, rake=40) + gk.Spherical(variance=0.5, length=6),
}
PLAIN = gk.Model(gk.Exponential(length=3))
ROUTES = [{}, {"radius": 1e9}]


def survey(count=40, dimension=2, **options):
    rng = np.random.default_rng(count)
    coords = rng.uniform(1, 10, (count, dimension))
    return gk.Samples(coords, 5 + np.sin(coords).sum(axis=1), **options), rng.uniform(1, 10, (11, dimension))


def moments(result):
    return np.array([result["estimate"], result["variance"]])


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("mean", [4.0, "constant", "linear"])
def test_it_matches_the_bordered_system(dimension, mean):
    samples, points = survey(dimension=dimension, error_sd=np.linspace(0, 0.3, 40))
    model = gk.Model(KERNELS[dimension], noise=0.05, mean=mean)
    expected, matrix = twins.condition(model, samples, points)
    result = gk.krige(model, samples, points, covariance=True, quantiles=[0.9, 0.1], thresholds=5)
    law = stats.norm(expected, np.sqrt(matrix.diagonal()))
    np.testing.assert_allclose(moments(result), [expected, matrix.diagonal()], atol=1e-9)
    np.testing.assert_allclose(result["covariance"], matrix, atol=1e-9)
    np.testing.assert_allclose(result["quantiles"].sel(level=0.1), law.ppf(0.1), atol=1e-8)
    np.testing.assert_allclose(result["probability"].sel(threshold=5), law.sf(5), atol=1e-8)


@pytest.mark.parametrize("size", [1, 5, 6, 131])
def test_both_triangular_products_match_numpy(size):
    rng = np.random.default_rng(size)
    triangle, vectors = np.tril(rng.normal(size=(size, size))), rng.normal(size=(70, size))
    expected = ((vectors @ triangle.T) ** 2).sum(axis=1)
    np.testing.assert_allclose(squared_lengths(triangle, vectors), expected, rtol=1e-12)
    np.testing.assert_allclose(products(triangle, vectors, 1).ravel(), expected, rtol=1e-12)


def test_the_prior_of_a_lognormal():
    result = gk.krige(gk.Model(gk.Exponential(), mean=0, transform="log"), None, [[3, 4]], quantiles=0.5)
    assert [*moments(result).ravel(), result["quantiles"].item()] == pytest.approx(
        [1.649, 4.671, 1], abs=5e-4
    )


@pytest.mark.parametrize("route", ROUTES)
def test_noise_is_filtered_and_a_nugget_is_honoured(route):
    datum, kernel = gk.Samples([0], [2]), gk.Exponential()
    noisy = gk.krige(gk.Model(kernel, noise=1, mean=0), datum, [0], **route)
    rough = gk.krige(gk.Model(kernel + gk.Nugget(), mean=0), datum, [0], **route)
    again = gk.krige(gk.Model(kernel, noise=1, mean=0), datum, [0], measurement=True, **route)
    np.testing.assert_allclose(
        np.hstack([*map(moments, (noisy, rough, again))]).T, [[1, 0.5], [2, 0], [1, 1.5]]
    )
    assert "noise" in noisy.attrs["intercept"] and "Nugget" not in noisy.attrs["intercept"]
    assert "Nugget" in rough.attrs["intercept"] and "noise" not in rough.attrs["intercept"]


@pytest.mark.parametrize("route", [{}, {"neighbors": 12}])
@pytest.mark.parametrize("transform", [None, "log"])
def test_exact_data_come_back_and_settle_their_probabilities(route, transform):
    samples, _ = survey(50)
    model = gk.Model(gk.Matern(length=3), transform=transform)
    result = gk.krige(model, samples, samples, thresholds=samples.values[:9], **route)
    np.testing.assert_allclose(result["estimate"], samples.values, atol=1e-9)
    np.testing.assert_array_equal(result["variance"], 0)
    np.testing.assert_array_equal(result["probability"], samples.values > samples.values[:9, None])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("apart", [0, 1e-12])
def test_twins(route, apart):
    samples = gk.Samples([[0, 0], [apart, 0], [1, 0]], [1, 3, 5])
    noisy = gk.Model(gk.Exponential(), noise=0.1)
    expected = twins.condition(noisy, samples, np.zeros((1, 2)))[0]
    np.testing.assert_allclose(gk.krige(noisy, samples, [0, 0], **route)["estimate"], expected)
    with pytest.warns(gk.GeokrigeWarning, match="averaged.*rows 0, 1"):
        assert gk.krige(PLAIN, samples, [0, 0], **route)["estimate"].item() == pytest.approx(2)


@pytest.mark.parametrize("route", [{}, {"neighbors": 15}])
def test_a_singular_system_states_its_jitter(route):
    x, between = np.linspace(0, 1, 30), np.linspace(0.01, 0.99, 21)
    with pytest.warns(gk.GeokrigeWarning, match=r"jitter of (up to )?1e-\d+"):
        result = gk.krige(
            gk.Model(gk.SquaredExponential(length=0.7)), gk.Samples(x, np.sin(3 * x)), between, **route
        )
    np.testing.assert_allclose(result["estimate"], np.sin(3 * between), atol=1e-4)
    assert (result["variance"] >= 0).all()


@pytest.mark.parametrize("route", [{}, {"neighbors": 15}])
def test_predictions_follow_the_units(route):
    samples, points = survey()
    shift = np.array([5e5, 5.7e6])

    def model(length, scale):
        kernel = gk.Exponential(variance=scale**2, length=(4 * length, length), azimuth=25)
        return gk.Model(kernel, noise=0.1 * scale**2, mean="quadratic")

    small = gk.krige(model(1, 1), samples, points, **route)
    moved = gk.Samples(1000 * samples.coords + shift, 1e4 * samples.values + 1e6)
    large = gk.krige(model(1000, 1e4), moved, 1000 * points + shift, **route)
    np.testing.assert_allclose((large["estimate"] - 1e6) / 1e4, small["estimate"], rtol=1e-8)
    np.testing.assert_allclose(large["variance"] / 1e8, small["variance"], rtol=1e-8)


def test_each_value_is_at_its_own_node_and_masked_ones_are_nan():
    samples, _ = survey(crs="EPSG:28992", name="zinc", units="mg/kg")
    mask = np.arange(15).reshape(3, 5) % 4 > 0
    grid = gk.Grid(np.arange(5), [9, 6, 3], mask=mask)
    result = gk.krige(PLAIN, samples, grid, thresholds=[5, 6])
    assert result["probability"].dims == ("threshold", "y", "x")
    np.testing.assert_array_equal(result["estimate"].notnull(), mask)
    assert result["estimate"].sel(x=2, y=6) == pytest.approx(
        twins.condition(PLAIN, samples, np.array([[2.0, 6]]))[0][0]
    )
    assert (
        result["estimate"].attrs["units"] == "mg/kg"
        and "Amersfoort" in result["spatial_ref"].attrs["crs_wkt"]
    )


def test_unusable_targets_are_nan_with_a_warning():
    with pytest.warns(gk.GeokrigeWarning, match="row 1"):
        result = gk.krige(PLAIN, survey()[0], [[1, 2], [np.inf, 2], [3, 3]], covariance=True)
    np.testing.assert_array_equal(result["covariance"].notnull(), np.outer([1, 0, 1], [1, 0, 1]))


@pytest.mark.parametrize("route", ROUTES)
def test_integer_and_read_only_targets_are_left_alone(route):
    points = np.array([[1, 2], [3, 4]])
    points.flags.writeable = False
    first, second = (gk.krige(PLAIN, survey()[0], where, **route) for where in (points, points * 1.0))
    assert first.identical(second)


def test_a_million_nodes_take_bounded_memory():
    samples, axis = survey(100)[0], np.linspace(0, 10, 1000)
    gk.krige(PLAIN, samples, [1, 1])
    tracemalloc.start()
    gk.krige(PLAIN, samples, gk.Grid(axis, axis))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6  # the whole cross-covariance would take 800 MB


@pytest.mark.parametrize("route", [{}, {"neighbors": 10}])
def test_threads_change_nothing(route, monkeypatch):
    samples, grid = survey(200)[0], gk.Grid(np.linspace(0, 10, 70), np.linspace(0, 10, 70))
    monkeypatch.setenv("GEOKRIGE_THREADS", "1")
    alone = gk.krige(PLAIN, samples, grid, **route)
    monkeypatch.setenv("GEOKRIGE_THREADS", "2")
    with ThreadPoolExecutor(3) as pool:
        assert all(
            map(alone.identical, pool.map(lambda _: gk.krige(PLAIN, samples, grid, **route), range(3)))
        )


def block_points(centre, sizes):
    return centre + np.array(
        list(itertools.product(*(size * np.array([-3, -1, 1, 3]) / 8 for size in sizes)))
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("dimension", [1, 3])
def test_a_block_is_the_average_of_its_points(route, dimension):
    (samples, points), sizes = survey(dimension=dimension), [1.5, 1, 0.5][:dimension]
    model = gk.Model(KERNELS[dimension], noise=0.05, mean="quadratic")
    blocks = moments(gk.krige(model, samples, points[:3], block=sizes, **route))
    for centre, found in zip(points, blocks.T, strict=False):
        fine = gk.krige(model, samples, block_points(centre, sizes), covariance=True)
        np.testing.assert_allclose(found, [fine["estimate"].mean(), fine["covariance"].mean()], atol=1e-9)


def test_the_covariance_between_blocks():
    (samples, points), model = survey(), gk.Model(gk.Matern(length=3), noise=0.1)
    _, fine = twins.condition(model, samples, np.vstack([block_points(p, [2, 2]) for p in points[:3]]))
    result = gk.krige(model, samples, points[:3], block=2, covariance=True)
    np.testing.assert_allclose(result["covariance"], fine.reshape(3, 16, 3, 16).mean(axis=(1, 3)), atol=1e-10)


@pytest.mark.parametrize("route", ROUTES)
def test_a_lognormal_block_averages_the_values_and_not_their_logs(route):
    samples, points = survey(12)
    model = gk.Model(gk.Exponential(variance=0.5, length=3) + gk.Nugget(variance=0.3), transform="log")
    logs = gk.Samples(samples.coords, np.log(samples.values))
    mean, matrix = twins.condition(gk.Model(model.kernel), logs, block_points(points[0], [3, 3]))
    # The nugget's lognormal factor averages to its mean over any block.
    fields = np.random.default_rng(0).multivariate_normal(mean, matrix - 0.3 * np.eye(16), 200_000)
    averages = np.exp(fields + 0.15).mean(axis=1)
    found = moments(gk.krige(model, samples, points[:1], block=3, **route)).ravel()
    for ours, draws in zip(found, (averages, (averages - averages.mean()) ** 2), strict=True):
        assert ours == pytest.approx(draws.mean(), abs=4 * stats.sem(draws))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [5, 95]}, "between 0 and 1"),
        ({"thresholds": ["high"]}, "finite number"),
        ({"thresholds": [np.nan]}, "finite number"),
        ({"neighbors": 0}, "whole number"),
        ({"radius": -1}, "positive"),
        ({"block": [1, 2, 3]}, "one for each axis"),
        ({"block": 0}, "positive number"),
        ({"block": 1, "measurement": True}, "at a point"),
        ({"covariance": True, "neighbors": 5}, "no joint law"),
        ({"covariance": True, "where": gk.Grid([1, 2], [1, 2])}, "grid.points"),
        ({"where": np.zeros((2, 50))}, r"\(n, 2\)"),
        ({"samples": None}, "number as its mean"),
        ({"samples": np.zeros((3, 3))}, "Expected Samples"),
        ({"model": gk.Model(gk.Exponential(), mean=["depth"])}, "covariate 'depth'"),
        ({"model": gk.Model(gk.Periodic()), "neighbors": 5}, "1-D only"),
        ({"model": gk.Model(gk.Exponential(variance=0)), "neighbors": 5}, "singular"),
        ({"model": gk.Model(gk.Exponential(), transform="log"), "thresholds": 0}, "outside the domain"),
        (
            {"model": gk.Model(gk.Exponential(), transform="log"), "block": 1, "thresholds": 2},
            "no exact quantiles",
        ),
        ({"model": gk.Model(gk.Exponential(), transform=gk.BoxCox(0.5)), "block": 1}, "no closed form"),
        (
            {"model": gk.Model(gk.Exponential(), transform=gk.BoxCox(0.5)), "covariance": True},
            "no closed form",
        ),
        ({"model": gk.Model(gk.Exponential(variance=1e5), transform="log")}, "transformed scale"),
        ({"model": gk.Model(gk.Exponential(variance=1e5), transform="log"), "block": 1}, "transformed scale"),
        ({"model": [gk.Model(KERNELS[2]), gk.Model(KERNELS[3])]}, "different dimension"),
        (
            {
                "model": gk.Model(gk.Exponential(), mean="linear"),
                "samples": gk.Samples([[0, 0], [1, 1], [2, 2]], [1, 2, 4]),
            },
            "collinear",
        ),
    ],
)
def test_bad_requests_are_refused(options, message):
    samples, points = survey()
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.krige(**{"model": PLAIN, "samples": samples, "where": points} | options)


def test_requests_too_large_for_memory_are_refused(monkeypatch):
    monkeypatch.setattr("geokrige.runtime.memory.memory_limit", lambda: 10**8)
    samples, points = survey(5000)
    with pytest.raises(
        gk.GeokrigeError, match=r"dense system of 5,000 samples would need 0.6 GB.*neighbors=50"
    ):
        gk.krige(PLAIN, samples, points, neighbors=5000)
    with pytest.raises(gk.GeokrigeError, match="covariance between 5,000 points"):
        gk.krige(PLAIN, samples[:10], samples.coords, covariance=True)
