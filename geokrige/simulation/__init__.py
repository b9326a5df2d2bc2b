"""Random fields that honour the model and the data."""

from geokrige.simulation.realizations import simulate

__all__ = ["simulate"]
