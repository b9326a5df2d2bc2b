"""Array types, and the one way in which a caller's numbers become float64."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]  # of neighbours, with −1 for an empty place
Bools = NDArray[np.bool_]


def as_floats(name: str, given: Any) -> Floats:
    """A float64 copy, with NaN for masked entries."""
    try:
        if np.asarray(given).dtype.kind in "cMm":
            raise TypeError("complex numbers and dates do not count")
        if np.ma.isMaskedArray(given):
            return np.ascontiguousarray(np.ma.filled(given.astype(np.float64), np.nan))
        if hasattr(given, "isna"):  # pandas has missing values of its own
            given = given.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise GeokrigeError(f"{name} must be an array of real numbers ({error}).") from None


def as_points(name: str, given: Any, dimension: int | None = None) -> Floats:
    """Coordinates as an (n, d) copy. Where d is known to be 2 or 3, a bare (d,) is one point."""
    points = as_floats(name, given)
    shape = points.shape
    if points.ndim < 2:
        points = points.reshape(1, -1) if points.size == dimension else points.reshape(-1, 1)
    allowed = (1, 2, 3) if dimension is None else (dimension,)
    if points.ndim == 2 and points.shape[1] in allowed:
        return points
    expected = "(n,) or (n, d) with d = 1, 2 or 3" if dimension is None else f"(n, {dimension})"
    hint = f" Transpose it to {shape[::-1]}." if len(shape) == 2 and shape[0] in allowed else ""
    raise GeokrigeError(f"{name} must have shape {expected}, one row a point, not {shape}.{hint}")


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def mesh_points(axes: Sequence[Floats]) -> Floats:
    """Every combination of the axes' coordinates, with shape (n, d) and the first axis varying fastest."""
    return np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])
