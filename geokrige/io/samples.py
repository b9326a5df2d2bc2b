"""Samples from a file or a table in memory."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.spatial import Samples


def read_samples(
    source: Any,
    *,
    value: str,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
) -> Samples:
    """Samples from a comma-separated file with a header."""
    import pandas as pd

    if not Path(source).is_file():
        raise GeokrigeError(f"The file {source} does not exist. Check the path.")
    frame = pd.read_csv(source)
    axes = [c for c in (x, y, z) if c] if x else [c for c in ("x", "y", z or "z") if c in frame]
    for name in [value, *(axes or ["x"])]:
        if name not in frame:
            raise GeokrigeError(f"{source} has no column {name!r}. Choose from {', '.join(frame.columns)}.")
    return Samples(frame[axes], frame[value], crs=crs, name=value, rows=frame.index + 2)
