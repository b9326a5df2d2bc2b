"""Exploring spatial dependence through pairs of samples, and fitting a model to what they show."""

from geokrige.variogram.cloud import variogram_cloud
from geokrige.variogram.empirical import empirical_variogram
from geokrige.variogram.envelope import variogram_envelope
from geokrige.variogram.fitting import fit_variogram
from geokrige.variogram.map import variogram_map

__all__ = ["empirical_variogram", "fit_variogram", "variogram_cloud", "variogram_envelope", "variogram_map"]
