"""The report's drawings for samples along a line."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige import plot
from geokrige.plot._frame import MANY, percent_ticks, plain_ticks
from geokrige.plot._style import INK, VERMILION, axes_for, plain, with_units
from geokrige.report.text.formatter import Formatter


def chance(array: Any, fmt: Formatter, top: float, ax: Any) -> Any:
    samples, along = fmt.inputs.samples, array[array.dims[0]]
    axes_for(ax).fill_between(along.values, array.values, color=VERMILION, linewidth=0.8, alpha=0.7)
    places = samples.coords[:: len(samples) // MANY + 1, "xyz".index(along.name)]
    ax.plot(places, np.full(len(places), -0.03 * top), "|", color=INK, markersize=4, markeredgewidth=0.5)
    ax.set(
        xlabel=with_units(along.name, samples.coord_units), ylabel="chance", ylim=(-0.06 * top, 1.02 * top)
    )
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 9))
    percent_ticks(ax.yaxis)
    return ax


def estimate(maps: Any, fmt: Formatter, ax: Any) -> None:
    plot.transect(maps, fmt.inputs.samples, ax=ax)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    _mark_limits(fmt, ax)


def realization(field: Any, fmt: Formatter, ax: Any) -> None:
    samples = fmt.inputs.samples
    ax.plot(samples.coords, samples.values, ".", color=INK, markersize=2.5, rasterized=len(samples) > MANY)
    plot.field(field, ax=ax).lines[-1].set_linewidth(0.9)
    _mark_limits(fmt, ax)


def _mark_limits(fmt: Formatter, ax: Any) -> None:
    style = {"transform": ax.get_yaxis_transform(), "va": "bottom", "size": "small", "color": VERMILION}
    for limit in fmt.inputs.limits:
        ax.axhline(limit, color=VERMILION, linewidth=0.9, linestyle="--")
        ax.text(0.01, limit, plain(fmt.limit(limit)), **style)
    if fmt.inputs.is_positive:
        ax.set_yscale("log")
        plain_ticks(ax.yaxis, *ax.get_ylim())
