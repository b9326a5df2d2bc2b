import dataclasses

import numpy as np
import pytest
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import geokrige as gk
from geokrige.model.assembly import raw_gradient
from geokrige.model.curves import practical_range, semivariance
from geokrige.model.families import RadialKernel
from geokrige.model.kernel import compile_kernel
from geokrige.model.space import ParameterSpace

SHAPES = {gk.Matern: ("nu", 0.2, 6), gk.Stable: ("power", 0.3, 1.95), gk.RationalQuadratic: ("alpha", 0.2, 5)}


def random_structure(family, dimension, rng):
    options = {"variance": rng.uniform(0.2, 3)}
    if family is gk.Periodic:
        options |= {"length": rng.uniform(0.5, 2), "period": rng.uniform(0.5, 2)}
    if issubclass(family, RadialKernel):
        options["length"] = tuple(rng.uniform(0.4, 3, dimension if rng.random() < 0.7 else 1))
        angles = ("azimuth", "dip", "rake")[: [0, 1, 3][len(options["length"]) - 1]]
        options |= {angle: rng.uniform(-90, 90) for angle in angles}
    if family in SHAPES:
        name, low, high = SHAPES[family]
        options[name] = rng.choice([0.5, 1.5, rng.uniform(low, high)]) + (family is gk.Matern) * rng.integers(
            2
        )
    return family(**options)


def random_kernel(family, dimension, seed):
    """The family alone, in a sum, or in a product."""
    rng = np.random.default_rng(seed)
    own, other, third = (random_structure(f, dimension, rng) for f in (family, gk.Matern, gk.Exponential))
    return [own, own + other, (own + third) * other][seed % 3], rng


CASES = [(f, d) for f in [*twins.CORRELATIONS, gk.Nugget] for d in (1, 2, 3)] + [
    (gk.Periodic, 1),
    (gk.Brownian, 1),
]


def moved(kernel, scale, turn):
    leaves = []
    for leaf in kernel.structures.values():
        if isinstance(leaf, RadialKernel):
            leaf = dataclasses.replace(
                leaf, length=np.multiply(leaf.length, scale), azimuth=leaf.azimuth + turn
            )
        elif isinstance(leaf, gk.Periodic):
            leaf = dataclasses.replace(leaf, period=leaf.period * scale)
        elif isinstance(leaf, gk.Brownian):
            leaf = leaf * (1 / scale)
        leaves.append(leaf)
    return kernel._rebuilt(iter(leaves))


@pytest.mark.parametrize(("family", "dimension"), CASES)
@settings(max_examples=9)
@given(seed=st.integers(0, 10_000))
def test_invariants_of_every_kernel(family, dimension, seed):
    kernel, rng = random_kernel(family, dimension, seed)
    points, targets = rng.uniform(0.1, 3, (14, dimension)), rng.uniform(0.1, 3, (5, dimension))
    matrix = kernel(points)
    np.testing.assert_allclose(matrix, twins.covariance(kernel, points, points), rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(matrix, matrix.T, rtol=1e-13, atol=1e-14)
    assert np.linalg.eigvalsh(matrix).min() > -1e-11

    weights = rng.normal(size=matrix.shape)
    weights += weights.T
    space = ParameterSpace(gk.Model(kernel)).holding("noise")
    raw = raw_gradient(compile_kernel(kernel, points, free_shapes=True), points, weights)
    slopes = space.gradient(space.template, raw, 0.0)
    for coordinate, slope, step in zip(space.coordinates, slopes, 1e-6 * np.eye(len(space)), strict=True):
        up, down = (space.model(space.vector() + sign * step).kernel(points) for sign in (1, -1))
        assert slope == pytest.approx((weights * (up - down)).sum() / 2e-6, rel=1e-5, abs=2e-6), (
            coordinate.name
        )

    scale, turn = rng.uniform(0.01, 1000), rng.uniform(0, 360)
    rotation = np.eye(dimension)
    if dimension > 1:
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        rotation[:2, :2] = [[cos, -sin], [sin, cos]]
    shift = 0 if family is gk.Brownian else rng.uniform(-1e3, 1e3, dimension)
    values = rng.normal(size=len(points))
    here = gk.krige(gk.Model(kernel, noise=0.1), gk.Samples(points, values), targets)
    there = gk.krige(
        gk.Model(moved(kernel, scale, turn), noise=0.1),
        gk.Samples(points @ rotation * scale + shift, values),
        targets @ rotation * scale + shift,
    )
    for name in ("estimate", "variance"):
        np.testing.assert_allclose(there[name], here[name], atol=1e-7)


def test_azimuth_runs_clockwise_from_north():
    kernel = gk.Exponential(length=(100, 10), azimuth=30)
    np.testing.assert_allclose(kernel([[0, 0]], [[50, 86.6025], [8.66025, -5]]), np.exp(-1), rtol=1e-5)


def test_dip_is_positive_downward():
    kernel = gk.Exponential(length=(100, 10, 1), azimuth=0, dip=30)
    assert kernel([[0, 0, 0]], [[0, 100 * np.cos(np.pi / 6), -50]])[0, 0] == pytest.approx(np.exp(-1))


def test_a_matrix_of_many_tiles_matches_the_twin():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(0, 900, (1100, 2)), rng.uniform(0, 900, (1030, 2))
    kernel = gk.Exponential(variance=2, length=(30, 1), azimuth=20)
    np.testing.assert_allclose(kernel(a, b), twins.covariance(kernel, a, b), rtol=1e-12, atol=1e-125)


@pytest.mark.parametrize("nu", [0.05, 1.0, 37.3, 1000])
def test_matern_of_extreme_order_is_a_gamma_mixture_of_gaussians(nu):
    for r in (1e-3, 0.3, 1, 3):

        def integrand(s, r=r):
            return np.exp(nu * s - np.exp(s) - nu * r**2 / (2 * np.exp(s)) - special.gammaln(nu))

        expected = integrate.quad(integrand, -30, 9, points=np.log(nu) + np.array([-0.3, 0, 0.3]), limit=200)[
            0
        ]
        assert gk.Matern(nu=nu)([0], [r])[0, 0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("family", [gk.Exponential, gk.SquaredExponential, *SHAPES])
def test_the_practical_range_leaves_five_percent(family):
    kernel = family(length=7)
    assert kernel([0], [kernel.practical_range])[0, 0] == pytest.approx(0.05)


def test_curves_of_a_nested_model():
    kernel = gk.Exponential(variance=2, length=(10, 3)) + gk.Spherical(length=5) + gk.Nugget(variance=0.5)
    reach = practical_range(kernel, np.array([1.0, 0.0]))
    assert reach == pytest.approx(-10 * np.log(0.05 * 3 / 2))
    gamma = semivariance(gk.Model(kernel, noise=0.25), np.array([[1e-9, 0], [reach, 0]]))
    np.testing.assert_allclose(gamma, [0.75, 0.75 + 0.95 * 3])
    assert semivariance(gk.Model(gk.Brownian(variance=3)), np.array([[-2.0]])) == pytest.approx(3)


def test_a_nugget_sees_through_rounding():
    np.testing.assert_array_equal(gk.Nugget()([0.3], [0.1 + 0.2, 0.3 + 1e-9]), [[1, 0]])


def test_kernels_are_immutable_values():
    kernel = 2 * (gk.Exponential(length=[3, 4]) + gk.Nugget())
    assert kernel == gk.Exponential(variance=2, length=(3, 4)) + gk.Nugget(variance=2)
    assert eval(repr(kernel), {name: getattr(gk, name) for name in ("Exponential", "Nugget")}) == kernel
    assert sum(kernel.structures.values()) == kernel
    assert gk.Exponential() != gk.Spherical()
    with pytest.raises(dataclasses.FrozenInstanceError):
        gk.Exponential().length = 2


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gk.Exponential(length=-1), "length must be positive"),
        (lambda: gk.Exponential(length=(1, np.nan)), "length must be a finite"),
        (lambda: gk.Exponential(variance=-1), "variance must be zero or positive"),
        (lambda: gk.Exponential(length=(1, 2), dip=5), "3-D"),
        (lambda: gk.Stable(power=2.5), "at most 2"),
        (lambda: gk.Matern(nu=0), "nu must be positive"),
        (lambda: gk.Periodic()(np.zeros((3, 2))), "1-D only"),
        (lambda: gk.Brownian()([-1, 2]), "starts at 0"),
        (lambda: gk.Exponential(length=(1, 2))(np.zeros((3, 3))), "2 lengths but the points are 3-D"),
        (lambda: gk.Exponential(length=(1, 2)) + gk.Periodic(), "different dimensions"),
        (lambda: gk.Exponential()(np.zeros((2, 50))), r"Transpose it to \(50, 2\)"),
        (lambda: gk.Exponential()(np.zeros(10**6)), "GB"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        attempt()
