"""The law of each measurement given the samples outside its fold, on the Gaussian scale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geokrige._arrays import Floats, Ints
from geokrige.kriging.dense import inverse_factor
from geokrige.kriging.folds import members
from geokrige.kriging.local import NeighbourhoodPredictor
from geokrige.kriging.prediction import Prediction, gather, part_of
from geokrige.kriging.system import DenseSystem


class Dependence(NamedTuple):
    """How many independent z-scores would be as informative as these, which are correlated."""

    for_mean: float
    for_squares: float

    @classmethod
    def assumed(cls, folds: Ints) -> Dependence:
        """Where the correlations are not at hand: a fold counts as one score, and a single sample as half."""
        count = min(len(folds) ** 2 / float((np.bincount(folds) ** 2).sum()), len(folds) / 2)
        return cls(count, count)


class ClosedForm:
    """Every fold from one factor (Dubrule 1983; Ginsbourger and Schärer 2021).

    With P = K⁻¹ − K⁻¹F(FᵀK⁻¹F)⁻¹FᵀK⁻¹ = MᵀM, a fold g has residuals (P_gg)⁻¹ (Py)_g of covariance (P_gg)⁻¹.
    The trend is thereby estimated afresh without each fold.
    """

    def __init__(self, system: DenseSystem, folds: Ints) -> None:
        inverse = inverse_factor(system)
        inverse -= system.basis @ (system.basis.T @ inverse)
        self._loadings = loadings = inverse  # M, and then the map from white noise to the residuals
        variance = 1 / np.einsum("ij,ij->j", loadings, loadings)
        residual = variance * system.dual
        for inside in members(folds):
            if len(inside) > 1:
                basis, triangle = np.linalg.qr(loadings[:, inside])
                root = linalg.solve_triangular(triangle, np.eye(len(inside)))
                residual[inside] = root @ (root.T @ system.dual[inside])
                variance[inside] = (root**2).sum(axis=1)
                loadings[:, inside] = basis @ root.T
        observations = system.observations
        self.law = Prediction(observations.trend.known + observations.values - residual, variance, Counter())

    def dependence(self) -> Dependence:
        """From the z-scores' correlation matrix R: their mean has variance ΣR/n², their mean square 2ΣR²/n²."""
        unit: Floats = self._loadings / np.linalg.norm(self._loadings, axis=0)
        correlation, count = unit.T @ unit, len(unit)
        return Dependence(
            count**2 / max(float(correlation.sum()), 1.0), count**2 / float(np.vdot(correlation, correlation))
        )


def from_neighbourhoods(
    predictor: NeighbourhoodPredictor, folds: Ints, report: Callable[[float], None]
) -> Prediction:
    observations = predictor.observations
    assert observations.samples is not None
    covariates, order = observations.samples.covariates, predictor.search.tree.source  # near in memory too

    def work(tile: slice) -> Prediction:
        chosen = order[tile]
        return predictor.predict(observations.coords[chosen], part_of(covariates, chosen), folds[chosen])

    mean, variance, events = gather(work, len(order), predictor.tile_size, report)
    back = np.argsort(order)
    return Prediction(mean[back], variance[back] + predictor.sites.errors, events)
