"""What the holes of a site show of its strata."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrige.errors import counted
from geokrige.runtime.arrays import Bools, Floats
from geokrige.runtime.diagnostics import Diagnostic
from geokrige.spatial.ground import Ground


@dataclass(frozen=True, eq=False, repr=False)
class Logs:
    """Depths are straight down from each collar."""

    holes: Any  # their names
    collars: Floats  # (holes, 3)
    ground: Ground
    crs: Any
    units: str | None
    intervals: Any  # a DataFrame: the `hole`'s position, `top`, `base`, and `name`, which may be ""
    strata: tuple[str, ...]  # from the top down
    contacts: Floats  # (holes, 2 × strata): the top and base of each in turn, never rising
    is_open: Bools  # the same: the contact is deeper than that
    notes: tuple[Diagnostic, ...] = ()

    @property
    def ends(self) -> Floats:
        """The depth of each hole."""
        return np.asarray(self.intervals.groupby("hole")["base"].max())

    def __repr__(self) -> str:
        return f"<Logs: {counted(len(self.holes), 'hole')}; {', '.join(self.strata)}>"
