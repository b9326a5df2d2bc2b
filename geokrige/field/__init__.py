"""The field given the samples, from which kriging, cross-validation and simulation all start."""
