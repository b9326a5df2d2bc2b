"""Fitting candidate models, and choosing among them."""
