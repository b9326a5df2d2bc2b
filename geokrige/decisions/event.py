"""The event whose probability is wanted: enough nodes beyond a limit."""

from __future__ import annotations

import math
from dataclasses import dataclass

from geokrige.decisions.region import most_extreme_datum
from geokrige.errors import GeokrigeError, finite, positive
from geokrige.kriging.mixture import standardised
from geokrige.model import Model
from geokrige.model.model import scale_of
from geokrige.model.transforms import transformed_limit
from geokrige.runtime.arrays import Floats
from geokrige.simulation.law import Law
from geokrige.simulation.problem import Problem
from geokrige.spatial import Targets

MEASURES = {1: "length", 2: "area", 3: "volume"}


def cell_size(targets: Targets) -> tuple[float, int] | None:
    """The length, area or volume that one node stands for, and its dimension. None off a metric grid."""
    if targets.grid is None or targets.reprojected:
        return None
    steps = [abs(step) for step in targets.grid.spacing if step]
    return (math.prod(steps), len(steps)) if steps else None


@dataclass(frozen=True)
class Event:
    threshold: float  # in the data's units
    below: bool
    area: float | None
    nodes: int  # how many must be beyond the limit

    @classmethod
    def of(cls, problem: Problem, threshold: float, below: bool = False, area: float | None = None) -> Event:
        for model in problem.models:
            transformed_limit(scale_of(model), threshold)
        if area is None:
            return cls(finite("threshold", threshold), bool(below), None, 1)
        area, cell = positive("area", area, or_zero=True), cell_size(problem.targets)
        if cell is None:
            raise GeokrigeError(
                "An area needs a Grid in the samples' projected CRS, since scattered points and degrees have "
                "no cell size. Use Grid.around(samples), or leave area out."
            )
        nodes = math.floor(area / cell[0] + 1e-9) + 1
        if nodes > len(problem.targets):
            raise GeokrigeError(
                f"area={area:g} cannot be exceeded: the {MEASURES[cell[1]]} of the whole region is "
                f"{cell[0] * len(problem.targets):g}. Give it in the units of the coordinates."
            )
        return cls(finite("threshold", threshold), bool(below), area, nodes)

    @property
    def sign(self) -> float:
        return -1.0 if self.below else 1.0

    def gaps(self, model: Model, law: Law) -> tuple[Floats, Floats]:
        """How far each node's mean is short of the limit: on the Gaussian scale, and in standard deviations.

        Deviations from the mean are symmetric, so from here on "below" is the same problem as "above".
        """
        limit, mean = self.sign * transformed_limit(scale_of(model), self.threshold), self.sign * law.mean
        return limit - mean, standardised(limit, mean, law.sd)

    def settling_row(self, problem: Problem, member: int) -> int | None:
        """The row of the exact datum in the region that is farthest beyond the limit, if one is."""
        datum = most_extreme_datum(problem, member, self.sign) if self.nodes == 1 else None
        return datum[1] if datum is not None and self.sign * (datum[0] - self.threshold) > 0 else None
