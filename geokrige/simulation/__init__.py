"""Random fields that honour the model and the data."""

from geokrige.simulation.fields import simulate

__all__ = ["simulate"]
