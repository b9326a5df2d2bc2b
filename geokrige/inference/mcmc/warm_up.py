"""The warm-up: learning a proposal by adaptive multiple importance sampling (Cornuet and others 2012).

The points of all rounds are reused, each weighted by the posterior over the mean of all past proposals.
That shows a flat tail or a second ridge much sooner than a chain would wander into it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from geokrige.inference.mcmc.density import LogPosterior
from geokrige.inference.mcmc.proposal import Proposal
from geokrige.runtime.arrays import Floats
from geokrige.runtime.cluster import stream_batches
from geokrige.runtime.parallel import tiles

_RESAMPLED = 3000
_MODES_SHARE = 0.04  # of the proposal, kept for the search's modes
_GOOD_EFFICIENCY = 0.55


class AdaptiveImportanceSampler:
    def __init__(
        self,
        posterior: LogPosterior,
        modes: Proposal,
        rng: np.random.Generator,
        batch: int,
        on_evaluations: Callable[[int], None],
    ) -> None:
        self.posterior, self.modes, self.rng = posterior, modes, rng
        self.batch, self.on_evaluations = batch, on_evaluations
        self.size = len(posterior.space)
        self.round_size = 60 * (self.size + 2)
        self.proposal, self._past = modes, list[Proposal]()
        self._positions, self._log_densities, self._log_cover = (
            np.zeros((0, self.size)),
            np.zeros(0),
            np.zeros(0),
        )

    def learn(self, least: int, most: int, visited: Floats | None = None) -> Proposal:
        """After so many rounds, fewer if it is good enough. What chains `visited` is fitted too."""
        for done in range(1, most + 1):
            wider = self.proposal.widened(1 + 1.5 / math.sqrt(self.size))
            self._explore(self.proposal.blended(wider.blended(self.proposal.stretched(self.rng), 0.6), 0.55))
            effective = self._refit(visited)
            if done >= least and effective > 80 * self.size and self.efficiency() > _GOOD_EFFICIENCY:
                break
        return self.proposal

    def _explore(self, proposal: Proposal) -> None:
        positions, log_densities = proposal.draw(self.round_size, self.rng), []
        batches = [positions[tile] for tile in tiles(len(positions), min(self.batch, len(positions) // 4))]
        for found in stream_batches(self.posterior.log_densities, batches):
            log_densities.append(found)
            self.on_evaluations(len(found))
        self._past.append(proposal)
        old = np.logaddexp(self._log_cover, proposal.log_density(self._positions))
        new = np.logaddexp.reduce([past.log_density(positions) for past in self._past], axis=0)
        self._positions, self._log_cover = np.vstack([self._positions, positions]), np.concatenate([old, new])
        self._log_densities = np.concatenate([self._log_densities, *log_densities])

    def _refit(self, visited: Floats | None) -> float:
        """Returns the effective number of points."""
        logs = self._log_densities - self._log_cover
        # No few points may take all the weight, or the next proposal would collapse onto them.
        ceiling = np.sort(logs)[-(2 * self.size + 4)]
        if ceiling == -math.inf:
            self.proposal = self.proposal.widened(0.5)
            return 0.0
        weights = np.exp(np.minimum(logs - ceiling, 0))
        weights /= weights.sum()
        effective = 1 / float(weights @ weights)
        levels = (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED
        positions = self._positions[np.searchsorted(np.cumsum(weights), levels)]
        if visited is not None:
            positions = np.vstack([positions, visited[:: -(-2 * len(visited) // _RESAMPLED)]])
        self.proposal = self.proposal.refitted(positions, effective, self.rng).blended(
            self.modes, _MODES_SHARE
        )
        return effective

    def efficiency(self) -> float:
        """The effective share of points that the proposal would give: 1 / E[posterior / proposal]."""
        logs = self._log_densities - self._log_cover
        second = logsumexp(logs + self._log_densities - self.proposal.log_density(self._positions))
        return math.exp(2 * logsumexp(logs) - second) / self.round_size
