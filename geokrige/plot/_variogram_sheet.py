"""Every view of the variogram on one figure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from geokrige.plot._style import plain
from geokrige.plot._variogram import variogram
from geokrige.plot._variogram_pairs import variogram_cloud, variogram_map
from geokrige.variogram.sheet import Sheet

_PANEL = (6.0, 4.3)  # inches


def draw_sheet(sheet: Sheet) -> Any:
    """A Matplotlib Figure that pyplot does not know of."""
    from matplotlib.figure import Figure

    panels: list[tuple[str, Any, Callable[..., Any]]] = [
        ("Variogram", sheet.variogram, partial(variogram, model=sheet.model, envelope=sheet.envelope)),
        ("By direction", sheet.directional, partial(variogram, model=sheet.model)),
        ("Down the hole", sheet.downhole, partial(variogram, model=sheet.model)),
        ("Map", sheet.map, variogram_map),
        ("Section", sheet.section, variogram_map),
        ("Cloud", sheet.cloud, variogram_cloud),
    ]
    panels = [panel for panel in panels if panel[1] is not None]
    rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(2 * _PANEL[0], rows * _PANEL[1]), layout="constrained")
    for place, (title, data, draw) in enumerate(panels, start=1):
        used, total = data.attrs["samples_used"], data.attrs["samples"]
        ax = draw(data, ax=figure.add_subplot(rows, 2, place))
        ax.set_title(title + (f" (a random {used:,} of the samples)" if used < total else ""), loc="left")
    about = sheet.variogram.attrs
    figure.suptitle(plain(f"{about['long_name']}: {about['samples']:,} samples"), fontweight="bold")
    return figure
