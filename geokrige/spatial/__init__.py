"""Where things are: samples, grids, boundaries and coordinate systems."""

from geokrige.spatial.grid import Grid
from geokrige.spatial.samples import Samples
from geokrige.spatial.targets import Targets, Where

__all__ = ["Grid", "Samples", "Targets", "Where"]
