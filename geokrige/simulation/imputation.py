"""Fields given censored samples: each is conditioned on its own draw of their values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.field.censored import Imputer
from geokrige.field.conditional import ConditionalField
from geokrige.field.joint import JointNormal
from geokrige.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Imputation:
    imputer: Imputer
    joint: JointNormal
    bounded: Ints  # the targets on a censored sample that has no error
    lower: Floats  # their bounds, on the Gaussian scale
    upper: Floats

    @classmethod
    def of(cls, imputer: Imputer, field: ConditionalField, joint: JointNormal) -> Imputation:
        (targets, rows), observed = (
            field.bounded_hits(joint.measurable),
            field.observations,
        )
        lower, upper = (observed.trend.known + end[rows] for end in (observed.lower, observed.upper))
        return cls(imputer, joint, targets, lower, upper)

    def shifts(self, generator: np.random.Generator, count: int, batch: int = 0) -> Floats:
        """How far each draw moves the conditional mean. A whole `batch` keeps the rounding the same."""
        changes = np.zeros((max(count, batch), len(self.imputer.chosen)))
        changes[:count] = self.imputer.draw(generator, count)
        return self.joint.moved_by(self.imputer.chosen, changes)[:count]

    def hold_within_bounds(self, scores: Floats) -> None:
        """Only rounding and jitter could take them outside."""
        scores[:, self.bounded] = np.clip(scores[:, self.bounded], self.lower, self.upper)
