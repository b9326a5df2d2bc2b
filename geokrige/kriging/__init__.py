"""Prediction from samples, and its cross-validation."""

from geokrige.kriging.predict import krige

__all__ = ["krige"]
