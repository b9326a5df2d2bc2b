"""How close a simulation is to exact, and what the user is told where it is not."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geokrige.field.joint import JointNormal
from geokrige.field.routes import DENSE_LIMIT
from geokrige.model.assembly import point_variance
from geokrige.runtime.diagnostics import Diagnostic, warn, worst_of_each

ERROR_BOUND = 1e-6  # in the covariance, as a share of the sill
MOST_DENSE = 12_000  # targets
_BOUND_GIVEN_DATA = 1e-3  # the same, as a share of the variance that the data leave
_UNRELIABLE = 0.1  # and the share from which probabilities may be well off
_LEAST_LEFT = 1e-9  # of the sill: a smaller conditional variance is itself jitter and rounding
_PROBES = 200


class Accuracy(NamedTuple):
    error: float = 0.0  # in the covariance, as a share of the sill
    given_data: float = 0.0  # the same, as a share of the conditional variance
    method: str = ""
    cautions: tuple[Diagnostic, ...] = ()  # from the conditioning and the sampler

    @classmethod
    def of(cls, sampler: Any, joint: JointNormal) -> Accuracy:
        """Dense, exact data can leave so little variance that an error within the bound would swamp it."""
        probes = np.zeros(len(joint), dtype=bool)
        probes[np.random.default_rng(0).permutation(len(joint))[:_PROBES]] = True
        probed = joint.keeping(probes)
        prior = point_variance(joint.program, probed.at.coords)
        is_open = (probed.sd > 0) & (prior > 0)
        left = probed.sd[is_open] ** 2 / prior[is_open]
        given_data = sampler.error / max(float(np.median(left)), _LEAST_LEFT) if len(left) else 0.0
        return cls(sampler.error, given_data, sampler.method, (*joint.cautions, *sampler.cautions))

    @property
    def is_exact(self) -> bool:
        return self.error < ERROR_BOUND and self.given_data < _BOUND_GIVEN_DATA


def worst_accuracy(accuracies: list[Accuracy]) -> Accuracy:
    """That of an ensemble's models, after a warning of whatever falls short of exact."""
    warn(*worst_of_each(caution for each in accuracies for caution in each.cautions))
    worst = max(accuracies, key=lambda each: (not each.is_exact, each.given_data > _UNRELIABLE, each.error))
    if not worst.is_exact:
        cause = "The samples all but fix the field. Do not rely on its spread, or give the model noise."
        if worst.error >= ERROR_BOUND:
            cause = "An exact route does not fit in memory, or the grid's steps are slightly uneven."
        text = (
            f"The simulation ({worst.method}) has a covariance error of {worst.error:.1e} of the sill, which "
            f"is {100 * worst.given_data:.2g}% of the variance that the samples leave. {cause} Up to "
            f"{MOST_DENSE:,} targets have an exact route, with up to {DENSE_LIMIT:,} samples."
        )
        kind = (
            ("unreliable_fields", "major")
            if worst.given_data > _UNRELIABLE
            else ("approximate_fields", "minor")
        )
        warn(Diagnostic(text, *kind, {"error": worst.error, "given_data": worst.given_data}))
    return worst
