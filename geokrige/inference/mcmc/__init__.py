"""The posterior of a model's parameters, by Markov chain Monte Carlo."""

from geokrige.inference.mcmc.result import Posterior
from geokrige.inference.mcmc.sampling import sample_posterior

__all__ = ["Posterior", "sample_posterior"]
