"""How likely a limit is passed, where, and what would settle it."""

from geokrige.decisions.areas import assess_areas
from geokrige.decisions.boreholes import suggest_boreholes
from geokrige.decisions.curve import exceedance_curve
from geokrige.decisions.estimate import estimate_exceedance
from geokrige.decisions.excavation import plan_excavation
from geokrige.decisions.refinement import refine_exceedance
from geokrige.decisions.result import Exceedance
from geokrige.decisions.tonnage import grade_tonnage
from geokrige.decisions.zones import excursion_zones

__all__ = [
    "Exceedance", "assess_areas", "estimate_exceedance", "exceedance_curve", "excursion_zones",
    "grade_tonnage", "plan_excavation", "refine_exceedance", "suggest_boreholes",
]  # fmt: skip
