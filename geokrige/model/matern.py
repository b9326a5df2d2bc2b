"""Matérn correlations of any order as piecewise polynomials, because compiled code has no Bessel function."""

from functools import lru_cache

import numpy as np
from scipy import special

from geokrige.runtime.arrays import Floats, read_only

# The pieces cover log r², where every order is smooth. They are accurate to about 1e-14.
LOG_START, LOG_STEP, PIECES, TERMS = -80.0, 0.5, 192, 12
VALUE, D_LOG_SQUARE, D_ORDER = range(3)

_NODES = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
DISTANCES = np.exp((LOG_START + LOG_STEP * (np.arange(PIECES)[:, None] + (_NODES + 1) / 2)) / 2)


def _correlation_and_slope(nu: float) -> tuple[Floats, Floats]:
    """ρ and dρ/d log r² at the nodes. High orders climb a recurrence, since K_ν itself overflows."""
    z = np.sqrt(2 * nu) * DISTANCES
    order = nu - np.ceil(nu) + 1
    scale = 2 ** (1 - order) / special.gamma(order) * z**order
    value = scale * special.kv(order, z)
    rise = scale * z * special.kv(order - 1, z) / (2 * order)  # ρ at the next order, less ρ at this one
    while order < nu - 0.5:
        value, rise = value + rise, z**2 * value / (4 * order * (order + 1))
        order += 1
    return value, -nu * rise


@lru_cache(maxsize=64)
def matern_table(nu: float, with_order_slope: bool) -> Floats:
    """Coefficients, highest power first, with shape (3, PIECES, TERMS)."""
    value, slope = _correlation_and_slope(nu)
    d_order = np.zeros_like(value)
    if with_order_slope:
        step = 1e-5 * nu
        d_order = (_correlation_and_slope(nu + step)[0] - _correlation_and_slope(nu - step)[0]) / (2 * step)
    return read_only(as_pieces(np.stack([value, slope, d_order])))


def as_pieces(values: Floats) -> Floats:
    """The polynomial through each last axis of `values`, which were taken at `DISTANCES`."""
    coefficients = np.linalg.solve(np.vander(_NODES), values.reshape(-1, TERMS).T).T
    return np.ascontiguousarray(coefficients).reshape(values.shape)
