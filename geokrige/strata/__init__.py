"""Strata as surfaces that keep their order, and sections through the ground."""

from geokrige.strata.section import krige_section
from geokrige.strata.stack import Strata, fit_strata

__all__ = ["Strata", "fit_strata", "krige_section"]
