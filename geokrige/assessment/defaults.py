"""What the report chooses when it is not told: the limit, the transform, and how much work to spend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from geokrige.runtime.arrays import Floats
from geokrige.spatial import Samples

_SKEWED, _MILDLY_SKEWED, _WIDE_RATIO = 1.0, 0.5, 20.0
_FEWEST_FOR_SCORES = 50  # samples: with fewer, a table of normal scores is mostly chance
_MOST_OVERSTATED = 1.5  # the mean that a log-normal law implies, over the samples' own

USUAL_MODELS = 20
MOST_FOR_POSTERIOR = 600  # samples: with more, the parameters are well fixed and each step of a chain is slow


def default_limit(samples: Samples, below: bool) -> float:
    """The value that a tenth of the samples pass, rounded to a place that their spread can bear."""
    limit, spread = np.quantile(samples.values, 0.1 if below else 0.9), float(np.std(samples.values))
    size = min(abs(limit), 3 * spread) or spread or 1.0
    return float(round(limit, 1 - int(np.floor(np.log10(size)))))


def default_transform(samples: Samples, limits: Sequence[float]) -> tuple[str | None, str]:
    """The transform, and the reason for it in a sentence."""
    values, skewness = samples.values, _skewness(samples.values)
    is_positive = values.min() > 0
    is_wide = is_positive and values.max() > _WIDE_RATIO * values.min()
    if skewness <= (_MILDLY_SKEWED if is_wide else _SKEWED):
        return (
            None,
            f"The values have no long upper tail (skewness {skewness:.1f}), so they were modelled as they "
            "are.",
        )
    reason = f"The values have a long upper tail (skewness {skewness:.1f})"
    if values.min() < 0 or (is_positive and min(limits) <= 0):
        return None, f"{reason}, but they or a limit reach zero or below, so they were modelled as they are."
    if not is_positive:
        return "normal_score", f"{reason} and include zero, so they were modelled as normal scores."
    logs = np.log(values)
    overstated = logs.mean() + logs.var() / 2 - np.log(values.mean()) > np.log(_MOST_OVERSTATED)
    if len(values) >= _FEWEST_FOR_SCORES and (overstated or abs(_skewness(logs)) > max(skewness, _SKEWED)):
        return (
            "normal_score",
            f"{reason}, which logarithms would overstate, so they were modelled as normal scores.",
        )
    return "log", f"{reason}, so their logarithms were modelled."


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3)) if np.ptp(values) else 0.0


def without_flat_axes(samples: Samples) -> tuple[Samples, str, str | None]:
    """One vertical hole is a line, and samples at one level are a map.

    Returns the samples, the name of their first axis, and a note if they changed.
    """
    varies = np.ptp(samples.coords, axis=0) > 0
    if samples.dimension == 1 or not varies.any() or varies.all():
        return samples, "x", None
    parts: dict[str, Any] = {field.name: getattr(samples, field.name) for field in fields(samples)}
    if varies.sum() == 1:
        axis = ("x", "y", "elevation")[int(varies.argmax())]
        parts.update(coords=samples.coords[:, varies], crs=None)
        return (
            Samples(**parts),
            axis,
            f"The samples differ only in {axis}, so they were treated as a line along it.",
        )
    if varies[:2].all():
        parts.update(coords=samples.coords[:, :2])
        return Samples(**parts), "x", "The samples are all at one elevation, so they were treated as a map."
    return samples, "x", None


@dataclass(frozen=True)
class Effort:
    """It follows the size of the problem, never the clock, so that a seed gives the same figures."""

    models: int  # in the mixture behind the maps
    side_models: int  # for the checks: boreholes, refinement and cross-validation
    has_posterior: bool
    fields: int  # for each of the curve and the zones
    is_reduced: bool

    @classmethod
    def of(cls, samples: int, nodes: int, dimension: int, mixture_size: int | None) -> Effort:
        has_posterior = samples <= MOST_FOR_POSTERIOR
        models = (
            (USUAL_MODELS if nodes <= 20_000 and dimension < 3 else 12)
            if has_posterior
            else 6
            if samples <= 2000
            else 3
        )
        fields = 600 if samples <= 4000 and nodes <= 100_000 else 400
        is_reduced = not has_posterior or (mixture_size is None and models < USUAL_MODELS)
        return cls(mixture_size or models, 5 if has_posterior else 1, has_posterior, fields, is_reduced)
