"""Whether continuity follows depth below the ground, or elevation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geokrige.errors import one_of
from geokrige.model.model import VERTICALS
from geokrige.runtime.diagnostics import Diagnostic, recording
from geokrige.spatial import Samples

_MARGIN = 2.0  # in log likelihood. Elevation wins a tie, since a grid is then simulated faster.
_MOST_SAMPLES = 1500


def in_frame(
    samples: Samples, vertical: str, log_likelihood: Callable[[Samples], float]
) -> tuple[Samples, list[Diagnostic]]:
    """The samples as the kernel is to see them, and a note if that was chosen."""
    if one_of("vertical", vertical, ("auto", *VERTICALS)) == "depth":
        return samples._flattened(), []
    ground = samples.ground
    if vertical == "elevation" or samples.dimension < 3 or ground is None or ground.is_level:
        return samples, []
    judged = _some_holes(samples)._uncensored()
    with recording(hold=True):  # the fit itself will say it
        gain = log_likelihood(judged._flattened()) - log_likelihood(judged)
    if abs(gain) < _MARGIN:
        text = "The samples do not show whether continuity follows depth or elevation, so elevation was used."
    else:
        better, worse = ("depth below the ground", "elevation")[:: 1 if gain > 0 else -1]
        text = (
            f"Continuity follows {better}, which fits the samples better than {worse}: by {abs(gain):.1f} in "
            "log likelihood."
        )
    note = Diagnostic(text, "vertical", data={"gain_of_depth": gain})
    return samples._flattened() if gain >= _MARGIN else samples, [note]


def _some_holes(samples: Samples) -> Samples:
    """Neighbouring ones, since only those can be compared."""
    if len(samples) <= _MOST_SAMPLES:
        return samples
    plan = samples.coords[:, :2]
    nearest = np.argsort(np.linalg.norm(plan - np.median(plan, axis=0), axis=1), kind="stable")
    chosen = samples[np.sort(nearest[: 4 * _MOST_SAMPLES])]
    chosen = chosen[:: -(-len(chosen) // _MOST_SAMPLES)]
    return chosen if np.ptp(chosen.values) else samples
