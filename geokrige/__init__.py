"""Geostatistics from a borehole file to the probability that a limit is exceeded.

The names in `__init__.pyi`, `geokrige.plot` and `geokrige.sklearn` are the whole public interface.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# Loaded on first use, so that `geokrige --help` does not wait for Numba and xarray.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
