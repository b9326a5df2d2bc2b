"""Maximising the likelihood of one model."""
