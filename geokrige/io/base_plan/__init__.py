"""The user's own drawing or picture of the site, read to lie under the maps."""

from geokrige.io.base_plan.plan import BasePlan
from geokrige.io.base_plan.reader import read_base_plan

__all__ = ["BasePlan", "read_base_plan"]
