"""Exploring spatial dependence through pairs of samples, and fitting a model to what they show."""

from geokrige.variogram.empirical import empirical_variogram
from geokrige.variogram.fitting import fit_variogram

__all__ = ["empirical_variogram", "fit_variogram"]
