"""Scoring predictive laws against what was measured."""

from __future__ import annotations

import numpy as np
from scipy import special

from geokrige.kriging.mixture import quantiles
from geokrige.model.ensemble import Ensemble
from geokrige.model.model import scale_of
from geokrige.model.transforms import Identity
from geokrige.runtime.arrays import Floats
from geokrige.runtime.parallel import map_threads, tiles

_NODES, _NODES_FOR_MIXTURES = 32, 80  # a mixture's quantiles can turn sharply
_REACH = 7.0  # in standard deviations


def normal_scores(scores: Floats, weights: Floats) -> Floats:
    """Φ⁻¹ of the mixture's distribution function, from its members' z-scores of shape (k, n)."""
    if len(scores) == 1:
        return scores[0]
    below, above = (special.logsumexp(special.log_ndtr(s), 0, weights[:, None]) for s in (scores, -scores))
    return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))


def crps(ensemble: Ensemble, means: Floats, sds: Floats, observed: Floats, z: Floats) -> Floats:
    """The continuous ranked probability score ∫ (F(x) − 1[x ≥ observed])² dx, in the data's units.

    That is twice the quantile loss averaged over levels, which is integrated on each side of its kink at `z`.
    """
    transforms, shares = [scale_of(model) for model in ensemble], ensemble.weights
    if len(transforms) == 1 and isinstance(transforms[0], Identity):  # Gneiting and Raftery 2007
        miss = observed - means[0]
        return miss * (2 * special.ndtr(z) - 1) + sds[0] * (2 * _density(z) - 1 / np.sqrt(np.pi))
    rule = special.roots_legendre(_NODES if len(transforms) == 1 else _NODES_FOR_MIXTURES)
    nodes, weights = (part[:, None] / 2 for part in rule)

    def work(tile: slice) -> Floats:
        kink, total = np.clip(z[tile], -_REACH, _REACH), np.zeros(tile.stop - tile.start)
        for end in (-_REACH, _REACH):
            score = kink + (end - kink) * (nodes + 0.5)
            found = quantiles(transforms, shares, means[:, tile], sds[:, tile], special.ndtr(score))
            loss = np.abs(found - observed[tile]) * special.ndtr(-np.sign(end) * score)
            total += 2 * np.abs(end - kink) * (weights * loss * _density(score)).sum(axis=0)
        return total

    return np.concatenate(map_threads(work, tiles(len(z), 4096 // len(transforms))))


def _density(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
