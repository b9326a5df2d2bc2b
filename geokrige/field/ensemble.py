"""An ensemble given its samples: where every verb starts."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.field.conditional import ConditionalField
from geokrige.field.routes import DENSE, Route
from geokrige.model import Ensemble, Model
from geokrige.model.curves import nugget_variance
from geokrige.model.ensemble import Models
from geokrige.model.kernel import require_valid_at
from geokrige.model.observations import Observations
from geokrige.model.records import provenance
from geokrige.runtime.memory import memory_limit
from geokrige.spatial import Samples


class ConditionedEnsemble(Ensemble):
    """Makes each model's `ConditionalField` when it is needed. Verbs that are handed this share them."""

    def __init__(
        self, models: Models, samples: Samples | None, dimension: int, neighbors: Any, radius: Any, keep: bool
    ) -> None:
        super().__init__(models)
        self.samples, self._observed, self._fields = samples, dict[Any, Observations](), dict[Model, Any]()
        # Models share observations where they can, and so warn once.
        for model in self:
            if samples is None:
                self._observed[_key(model)] = Observations.none(model.mean, dimension)
                continue
            require_valid_at(model.kernel, samples.coords)
            if _key(model) not in self._observed:
                found = Observations.of(
                    samples, model.mean, model.transform, merge_duplicates=model.noise == 0
                )
                self._observed[_key(model)] = found
        count = max(map(len, self._observed.values()))
        self.route = Route.of(count, neighbors, radius)
        size = 16 * count**2 if self.route.kind == DENSE else 600 * count
        self._most_kept = keep * memory_limit() // (8 * size + 1)  # in an eighth of the memory allowed

    @classmethod
    def of(
        cls, models: Models, samples: Samples | None, dimension: int, *, neighbors: Any = None,
        radius: Any = None, keep: bool = False,
    ) -> ConditionedEnsemble:  # fmt: skip
        """`keep` is for work that comes back to a model."""
        if isinstance(models, cls) and models.samples is samples and neighbors is None and radius is None:
            return models
        return cls(models, samples, dimension, neighbors, radius, keep)

    def observations(self, model: Model) -> Observations:
        return self._observed[_key(model)]

    def field(self, model: Model) -> ConditionalField:
        field = self._fields.get(model) or self.route.field(model, self.observations(model))
        if len(self._fields) < self._most_kept:
            self._fields[model] = field
        return field

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the few fields that it needs sooner than it could be sent them all."""
        return vars(self) | {"_fields": {}, "_most_kept": 0}

    def attrs(self) -> dict[str, Any]:
        """The provenance of a prediction, with whose the variogram's intercept was taken to be."""
        noise, nugget = self.weights @ np.array([(m.noise, nugget_variance(m.kernel)) for m in self])
        variance, errors = (
            "variance" if len(self) == 1 else "mean variance",
            getattr(self.samples, "error_sd", None),
        )
        parts = {
            f"noise of {variance} {noise:.4g}: measurement error, filtered out": noise,
            "each sample's error_sd: measurement error, filtered out": errors is not None and errors.any(),
            f"Nugget of {variance} {nugget:.4g}: part of the ground": nugget,
        }
        intercept = (
            "; ".join(text for text, applies in parts.items() if applies) or "none: the samples are exact"
        )
        return provenance(self, self.samples) | {"route": self.route.description, "intercept": intercept}


def _key(model: Model) -> tuple[Any, ...]:
    return model.mean, model.transform, model.noise == 0
