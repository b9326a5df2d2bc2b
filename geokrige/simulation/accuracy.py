"""How close a simulation is to exact, and what the user is told where it is not."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geokrige.kriging.whitening import DENSE_LIMIT
from geokrige.model.assembly import point_variance
from geokrige.runtime.diagnostics import Diagnostic, minor, warn
from geokrige.simulation.law import Law, LocalLaw

ERROR_BOUND = 1e-6  # in the covariance, as a share of the sill
MOST_DENSE = 12_000  # targets
_BOUND_GIVEN_DATA = 1e-3  # the same, as a share of the variance that the data leave
_LEAST_LEFT = 1e-9  # of the sill: a smaller conditional variance is itself jitter and rounding
_PROBES = 200


class Accuracy(NamedTuple):
    error: float = 0.0  # in the covariance, as a share of the sill
    given_data: float = 0.0  # the same, as a share of the conditional variance
    method: str = ""
    is_local: bool = False

    @classmethod
    def of(cls, error: float, method: str, law: Law) -> Accuracy:
        """Dense, exact data can leave so little variance that an error within the bound would swamp it."""
        probes = np.zeros(len(law), dtype=bool)
        probes[np.random.default_rng(0).permutation(len(law))[:_PROBES]] = True
        probed = law.keeping(probes)
        is_open = probed.sd > 0
        left = probed.sd[is_open] ** 2 / point_variance(law.program, probed.points[is_open])
        return cls(
            error,
            error / max(float(np.median(left)), _LEAST_LEFT) if len(left) else 0.0,
            method,
            isinstance(law, LocalLaw),
        )

    @property
    def is_exact(self) -> bool:
        return self.error < ERROR_BOUND and self.given_data < _BOUND_GIVEN_DATA


def worst(accuracies: Iterable[Accuracy]) -> Accuracy:
    listed = list(accuracies)
    found = max(listed, key=lambda each: (not each.is_exact, each.error))
    return found._replace(is_local=any(each.is_local for each in listed))


def cautions(accuracy: Accuracy, samples: int) -> list[Diagnostic]:
    """Warn of whatever falls short of exact, and return the same words for the result's notes."""
    notes = []
    if accuracy.is_local:
        notes.append(
            minor(
                "large_data",
                f"With {samples:,} samples, each target was conditioned on its own neighbourhood of them. "
                "No interval includes the error of that approximation.",
            )
        )
    if not accuracy.is_exact:
        if accuracy.error >= ERROR_BOUND:
            cause = "An exact route does not fit in memory, or the grid's steps are slightly uneven."
        else:
            cause = "The samples all but fix the field. Do not rely on its spread, or give the model noise."
        notes.append(
            minor(
                "approximate_fields",
                f"The simulation ({accuracy.method}) has a covariance error of {accuracy.error:.1e} "
                "of the sill, which "
                f"is {100 * accuracy.given_data:.2g}% of the variance that the samples leave. {cause} "
                f"Up to {MOST_DENSE:,} targets have an exact route, with up to {DENSE_LIMIT:,} samples.",
            )
        )
    warn(*notes)
    return notes
