"""The probability against the limit, and the laws of the maximum and of the exceeding area."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.decisions.event import MEASURES, Event, cell_size
from geokrige.decisions.moments import binomial_interval
from geokrige.decisions.region import most_extreme_datum
from geokrige.errors import GeokrigeError, whole
from geokrige.model.model import Models
from geokrige.runtime.arrays import Floats, Ints, as_floats
from geokrige.runtime.memory import require_memory
from geokrige.runtime.seeds import settle_seed
from geokrige.simulation.problem import Problem
from geokrige.simulation.realizations import Realizations
from geokrige.spatial import Samples, Where

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_LIMITS = 60


def exceedance_curve(
    model: Models,
    samples: Samples | None,
    where: Where,
    thresholds: ArrayLike | None = None,
    *,
    below: bool = False,
    size: int = 2000,
    seed: int | None = None,
) -> xr.Dataset:
    """P(max > threshold) at many limits, from one set of `size` fields that are never held together.

    The fields are those of `simulate` with the same seed. They resolve probabilities down to about 10 / size;
    for a rarer one use `estimate_exceedance`. As there, an exact sample in the region counts towards the
    maximum.

    Args:
        thresholds: in the data's units. By default they span the simulated maxima, and no area is given.
        below: use the minimum, and the area below each limit.

    Returns:
        `probability` with its exact 95% interval `low` to `high`, over `threshold`; `maximum` (or `minimum`)
        over `realization`; and on a grid, `area` over both: the length, area or volume beyond each limit.
    """
    import xarray as xr

    size, problem = whole("size", size), Problem.of(model, samples, where)
    limits = np.zeros(0) if thresholds is None else np.atleast_1d(as_floats("thresholds", thresholds))
    if thresholds is not None and (limits.ndim != 1 or limits.size == 0):
        raise GeokrigeError(f"thresholds must be a number or a list of them, not of shape {limits.shape}.")
    for limit in limits:
        Event.of(problem, limit)
    require_memory(8 * size * (len(limits) + 1), f"The areas of {size:,} fields", "Use a smaller size.")
    sign = -1.0 if below else 1.0
    extremes, counts = np.empty(size), np.empty((size, len(limits)))

    def measure(numbers: Ints, fields: Floats) -> None:
        fields = sign * fields
        extremes[numbers] = fields.max(axis=1)
        for column, limit in enumerate(limits):
            counts[numbers, column] = np.count_nonzero(fields > sign * limit, axis=1)

    realizations = Realizations(problem, size, settle_seed(seed))
    realizations.each(measure)
    for turn, member in enumerate(realizations.turns):
        if (datum := most_extreme_datum(problem, member, sign)) is not None:
            own = extremes[turn :: len(problem.models)]
            np.maximum(own, sign * datum[0], out=own)
    attrs = realizations.attrs() | {"side": "below" if below else "above"}
    about = {key: attrs[key] for key in ("long_name", "units") if key in attrs}
    variables: dict[str, Any] = {"minimum" if below else "maximum": ("realization", sign * extremes, about)}
    cell = cell_size(problem.targets)
    if thresholds is None:
        limits = np.unique(sign * np.linspace(extremes.min(), np.quantile(extremes, 0.999), _DEFAULT_LIMITS))
    elif cell is not None:
        units = (
            f"{problem.targets.coord_units}{['', '²', '³'][cell[1] - 1]}"
            if problem.targets.coord_units
            else ""
        )
        variables["area"] = (
            ("realization", "threshold"),
            counts * cell[0],
            {"long_name": MEASURES[cell[1]], "units": units},
        )
    hits = size - np.searchsorted(np.sort(extremes), sign * limits, side="right")
    for name, values in zip(
        ("probability", "low", "high"), (hits / size, *binomial_interval(hits, size)), strict=True
    ):
        variables[name] = ("threshold", values)
    return xr.Dataset(
        variables, {"threshold": ("threshold", limits, about), "realization": np.arange(size)}, attrs
    )
