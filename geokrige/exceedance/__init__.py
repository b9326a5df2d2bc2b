"""How likely a limit is passed, where, and what would settle it."""

from geokrige.exceedance.boreholes import suggest_boreholes
from geokrige.exceedance.curve import exceedance_curve
from geokrige.exceedance.estimate import estimate_exceedance
from geokrige.exceedance.refinement import refine_exceedance
from geokrige.exceedance.result import Exceedance
from geokrige.exceedance.zones import excursion_zones

__all__ = [
    "Exceedance", "estimate_exceedance", "exceedance_curve", "excursion_zones", "refine_exceedance",
    "suggest_boreholes",
]  # fmt: skip
