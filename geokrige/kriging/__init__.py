"""Prediction from samples, and its cross-validation."""

from geokrige.kriging.predict import krige
from geokrige.kriging.validation import CrossValidation, cross_validate

__all__ = ["CrossValidation", "cross_validate", "krige"]
