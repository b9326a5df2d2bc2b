"""Markov chains that mix independent proposals with local steps (Tierney 1994).

An independent proposal that resembles the posterior gives a nearly fresh draw for one evaluation of the
likelihood, and needs no gradient. Local steps find, and leave, the places that it covers badly. Both kinds
are reversible with respect to the proposal, so both are accepted by the ratio of posterior to proposal.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geokrige.inference.mcmc.density import Density, LogPosterior
from geokrige.inference.mcmc.proposal import Proposal
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.cluster import stream_batches
from geokrige.runtime.parallel import tiles
from geokrige.runtime.seeds import Stream, stream


class Trace(NamedTuple):
    """What was recorded after each step. For several chains, the arrays have the chain as a first axis."""

    positions: Floats
    coefficients: Floats  # the trend's, drawn given the covariance at that step
    singular: Bools  # whether the step proposed a covariance matrix that could not be factorised

    def thinned(self, every: int) -> Trace:
        return Trace._make(part[:, every - 1 :: every] for part in self)

    @staticmethod
    def joined(traces: list[Trace]) -> Trace:
        return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


class State(NamedTuple):
    position: Floats
    point: Density


class ChainSegment(NamedTuple):
    """A short run of one chain. It depends on nothing else, so it can be run anywhere, or again."""

    start: State
    steps: int
    seed: int
    key: tuple[int, ...]


@dataclass
class Chains:
    posterior: LogPosterior
    states: tuple[State, ...]
    seed: int
    segment_steps: int  # few enough that Ctrl-C is answered promptly
    on_evaluations: Callable[[int], None]
    segments_run: int = 0

    def advance(self, proposal: Proposal, local_share: float, steps: int) -> Trace:
        """Move every chain on by so many steps, of which `local_share` are local."""
        work, traces = partial(walk, self.posterior, proposal, local_share), []
        for tile in tiles(steps, self.segment_steps):
            segments = [
                ChainSegment(
                    state, tile.stop - tile.start, self.seed, (Stream.CHAINS, chain, self.segments_run)
                )
                for chain, state in enumerate(self.states)
            ]
            walked, self.states = zip(*stream_batches(work, segments), strict=True)
            traces.append(Trace(*map(np.array, zip(*walked, strict=True))))
            self.segments_run += 1
            self.on_evaluations(len(segments) * (tile.stop - tile.start))
        return Trace.joined(traces)


def walk(
    posterior: LogPosterior, proposal: Proposal, local_share: float, segment: ChainSegment
) -> tuple[Trace, State]:
    """Metropolis-Hastings steps from the segment's start."""
    rng, space = stream(segment.seed, *segment.key), posterior.space
    offers = np.vstack([segment.start.position, proposal.draw(segment.steps, rng)])
    slack = rng.standard_exponential(segment.steps + 1)
    is_local = rng.random(segment.steps + 1) < local_share
    (values, log_priors), log_offers = space.weigh(offers), proposal.log_density(offers)

    now, point = 0, segment.start.point
    visited, evaluations, singular = [], [], []
    for step in range(1, segment.steps + 1):
        if is_local[step]:
            here = slice(step, step + 1)
            offers[step] = proposal.near(offers[now], rng)
            values[here], log_priors[here] = space.weigh(offers[here])
            log_offers[here] = proposal.log_density(offers[here])
        offered = posterior.at(values[step], log_priors[step])
        if offered.log_density - log_offers[step] + slack[step] > point.log_density - log_offers[now]:
            now, point = step, offered
        assert point.evaluation is not None
        visited.append(now)
        evaluations.append(point.evaluation)
        singular.append(offered.evaluation is None and log_priors[step] > -math.inf)

    means = np.array([evaluation.coefficients for evaluation in evaluations])
    variances, axes = np.linalg.eigh([evaluation.coefficient_covariance for evaluation in evaluations])
    scatter = np.sqrt(np.abs(variances)) * rng.standard_normal(means.shape)
    coefficients = means + np.einsum("nij,nj->ni", axes, scatter)
    return Trace(offers[visited], coefficients, np.array(singular)), State(offers[now], point)
