"""Solvers of covariance systems, generalised least squares, and their vectorised inner loops."""
