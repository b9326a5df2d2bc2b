"""What `krige` is asked for, checked, and its answer at plain arrays of points."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, finite
from geokrige.kriging.dense import DensePredictor
from geokrige.kriging.lognormal import LognormalBlocks, lognormal_covariance
from geokrige.kriging.mixture import PredictiveMixture
from geokrige.kriging.prediction import Covariates, Events, Prediction, Predictor, cautions, gather, part_of
from geokrige.kriging.routes import Route
from geokrige.kriging.support import Support
from geokrige.model import Model
from geokrige.model.model import scale_of
from geokrige.model.observations import Observations
from geokrige.model.pins import ExactHits
from geokrige.model.transforms import transformed_limit
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, warn
from geokrige.runtime.memory import require_memory
from geokrige.runtime.progress import progress

_PINNED_AT_MOST = 1e-4  # of the sill: the variance at an exact datum, with the largest jitter, is far less
_BY_SIMULATION = "Draw fields with gk.simulate, and compute it from those."


@dataclass(frozen=True, eq=False)
class KrigingRequest:
    models: list[Model]
    support: Support
    levels: Floats
    thresholds: Floats
    measurement: bool
    observed: Sequence[Observations] = ()  # for each model

    @classmethod
    def of(
        cls,
        models: list[Model],
        dimension: int,
        block: Any,
        quantiles: Any,
        thresholds: Any,
        measurement: bool,
    ) -> KrigingRequest:
        levels, limits = _numbers("quantiles", quantiles), _numbers("thresholds", thresholds)
        if ((levels <= 0) | (levels >= 1)).any():
            raise GeokrigeError(
                f"quantiles must lie between 0 and 1, as in [0.05, 0.5, 0.95], not {levels.tolist()}."
            )
        for transform in {scale_of(model) for model in models}:
            for limit in limits:
                transformed_limit(transform, limit)
        request = cls(models, Support.of(block, dimension), levels, limits, bool(measurement))
        if block is not None:
            request._require_blocks_possible()
        return request

    def _require_blocks_possible(self) -> None:
        if self.measurement:
            raise GeokrigeError(
                "A measurement is made at a point. Give measurement=True or block=, not both."
            )
        self.require_closed_form("The variance of a block's average")
        if (len(self.levels) or len(self.thresholds)) and any(model.transform for model in self.models):
            raise GeokrigeError(
                "Under a transform, a block's average has an exact mean and variance but no exact quantiles "
                "or probabilities. Leave those out, krige points, or average fields from gk.simulate."
            )

    def require_closed_form(self, what: str) -> None:
        for model in self.models:
            if model.transform is not None and model.transform != "log":
                raise GeokrigeError(
                    f"{what} has no closed form under the {model.transform.name} transform, only under 'log' "
                    f"or none. {_BY_SIMULATION}"
                )

    def require_room(self, count: int) -> None:
        kept = 2 * len(self.models) if len(self.levels) else 0
        require_memory(
            8 * count * (6 + kept + 2 * len(self.levels) + 2 * len(self.thresholds)),
            f"The result at {count:,} targets",
            "Ask for fewer targets, models, quantiles or thresholds, or pass a chunked xarray target.",
        )

    def predictors(self, route: Route, points: Floats) -> Iterator[Predictor]:
        """One for each model, made only as it is needed."""
        reach = self.support.reach(points)
        for model, observations in zip(self.models, self.observed, strict=True):
            if self.support.is_block and model.transform:
                pointwise = replace(self.support, averaged=False)
                yield LognormalBlocks(route.predictor(model, observations, pointwise, reach))
            else:
                yield route.predictor(model, observations, self.support, reach)

    def answer(
        self, predictors: Iterable[Predictor], points: Floats, covariates: Covariates
    ) -> tuple[dict[str, Floats], list[Diagnostic]]:
        """The result's layers, each of shape (..., m), and the cautions that were issued."""
        mixture = PredictiveMixture(len(points), self.levels, self.thresholds)
        events: Events = Counter()
        with progress("Kriging") as report:
            for index, (model, predictor) in enumerate(zip(self.models, predictors, strict=True)):

                def work(tile: slice, predictor: Predictor = predictor) -> Prediction:
                    return predictor.predict(points[tile], part_of(covariates, tile))

                def report_member(share: float, done: int = index) -> None:
                    report((done + share) / len(self.models))

                mean, variance, met = gather(work, len(points), predictor.tile_size, report_member)
                events |= met
                if not self.support.is_block:
                    likely = np.flatnonzero(variance <= _PINNED_AT_MOST * model.kernel.sill)
                    pins = ExactHits.of(model, self.observed[index], points[likely])
                    mean[likely[pins.targets]], variance[likely[pins.targets]] = pins.scores, 0.0
                if isinstance(predictor, LognormalBlocks):
                    mixture.add_moments(mean, variance)
                else:
                    mixture.add(scale_of(model), mean, variance + self.measurement * model.noise)
        said = cautions(events)
        warn(*said)
        return mixture.layers(), said

    def covariance(self, predictors: Iterable[Predictor], points: Floats, covariates: Covariates) -> Floats:
        """The (m, m) covariance in the data's units: the members' average, plus that of their means."""
        total, means = np.zeros((len(points), len(points))), []
        for model, predictor in zip(self.models, predictors, strict=True):
            assert isinstance(predictor, DensePredictor)
            mean, matrix = predictor.joint(points, covariates)
            variance = np.maximum(matrix.diagonal(), 0.0) + self.measurement * model.noise
            np.fill_diagonal(matrix, variance)
            if model.transform:
                mean, matrix = lognormal_covariance(mean, variance, matrix)
            total += matrix
            means.append(mean)
        apart = means - np.mean(means, axis=0)
        total += apart.T @ apart
        return (total + total.T) / (2 * len(means))


def _numbers(name: str, given: Any) -> Floats:
    """One number or several, in the order given and without repeats."""
    listed = [] if given is None else given if np.iterable(given) and not isinstance(given, str) else [given]
    return np.array(list(dict.fromkeys(finite(f"Each of {name}", number) for number in listed)))
