"""The course of a run: warm up, then sample until the kept draws are nearly independent.

The proposal changes only between runs whose draws are thrown away. Those that are kept come from one fixed
Markov kernel, for which the posterior is exactly stationary.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from geokrige.inference.mcmc.chains import Chains, State, Trace
from geokrige.inference.mcmc.convergence import diagnose
from geokrige.inference.mcmc.density import LogPosterior
from geokrige.inference.mcmc.modes import first_proposal
from geokrige.inference.mcmc.proposal import Proposal
from geokrige.inference.mcmc.warm_up import AdaptiveImportanceSampler
from geokrige.runtime.arrays import Floats
from geokrige.runtime.seeds import Stream, stream

_BURN_IN = 20  # steps for each coordinate
_MOST_THINNING = 25
_EFFICIENCY, _THINNED_EFFICIENCY = 0.3, 0.15  # effective draws wanted for each that is kept
_FEW_LOCAL, _MOSTLY_LOCAL = 0.15, 0.7  # shares of the steps
_GOOD_PROPOSAL = 0.7  # the efficiency from which few local steps are needed


class ThinnedDraws(NamedTuple):
    kept: Trace
    thinning: int
    singular_share: float  # of the proposals


def run(
    posterior: LogPosterior,
    count: int,
    draws: int,
    seed: int,
    segment_steps: int,
    report: Callable[[float], None],
) -> ThinnedDraws:
    rng = stream(seed, Stream.WARM_UP)
    size, on_evaluations = (
        len(posterior.space),
        _meter(count * draws * (1 + len(posterior.space) // 4), report),
    )
    warm_up = AdaptiveImportanceSampler(
        posterior, first_proposal(posterior, rng), rng, segment_steps, on_evaluations
    )
    proposal = warm_up.learn(max(3, 2 * size - 4), 2 + 2 * size)
    chains = Chains(posterior, _starts(posterior, proposal, count, rng), seed, segment_steps, on_evaluations)
    chains.advance(proposal, _MOSTLY_LOCAL, _BURN_IN * size)

    local_share = _MOSTLY_LOCAL if warm_up.efficiency() < _GOOD_PROPOSAL else _FEW_LOCAL
    found, quality = _attempt(chains, proposal, local_share, draws, persist=False)
    if quality >= 1:
        return found
    proposal = warm_up.learn(size, size, found.kept.positions.reshape(-1, size))
    return _attempt(chains, proposal, _MOSTLY_LOCAL, draws, persist=True)[0]


def _attempt(
    chains: Chains, proposal: Proposal, local_share: float, draws: int, *, persist: bool
) -> tuple[ThinnedDraws, float]:
    """Lengthen the chains until their thinned draws are good enough, or plainly will not be."""
    traces = []
    for thinning in range(1, _MOST_THINNING + 1):
        traces.append(chains.advance(proposal, local_share, draws))
        trace = Trace.joined(traces)
        kept = trace.thinned(thinning)
        quality = _quality(
            chains.posterior, kept.positions, _THINNED_EFFICIENCY if thinning > 2 else _EFFICIENCY
        )
        if quality >= 1 or (not persist and thinning > 2 and quality * _MOST_THINNING < 1.5 * thinning):
            break
    return ThinnedDraws(kept, thinning, float(trace.singular.mean())), quality


def _starts(
    posterior: LogPosterior, proposal: Proposal, count: int, rng: np.random.Generator
) -> tuple[State, ...]:
    """Scattered more widely than the posterior, so that R-hat can tell whether the chains forget them."""
    # The last centre is a mode, for a chain that finds no other place where the density is above 0.
    positions = np.vstack(
        [proposal.widened(1.5).draw(10 * count, rng), np.tile(proposal.centres[-1], (count, 1))]
    )
    states = map(State, positions, map(posterior.at, *posterior.space.weigh(positions)))
    return tuple(islice((state for state in states if state.point.evaluation is not None), count))


def _quality(posterior: LogPosterior, positions: Floats, efficiency: float) -> float:
    """At least 1 when the draws are good enough, and else roughly the share of the way there."""
    total = positions.shape[0] * positions.shape[1]
    values = posterior.space.values(positions.reshape(total, -1)).reshape(positions.shape)
    found = diagnose(np.moveaxis(values, 2, 0))
    effective = min(found.ess_bulk.min(), found.ess_tail.min()) / (efficiency * total)
    # R-hat exceeds 1 by about the number of chains over the effective draws. This bound is 1.008 by default.
    agreement = 8 / positions.shape[1] / max(found.r_hat.max() - 1, 1e-9)
    return float(np.nan_to_num(np.min([effective, agreement])))


def _meter(expected: int, report: Callable[[float], None]) -> Callable[[int], None]:
    """The bar slows down instead of ending, if the run takes longer than expected."""
    done = 0

    def on_evaluations(count: int) -> None:
        nonlocal done
        done += count
        report(0.7 * done / expected if done < expected else 1 - 0.3 * expected / done)

    return on_evaluations
