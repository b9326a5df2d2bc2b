import numpy as np
import pytest
import twins
from scipy import linalg, stats

import geokrige as gk
from geokrige.inference.likelihood import Likelihood
from geokrige.model.observations import Observations
from geokrige.model.space import ParameterSpace

KERNEL = gk.Matern(variance=2, length=(30, 12), azimuth=25, nu=1.1) + gk.Spherical(variance=0.5, length=20)


def observations(mean):
    random = np.random.default_rng(1)
    samples = gk.Samples(
        random.uniform(0, 100, (40, 2)), random.normal(3, 2, 40), error_sd=random.uniform(0, 0.3, 40)
    )
    return Observations.of(samples, mean, None)


@pytest.mark.parametrize("mean", [2.5, "constant", "linear"])
def test_values_are_normal_densities_of_the_residuals_and_of_the_contrasts(mean):
    data = observations(mean)
    matrix = twins.covariance(KERNEL, data.coords, data.coords) + np.diag(data.error_variance + 0.3)
    information = data.design.T @ np.linalg.solve(matrix, data.design)
    coefficients = np.linalg.solve(information, data.design.T @ np.linalg.solve(matrix, data.values))
    contrasts = linalg.null_space(data.design.T) if data.design.size else np.eye(len(data))

    full, restricted = (
        Likelihood(data, KERNEL).evaluate(gk.Model(KERNEL, noise=0.3), restricted=r) for r in (False, True)
    )

    density = stats.multivariate_normal.logpdf
    assert full.log_likelihood == pytest.approx(density(data.values, data.design @ coefficients, matrix))
    assert restricted.log_likelihood == pytest.approx(
        density(contrasts.T @ data.values, cov=contrasts.T @ matrix @ contrasts)
    )
    np.testing.assert_allclose(full.coefficients, coefficients)
    np.testing.assert_allclose(full.coefficient_covariance, np.linalg.inv(information))


@pytest.mark.parametrize("profile", [False, True])
@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("mean", [2.5, "linear"])
def test_gradient_matches_finite_differences(mean, restricted, profile):
    likelihood = Likelihood(observations(mean), KERNEL)

    space = ParameterSpace(gk.Model(KERNEL, noise=0.3))

    def evaluate(vector):
        options = {"restricted": restricted, "profile": profile, "gradient": True, "free_shapes": True}
        return likelihood.evaluate(space.model(vector), **options)

    here = space.vector()
    found = evaluate(here)
    expected = [
        (evaluate(here + step).log_likelihood - evaluate(here - step).log_likelihood) / (2 * step.max())
        for step in 1e-5 * np.diag(here)
    ]
    assert len(expected) == 8
    np.testing.assert_allclose(space.gradient(space.template, found.raw, found.d_noise), expected, rtol=1e-5)


def test_a_singular_covariance_raises():
    samples = gk.Samples(np.linspace(0, 1, 30), np.arange(30.0))
    kernel = gk.SquaredExponential(length=0.7)
    with pytest.raises(np.linalg.LinAlgError):
        Likelihood(Observations.of(samples, "constant", None), kernel).evaluate(
            gk.Model(kernel, noise=0.0), restricted=False
        )
