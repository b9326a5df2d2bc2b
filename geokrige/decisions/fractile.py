"""The value that a given share of the ground in each part falls below."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from geokrige.runtime.arrays import Floats
from geokrige.simulation.averaging import Averaging, Backward

_BINS, _HALVINGS = 128, 14


@dataclass(frozen=True, eq=False)
class WithFractile(Averaging):
    """Each realization reports its means, and then its fractiles."""

    share: float = 0.05

    def answers(self, fields: Floats, scores: Floats, backward: Backward) -> Floats:
        weights = self.stages[0]
        parts = (weights[[row]] for row in range(len(self)))
        found = [fractile(scores[:, own.indices], own.data, backward.nugget, self.share) for own in parts]
        return np.column_stack([self(fields), backward.transform.backward(np.column_stack(found))])


def fractile(scores: Floats, weights: Floats, nugget: float, share: float) -> Floats:
    """For each row, the t with Σ w Φ((t − score) / √nugget) = share. The scores leave the nugget out."""
    low, count = scores.min(axis=1, keepdims=True), len(scores)
    step = np.maximum(np.ptp(scores, axis=1, keepdims=True) / _BINS, 1e-12 * np.abs(low) + 1e-300)
    bins = np.rint((scores - low) / step).astype(np.int64) + (_BINS + 1) * np.arange(count)[:, None]
    masses = np.bincount(bins.ravel(), np.tile(weights, count), count * (_BINS + 1)).reshape(count, -1)
    places, sd = low + step * np.arange(_BINS + 1), np.maximum(nugget**0.5, step / 4)
    left, right = places[:, :1] + sd * special.ndtri(share), places[:, -1:] + sd * special.ndtri(share)
    for _ in range(_HALVINGS):
        middle = (left + right) / 2
        is_short = (masses * special.ndtr((middle - places) / sd)).sum(axis=1, keepdims=True) < share
        left, right = np.where(is_short, middle, left), np.where(is_short, right, middle)
    return (left + right)[:, 0] / 2
