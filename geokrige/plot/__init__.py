"""Figures. Each function takes `ax=` and returns the axes."""

from geokrige.plot._validation import cross_validation
from geokrige.plot._variogram import variogram
from geokrige.plot._variogram_pairs import variogram_cloud, variogram_map

__all__ = ["cross_validation", "variogram", "variogram_cloud", "variogram_map"]
