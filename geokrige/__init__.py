"""Geostatistics from a borehole file to the probability that a limit is exceeded.

The names listed here, and those in `geokrige.plot`, are the whole public interface.
"""

from importlib import import_module as _import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `geokrige --help` does not wait for Numba and xarray.
_HOMES = {
    "errors": ["GeokrigeError", "GeokrigeWarning"],
    "spatial": ["Grid", "Samples"],
    "model": [
        "BoxCox", "Brownian", "Cubic", "Exponential", "Kernel", "Matern", "Model", "NormalScore", "Nugget",
        "Periodic", "RationalQuadratic", "Spherical", "SquaredExponential", "Stable", "Wendland",
    ],
    "variogram": [
        "empirical_variogram", "fit_variogram", "variogram_cloud", "variogram_envelope", "variogram_map",
    ],
    "kriging": ["CrossValidation", "cross_validate", "krige"],
    "inference": ["Fit", "Posterior", "fit", "sample_posterior"],
    "simulation": ["simulate"],
    "exceedance": [
        "Exceedance", "estimate_exceedance", "exceedance_curve", "excursion_zones", "refine_exceedance",
        "suggest_boreholes",
    ],
    "io": [
        "load_model", "read_drillholes", "read_grid", "read_samples", "save_model", "write_grid", "write_zones",
    ],
    "report": ["write_report"],
}  # fmt: skip
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "plot":
        return _import_module("geokrige.plot")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'geokrige' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"geokrige.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "plot"]
