import numpy as np
import pytest
import twins
from scipy import linalg, stats

import geokrige as gk
from geokrige.inference.likelihood import DenseLikelihood
from geokrige.model.observations import Observations
from geokrige.model.parameters import named_gradient, parameters, with_parameters

KERNEL = gk.Matern(variance=2, length=(30, 12), azimuth=25, nu=1.1) + gk.Spherical(variance=0.5, length=20)


def observations(mean):
    random = np.random.default_rng(1)
    samples = gk.Samples(
        random.uniform(0, 100, (40, 2)), random.normal(3, 2, 40), error_sd=random.uniform(0, 0.3, 40)
    )
    return Observations.of(gk.Model(KERNEL, noise=1, mean=mean), samples)


@pytest.mark.parametrize("mean", [2.5, "constant", "linear"])
def test_values_are_normal_densities_of_the_residuals_and_of_the_contrasts(mean):
    data = observations(mean)
    matrix = twins.covariance(KERNEL, data.coords, data.coords) + np.diag(data.error_variance + 0.3)
    information = data.design.T @ np.linalg.solve(matrix, data.design)
    coefficients = np.linalg.solve(information, data.design.T @ np.linalg.solve(matrix, data.values))
    contrasts = linalg.null_space(data.design.T) if data.design.size else np.eye(len(data))

    full, restricted = (DenseLikelihood(data).evaluate(KERNEL, 0.3, restricted=r) for r in (False, True))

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
    likelihood = DenseLikelihood(observations(mean))

    def evaluate(kernel, noise=0.3):
        return likelihood.evaluate(kernel, noise, restricted=restricted, profile=profile, free_shapes=True)

    found = evaluate(KERNEL)
    slopes = named_gradient(KERNEL, found.raw)
    for name, value in parameters(KERNEL).items():
        for axis, step in enumerate(1e-5 * np.diag(np.atleast_1d(value))):
            above, below = (
                evaluate(with_parameters(KERNEL, {name: tuple(x) if len(x) > 1 else x[0]})).log_likelihood
                for x in (value + step, value - step)
            )
            expected = (above - below) / (2 * step[axis])
            assert np.atleast_1d(slopes[name])[axis] == pytest.approx(expected, rel=1e-5), name
    d_noise = (evaluate(KERNEL, 0.30001).log_likelihood - evaluate(KERNEL, 0.29999).log_likelihood) / 2e-5
    assert found.d_noise == pytest.approx(d_noise, rel=1e-5)


def test_a_singular_covariance_raises():
    samples = gk.Samples(np.linspace(0, 1, 30), np.arange(30.0))
    kernel = gk.SquaredExponential(length=0.7)
    with pytest.raises(np.linalg.LinAlgError):
        DenseLikelihood(Observations.of(gk.Model(kernel), samples)).evaluate(kernel, 0.0, restricted=False)
