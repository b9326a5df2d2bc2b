"""The course of a run: warm up, then sample until the kept draws are nearly independent.

The proposal changes only between runs whose draws are thrown away. Those that are kept come from one fixed
Markov kernel, for which the posterior is exactly stationary.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geokrige._arrays import Floats
from geokrige._seeds import stream
from geokrige.inference.posterior.chains import CHAIN_STREAMS, Chains, Trace
from geokrige.inference.posterior.diagnostics import diagnose
from geokrige.inference.posterior.modes import first_proposal
from geokrige.inference.posterior.proposal import Proposal
from geokrige.inference.posterior.space import Target

_WARM_UP = (40, 80, 200)  # steps in each round, over all chains, for each coordinate and two more
_MOST_THINNING = (3, 6, 12)  # at each attempt; one that falls short becomes warm-up for the next
_EFFICIENCY = 0.3  # effective draws for each that is kept
_STRIDE_EVERY_IN_WARM_UP, _STRIDE_EVERY = 3, 8
_MODES_SHARE = 0.03  # the search's modes stay on offer, whatever the chains have seen
_MOST_COMPONENTS = 12


class Run(NamedTuple):
    kept: Trace
    thinning: int
    singular_share: float  # of the proposals


def run(
    target: Target, count: int, draws: int, seed: int, leg_steps: int, report: Callable[[float], None]
) -> Run:
    rng = stream(seed, CHAIN_STREAMS + 1)
    rounds = [-(-steps * (len(target.space) + 2) // count) for steps in _WARM_UP]
    proposal = modes = first_proposal(target, rng)
    chains = Chains(
        target, _starts(target, modes, count, rng), seed, leg_steps, _meter(sum(rounds) + draws, report)
    )

    def learn(visited: list[Trace]) -> Proposal:
        places = Trace.joined(visited).places.reshape(-1, len(target.space))
        return proposal.refitted(places, _MOST_COMPONENTS, rng).blended(modes, _MODES_SHARE)

    history: list[Trace] = []
    for steps in rounds:
        history.append(chains.advance(proposal, steps, _STRIDE_EVERY_IN_WARM_UP))
        proposal = learn(history[-2:])
    for most in _MOST_THINNING:
        is_last = most == _MOST_THINNING[-1]
        traces: list[Trace] = []
        for thinning in range(1, most + 1):
            traces.append(chains.advance(proposal, draws, _STRIDE_EVERY))
            trace = Trace.joined(traces)
            kept = Trace(*(part[:, thinning - 1 :: thinning] for part in trace))
            quality = _quality(target, kept.places)
            if quality >= 1 or (is_last and thinning == most):
                return Run(kept, thinning, float(trace.singular.mean()))
            if quality * most < thinning and not is_last:
                break
        history.append(trace)
        proposal = learn(history[2:])
    raise AssertionError("The last attempt always returns.")


def _starts(target: Target, modes: Proposal, count: int, rng: np.random.Generator) -> Floats:
    """Scattered more widely than the posterior, so that R-hat can tell whether the chains forget them."""
    scattered = Proposal(modes.weights, modes.centres, 1.5 * modes.roots).draw(count, rng)
    usable = np.isfinite(target.heights(scattered))
    return np.where(usable[:, None], scattered, modes.centres[np.argmax(modes.weights)])


def _quality(target: Target, places: Floats) -> float:
    """At least 1 when the draws are good enough, and else roughly the share of the way there."""
    total = places.shape[0] * places.shape[1]
    values = target.space.values(places.reshape(total, -1)).reshape(places.shape)
    found = diagnose(np.moveaxis(values, 2, 0))
    effective = min(found.ess_bulk.min(), found.ess_tail.min()) / (_EFFICIENCY * total)
    # R-hat exceeds 1 by about the number of chains over the effective draws. This bound is 1.007 by default.
    agreement = 7 / places.shape[1] / max(found.r_hat.max() - 1, 1e-9)
    return float(np.nan_to_num(np.min([effective, agreement])))


def _meter(expected: int, report: Callable[[float], None]) -> Callable[[int], None]:
    """The bar slows down instead of ending, if the run takes more steps than expected."""
    done = 0

    def on_steps(steps: int) -> None:
        nonlocal done
        done += steps
        report(0.7 * done / expected if done < expected else 1 - 0.3 * expected / done)

    return on_steps
