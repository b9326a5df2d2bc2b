"""The posterior of a model's parameters, by Markov chain Monte Carlo."""

from geokrige.inference.posterior.result import Posterior
from geokrige.inference.posterior.sampling import sample_posterior

__all__ = ["Posterior", "sample_posterior"]
