"""How likely a limit is passed, where, and what would settle it."""

from geokrige.decisions.boreholes import suggest_boreholes
from geokrige.decisions.curve import exceedance_curve
from geokrige.decisions.estimate import estimate_exceedance
from geokrige.decisions.refinement import refine_exceedance
from geokrige.decisions.result import Exceedance
from geokrige.decisions.zones import excursion_zones

__all__ = [
    "Exceedance", "estimate_exceedance", "exceedance_curve", "excursion_zones", "refine_exceedance",
    "suggest_boreholes",
]  # fmt: skip
