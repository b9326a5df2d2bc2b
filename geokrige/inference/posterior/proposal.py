"""A heavy-tailed likeness of the posterior, from which the chains draw their proposals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrige._arrays import Floats

# Each component is drawn at its own width, and now and then wider, so that no tail is left uncovered.
_WIDTHS, _WIDTH_SHARES = np.array([1.0, 2.5]), np.array([0.94, 0.06])
_FREEDOM = 10.0
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate Student's t laws."""

    weights: Floats  # (k,)
    centres: Floats  # (k, d)
    roots: Floats  # (k, d, d): the Cholesky factors of their scale matrices

    @cached_property
    def _inverses(self) -> Floats:
        return np.linalg.inv(self.roots).transpose(0, 2, 1)

    @cached_property
    def _log_peaks(self) -> Floats:
        return np.log(self.weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    def _squares(self, places: Floats) -> Floats:
        """The squared Mahalanobis distances from each component, with shape (k, n)."""
        return (((places - self.centres[:, None]) @ self._inverses) ** 2).sum(axis=2)

    def log_density(self, places: Floats) -> Floats:
        """Up to a constant."""
        size = places.shape[1]
        tails = np.log1p(self._squares(places) / (_FREEDOM * _WIDTHS[:, None, None] ** 2))
        peaks = (np.log(_WIDTH_SHARES) - size * np.log(_WIDTHS))[:, None] + self._log_peaks
        terms = peaks[:, :, None] - (_FREEDOM + size) / 2 * tails
        return np.logaddexp.reduce(terms.reshape(-1, len(places)), axis=0)

    def _scatter(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The centres of randomly chosen components, and normal offsets of their shapes."""
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        normals = rng.standard_normal((count, self.centres.shape[1]))
        return self.centres[chosen], np.einsum("nij,nj->ni", self.roots[chosen], normals)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        centres, offsets = self._scatter(count, rng)
        widths = rng.choice(_WIDTHS, count, p=_WIDTH_SHARES) * np.sqrt(
            _FREEDOM / rng.chisquare(_FREEDOM, count)
        )
        return centres + widths[:, None] * offsets

    def strides(self, count: int, rng: np.random.Generator) -> Floats:
        """Symmetric random-walk steps, up to the best size for a normal law (Roberts and others 1997)."""
        sizes = 2.4 / math.sqrt(self.centres.shape[1]) * rng.uniform(0.3, 1.0, count)
        return sizes[:, None] * self._scatter(count, rng)[1]

    def blended(self, other: Proposal, share: float) -> Proposal:
        """With `share` of the weight given to `other`."""
        return Proposal(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
        )

    def refitted(self, visited: Floats, most: int, rng: np.random.Generator) -> Proposal:
        """A mixture of up to `most` components, fitted to the chains' places by expectation-maximisation."""
        places, counts = np.unique(visited, axis=0, return_counts=True)
        size, weights = places.shape[1], counts / counts.sum()
        effective = 1 / float(weights @ weights)
        if effective < 2 * size + 2:  # the chains hardly moved, so the proposal was too wide
            return Proposal(self.weights, self.centres, self.roots / 2)
        count = int(np.clip(effective / (4 * size + size**2 / 2 + 8), 1, most))
        narrowest = self.roots[np.argmin(np.linalg.slogdet(self.roots)[1])]
        ridge = 1e-4 * narrowest @ narrowest.T
        whole = _components(places, weights[None], ridge, effective)
        seeds = places[rng.choice(len(places), count, replace=False, p=weights)]
        mixture = Proposal(np.full(count, 1 / count), seeds, np.repeat(whole.roots / 2, count, axis=0))
        for _ in range(_ROUNDS):
            logs = mixture._log_peaks[:, None] - mixture._squares(places) / 2
            shares = np.exp(logs - np.logaddexp.reduce(logs, axis=0)) * weights
            mixture = _components(places, shares[shares.sum(axis=1) > 1e-6], ridge, effective)
        return mixture


def _components(places: Floats, shares: Floats, ridge: Floats, effective: float) -> Proposal:
    """From each component's share of each place. One with few places borrows the shape of the others."""
    weights = shares.sum(axis=1)
    centres = shares @ places / weights[:, None]
    offsets = places - centres[:, None]
    scatters = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
    borrowed = (places.shape[1] + 2) / effective
    covariances = (scatters + borrowed * scatters.sum(axis=0)) / (weights + borrowed)[:, None, None]
    return Proposal(weights / weights.sum(), centres, np.linalg.cholesky(covariances + ridge))
