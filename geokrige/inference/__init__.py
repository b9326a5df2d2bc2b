"""Learning a model from samples: likelihoods, the automatic fit and the posterior."""

from geokrige.inference.ensemble import fit_ensemble
from geokrige.inference.fitting import fit
from geokrige.inference.mcmc import Posterior, sample_posterior
from geokrige.inference.result import Fit

__all__ = ["Fit", "Posterior", "fit", "fit_ensemble", "sample_posterior"]
