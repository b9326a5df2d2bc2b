"""The automatic ensemble: the transform, its tails and the covariance, sampled together."""

from geokrige.inference.ensemble.fitting import fit_ensemble

__all__ = ["fit_ensemble"]
