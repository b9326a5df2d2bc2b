from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import geokrige as gk
from geokrige.inference.mcmc.priors import default_prior
from geokrige.model.parameters import Parameter
from geokrige.model.space import LAYERED, ParameterSpace
from geokrige.model.transforms import Log


def test_a_vector_sets_the_free_parameters_and_the_transform_when_asked():
    model = gk.Model(gk.Cubic(length=(8, 4, 1)) + gk.Nugget(), noise=0.2, transform=gk.BoxCox(0.5))
    held = frozenset(["cubic.azimuth", "cubic.dip", "cubic.rake", "nugget.variance"])
    space = ParameterSpace(model, held, {"cubic.length": LAYERED}, with_transform=True)
    assert space.vector().tolist() == [1, 8, 1, 0.5, 0.2]
    kernel = gk.Cubic(variance=3, length=(20, 10, 2)) + gk.Nugget()
    assert space.model([3, 20, 2, 0.1, 0.7]) == gk.Model(kernel, noise=0.7, transform=gk.BoxCox(0.1))
    assert default_prior(space.coordinates[3], space, None).quantile([0, 0.25, 1]).tolist() == [0, 0.5, 2]
    assert "transform.power" not in [each.name for each in ParameterSpace(model).coordinates]


@pytest.mark.parametrize("transform", [Log(), gk.BoxCox(0.4), gk.NormalScore((1, 2, 9, 30), (-2, 0, 0.1, 2))])
def test_a_transforms_jacobian_is_its_derivative(transform):
    values = np.array([0.5, 1.7, 2.1, 8, 50])
    expected = (transform.forward(values + 1e-6) - transform.forward(values - 1e-6)) / 2e-6
    np.testing.assert_allclose(transform._derivative(values), expected, rtol=1e-6)


@dataclass(frozen=True, kw_only=True, repr=False)
class Rougher(gk.Stable):
    """A family that says nothing but what its parameter may be."""

    power: float = 0.6
    _name = "rougher"
    _declared = (
        *gk.Exponential._declared,
        Parameter("power", "shape", (0.4, 0.8), (0.5, 0.7), stats.norm(0.5, 0.01)),
    )


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
def test_every_fit_follows_the_bounds_and_prior_that_a_family_declares():
    x = np.linspace(0, 20, 60)
    smooth = gk.Samples(x, np.sin(x))
    assert gk.fit(smooth, Rougher()).model.kernel.power == pytest.approx(0.8)
    assert gk.fit_variogram(
        gk.empirical_variogram(smooth, max_lag=2), Rougher()
    ).kernel.power == pytest.approx(0.8)
    drawn = gk.sample_posterior(
        gk.Model(Rougher(), mean=0), None, fixed=["variance", "length", "noise"], seed=1
    )
    assert float(drawn.draws["power"].mean()) == pytest.approx(0.5, abs=0.002)
