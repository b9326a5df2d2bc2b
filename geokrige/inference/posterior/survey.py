"""The warm-up: learning a proposal by adaptive multiple importance sampling (Cornuet and others 2012).

Every point that was ever tried keeps its say, weighted by the posterior over the mean of all past proposals.
That shows a flat tail or a second ridge much sooner than a chain would wander into it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from geokrige._arrays import Floats
from geokrige._cluster import stream_batches
from geokrige._parallel import tiles
from geokrige.inference.posterior.proposal import Proposal
from geokrige.inference.posterior.space import Target

_RESAMPLED = 3000
_MODES_SHARE = 0.04  # the search's modes stay on offer, whatever is seen later
_GOOD_EFFICIENCY = 0.55


class Survey:
    def __init__(
        self,
        target: Target,
        modes: Proposal,
        rng: np.random.Generator,
        batch: int,
        on_evaluations: Callable[[int], None],
    ) -> None:
        self.target, self.modes, self.rng = target, modes, rng
        self.batch, self.on_evaluations = batch, on_evaluations
        self.size = len(target.space)
        self.round_size = 60 * (self.size + 2)
        self.proposal, self._past = modes, list[Proposal]()
        self._places, self._heights, self._log_cover = np.zeros((0, self.size)), np.zeros(0), np.zeros(0)

    def learn(self, least: int, most: int, visited: Floats | None = None) -> Proposal:
        """After so many rounds, fewer if it is good enough. Places that chains `visited` are fitted too."""
        for done in range(1, most + 1):
            wider = self.proposal.widened(1 + 1.5 / math.sqrt(self.size))
            self._explore(self.proposal.blended(wider.blended(self.proposal.stretched(self.rng), 0.6), 0.55))
            effective = self._refit(visited)
            if done >= least and effective > 80 * self.size and self.efficiency() > _GOOD_EFFICIENCY:
                break
        return self.proposal

    def _explore(self, proposal: Proposal) -> None:
        places, heights = proposal.draw(self.round_size, self.rng), []
        batches = [places[tile] for tile in tiles(len(places), min(self.batch, len(places) // 4))]
        for found in stream_batches(self.target.heights, batches):
            heights.append(found)
            self.on_evaluations(len(found))
        self._past.append(proposal)
        old = np.logaddexp(self._log_cover, proposal.log_density(self._places))
        new = np.logaddexp.reduce([past.log_density(places) for past in self._past], axis=0)
        self._places, self._log_cover = np.vstack([self._places, places]), np.concatenate([old, new])
        self._heights = np.concatenate([self._heights, *heights])

    def _refit(self, visited: Floats | None) -> float:
        """Returns the effective number of points."""
        logs = self._heights - self._log_cover
        # No few points may take all the weight, or the next proposal would collapse onto them.
        ceiling = np.sort(logs)[-(2 * self.size + 4)]
        if ceiling == -math.inf:
            self.proposal = self.proposal.widened(0.5)
            return 0.0
        weights = np.exp(np.minimum(logs - ceiling, 0))
        weights /= weights.sum()
        effective = 1 / float(weights @ weights)
        levels = (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED
        places = self._places[np.searchsorted(np.cumsum(weights), levels)]
        if visited is not None:
            places = np.vstack([places, visited[:: -(-2 * len(visited) // _RESAMPLED)]])
        self.proposal = self.proposal.refitted(places, effective, self.rng).blended(self.modes, _MODES_SHARE)
        return effective

    def efficiency(self) -> float:
        """The effective share of points that the proposal would give: 1 / E[posterior / proposal]."""
        logs = self._heights - self._log_cover
        second = logsumexp(logs + self._heights - self.proposal.log_density(self._places))
        return math.exp(2 * logsumexp(logs) - second) / self.round_size
