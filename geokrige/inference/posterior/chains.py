"""Markov chains that mix independent proposals with random-walk steps (Tierney 1994).

An independent proposal that resembles the posterior gives a nearly fresh draw for one evaluation of the
likelihood, and needs no gradient. The random walk finds, and leaves, the places that it covers badly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geokrige._arrays import Bools, Floats
from geokrige._cluster import stream_batches
from geokrige._parallel import tiles
from geokrige._seeds import stream
from geokrige.inference.posterior.proposal import Proposal
from geokrige.inference.posterior.space import Target

CHAIN_STREAMS = 0


class Trace(NamedTuple):
    """What was recorded after each step. For several chains, the arrays have the chain as a first axis."""

    places: Floats
    coefficients: Floats  # the trend's, drawn given the covariance at that step
    singular: Bools  # whether the step proposed a covariance matrix that could not be factorised

    @staticmethod
    def joined(traces: list[Trace]) -> Trace:
        return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


class Leg(NamedTuple):
    """A short run of one chain. It depends on nothing else, so it can be run anywhere, or again."""

    place: Floats
    steps: int
    stride_every: int
    seed: int
    key: tuple[int, ...]


@dataclass
class Chains:
    target: Target
    places: Floats  # where each chain is now
    seed: int
    leg_steps: int  # few enough that Ctrl-C is answered promptly
    on_steps: Callable[[int], None]
    legs_run: int = 0

    def advance(self, proposal: Proposal, steps: int, stride_every: int) -> Trace:
        """Move every chain on. One step in `stride_every` is a random-walk step."""
        traces = []
        for tile in tiles(steps, self.leg_steps):
            legs = [
                Leg(
                    place,
                    tile.stop - tile.start,
                    stride_every,
                    self.seed,
                    (CHAIN_STREAMS, chain, self.legs_run),
                )
                for chain, place in enumerate(self.places)
            ]
            walked = list(stream_batches(partial(walk, self.target, proposal), legs))
            traces.append(Trace(*map(np.array, zip(*walked, strict=True))))
            self.places, self.legs_run = traces[-1].places[:, -1], self.legs_run + 1
            self.on_steps(tile.stop - tile.start)
        return Trace.joined(traces)


def walk(target: Target, proposal: Proposal, leg: Leg) -> Trace:
    """Metropolis-Hastings steps from the leg's place."""
    rng, space = stream(leg.seed, *leg.key), target.space
    offers = np.vstack([leg.place, proposal.draw(leg.steps, rng)])
    strides, slack = proposal.strides(leg.steps + 1, rng), rng.standard_exponential(leg.steps + 1)
    is_stride = rng.random(leg.steps + 1) < 1 / leg.stride_every
    (values, log_priors), log_offers = space.weigh(offers), proposal.log_density(offers)

    now, point = 0, target.at(values[0], log_priors[0])
    visited, evaluations, singular = [], [], []
    for step in range(1, leg.steps + 1):
        if is_stride[step]:
            here = slice(step, step + 1)
            offers[step] = offers[now] + strides[step]
            values[here], log_priors[here] = space.weigh(offers[here])
            log_offers[here] = proposal.log_density(offers[here])
        offered = target.at(values[step], log_priors[step])
        correction = 0.0 if is_stride[step] else log_offers[now] - log_offers[step]
        if offered.height + correction + slack[step] > point.height:
            now, point = step, offered
        assert point.evaluation is not None
        visited.append(now)
        evaluations.append(point.evaluation)
        singular.append(offered.evaluation is None and log_priors[step] > -math.inf)

    means = np.array([evaluation.coefficients for evaluation in evaluations])
    variances, axes = np.linalg.eigh([evaluation.coefficient_covariance for evaluation in evaluations])
    scatter = np.sqrt(np.abs(variances)) * rng.standard_normal(means.shape)
    return Trace(offers[visited], means + np.einsum("nij,nj->ni", axes, scatter), np.array(singular))
