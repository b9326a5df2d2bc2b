"""How much ground is beyond a limit, in the same words wherever the page says it."""

from __future__ import annotations

from geokrige.assessment.answer import range_of
from geokrige.report.text.formatter import Formatter
from geokrige.runtime.arrays import Floats


def how_much(extents: Floats, fmt: Formatter) -> str:
    low, middle, high = range_of(extents)
    if middle > 0:
        return f"About {fmt.amount(middle)} (90% interval: {fmt.sizes(low, high)})."
    if high > 0:
        return f"None in most simulations, and no more than {fmt.size(high)} in 19 out of 20."
    return "None in at least 19 out of 20 simulations."
