"""The law of each measurement given the samples outside its fold, on the Gaussian scale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geokrige.errors import GeokrigeError, name_rows
from geokrige.kriging.dense import inverse_factor
from geokrige.kriging.folds import members
from geokrige.kriging.local import NeighbourhoodPredictor
from geokrige.kriging.prediction import Prediction, cautions, gather, part_of
from geokrige.kriging.routes import DENSE, Route
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem, require_dense_room
from geokrige.model import Model
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import warn
from geokrige.runtime.memory import require_memory
from geokrige.runtime.progress import progress


class Dependence(NamedTuple):
    """How many independent z-scores would be as informative as these, which are correlated."""

    for_mean: float
    for_squares: float

    @classmethod
    def assumed(cls, folds: Ints) -> Dependence:
        """Where the correlations are not at hand: a fold counts as one score, and a single sample as half."""
        count = min(len(folds) ** 2 / float((np.bincount(folds) ** 2).sum()), len(folds) / 2)
        return cls(count, count)


def hold_out(
    models: list[Model], observed: list[Observations], route: Route, folds: Ints
) -> tuple[Floats, Floats, Dependence | None]:
    """The means and variances, of shape (models, n), and the first model's dependence, if known."""
    require_memory(
        48 * len(models) * len(folds), f"Cross-validating {len(models):,} models", "Use fewer models."
    )
    laws: list[Prediction] = []
    dependence, events = None, Counter[str | float]()
    with progress("Cross-validating") as report:

        def report_member(share: float) -> None:
            report((len(laws) + share) / len(models))

        for model, observations in zip(models, observed, strict=True):
            if route.kind == DENSE:
                require_dense_room(len(observations), matrices=4)
                closed = _ClosedForm(DenseSystem.of(model, observations), folds)
                law, dependence = closed.law, dependence or closed.dependence()
            else:
                at_points = Support.of(None, observations.coords.shape[1])
                predictor = route.neighbourhoods(model, observations, at_points, observations.coords, folds)
                law = _from_neighbourhoods(predictor, folds, report_member)
            _require_scorable(law, observations, route)
            report_member(1)
            laws.append(law)
            events |= law.events
    warn(*cautions(events))
    return np.array([law.mean for law in laws]), np.array([law.variance for law in laws]), dependence


def _require_scorable(law: Prediction, observations: Observations, route: Route) -> None:
    if np.isnan(law.mean).all():
        raise GeokrigeError(f"No sample has another within {route.radius:g}. Use a larger radius.")
    if (law.variance <= 0).any():
        raise GeokrigeError(
            f"The model claims to predict {name_rows(observations.rows[law.variance <= 0])} with no "
            "error at all, which cannot be scored. Give the model some noise."
        )


class _ClosedForm:
    """Every fold from one factor (Dubrule 1983).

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
        """With correlations R, the z-scores' mean has variance ΣR/n², and their mean square 2ΣR²/n²."""
        unit: Floats = self._loadings / np.linalg.norm(self._loadings, axis=0)
        correlation, count = unit.T @ unit, len(unit)
        return Dependence(
            count**2 / max(float(correlation.sum()), 1.0), count**2 / float(np.vdot(correlation, correlation))
        )


def _from_neighbourhoods(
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
