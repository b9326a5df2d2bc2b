"""Prediction: the conditional mean and variance, and how well they hold up."""
