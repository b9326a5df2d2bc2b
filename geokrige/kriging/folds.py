"""Which samples are left out together."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, counted, name_rows, whole
from geokrige.field.support import block_sizes
from geokrige.model.observations import Observations
from geokrige.runtime.arrays import Floats, Ints
from geokrige.spatial.points import Points


def assign_folds(points: Points, folds: Any, block: Any, holes: bool, seed: Any) -> tuple[Ints, str]:
    """Each sample's fold, numbered from 0, and the scheme in words."""
    units, noun = _units(points, block, holes)
    count = int(units.max()) + 1
    if count < 2:
        remedy = "Use a smaller block." if block is not None else "Something must be left to predict from."
        raise GeokrigeError(
            f"Cross-validation needs at least two of what it leaves out, and there is one {noun}. {remedy}"
        )
    if folds is None:
        return units, f"leaving out one {noun} at a time"
    if whole("folds", folds, least=2) > count:
        raise GeokrigeError(f"{counted(count, noun)} cannot fill {folds:,} folds. Use {count:,} or fewer.")
    dealt = np.random.default_rng(whole("seed", seed, least=0)).permutation(count) % int(folds)
    return dealt[units], f"leaving out {noun}s in {int(folds):,} random folds (seed {int(seed)})"


def _units(points: Points, block: Any, holes: bool) -> tuple[Ints, str]:
    if holes and block is not None:
        raise GeokrigeError(
            "Leave out whole boreholes or spatial blocks: give holes=True or block=, not both."
        )
    if holes:
        if "hole" not in points.labels:
            raise GeokrigeError(
                "holes=True needs to know each sample's borehole, and these samples do not say. "
                "Give Samples(..., holes=names), or leave out spatial blocks with block=."
            )
        return np.unique(points.labels["hole"], return_inverse=True)[1], "borehole"
    if block is None:
        return np.arange(len(points)), "sample"
    sizes = np.array([size or np.inf for size in block_sizes(block, points.coords.shape[1])])
    cells = np.floor((points.coords - points.coords.min(axis=0)) / sizes)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel(), "spatial block"


def require_trend_without_each(observations: Observations, folds: Ints) -> None:
    """Refuse a fold on which the trend depends wholly: one with a leverage of 1."""
    if observations.design.shape[1] < 2:
        return
    Q: Floats = np.linalg.qr(observations.design)[0]
    for fold in np.flatnonzero(np.bincount(folds, (Q**2).sum(axis=1)) > 0.999):
        inside = Q[folds == fold]
        if np.linalg.eigvalsh(inside.T @ inside)[-1] > 1 - 1e-10:
            raise GeokrigeError(
                f"Without {name_rows(observations.rows[folds == fold])}, the model's mean "
                "cannot be estimated. Use a simpler mean, or leave out fewer samples at a time."
            )
