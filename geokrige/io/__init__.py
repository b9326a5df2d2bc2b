"""Files: tables, boreholes, grids and saved models."""

from geokrige.io.samples import read_samples

__all__ = ["read_samples"]
