"""Sections along a line: strata, borehole sticks and a kriged property."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from geokrige.errors import GeokrigeError, one_of
from geokrige.plot import _frame
from geokrige.plot._maps import VALUE_COLOURS, _norm
from geokrige.plot._style import (
    BLUE,
    FAINT,
    GREY,
    INK,
    VERMILION,
    axes_for,
    chance_colours,
    plain,
    side_words,
    with_units,
)

if TYPE_CHECKING:
    import xarray as xr

# None is a yellow or a brown, which chances take.
_STRATA = (
    "#77AADD", "#BBCC33", "#FFAABB", "#44BB99", "#AA4499", "#99DDFF", "#888888", "#7766BB", "#999933",
    "#117733", "#882255", "#CCDDAA",
)  # fmt: skip
_WHISKERS = 24  # stations from one to the next of a contact
_NAME_SIZE, _MOST_NAMED = 6.5, 60  # points; holes


def section(result: xr.Dataset, layer: str | None = None, *, ax: Any = None) -> Any:
    """A result of `krige_section` or `Strata.section`, stretched upward to fill the axes.

    Strata are filled between their median surfaces, and each contact has its 90% band, or whiskers.

    Args:
        layer: "probability", "estimate" (drawn as the median) or "strata". By default the first that it has.

    Example:
        >>> depths = np.tile([1.0, 2.0, 3.0], 2)  # synthetic
        >>> blows = gk.Samples(np.c_[np.repeat([0, 40], 3), 0 * depths, -depths], 5 * depths, depths=depths)
        >>> ax = gk.plot.section(gk.krige_section(gk.Model(gk.Exponential(variance=20, length=30)), blows))
    """
    if "chainage" not in getattr(result, "dims", ()):
        raise GeokrigeError("plot.section needs the result of krige_section or of Strata.section.")
    offered = [name for name in ("probability", "estimate") if name in result]
    is_profile = bool(offered) and "z" not in result.dims
    offered = offered[::-1] if is_profile else offered
    offered += ["strata"] * ("stratum" in result.dims)
    layer, ax = one_of("layer", layer or offered[0], offered), axes_for(ax, (10.0, 5.0))
    units = result["chainage"].attrs.get("units")
    ax.set(
        xlabel=with_units("chainage", units), xlim=float(result["chainage"][-1]) * np.array([-0.015, 1.015])
    )
    ax.xaxis.set_major_formatter(lambda value, _: _frame.figure_text(value, 10))
    is_contact = layer == "estimate" and result.attrs.get("surface", "") not in ("", "thickness")
    if is_contact and "interval" in result.dims:
        ax.set(ylabel=with_units("elevation", units), ylim=_span(result, "strata"))
        _sticks(ax, result, _strata(ax, result, is_filled=False))
        _contact(ax, result)
    elif is_profile and layer != "strata":
        _profile(ax, result, layer)
    else:
        ax.set(ylabel=with_units("elevation", units), ylim=_span(result, layer))
        colours = _strata(ax, result, is_filled=layer == "strata")
        if layer != "strata":
            _property(ax, result, layer)
        _sticks(ax, result, colours)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False, fontsize="x-small")
    _names(ax, result)
    return ax


def _span(result: xr.Dataset, layer: str) -> tuple[float, float]:
    lows = ["hole_end", "ground"] if layer == "strata" else ["z"]
    levels = [result[name].values for name in (*lows, "ground", "hole_top") if name in result.variables]
    low, high = np.nanmin(np.concatenate(levels)), np.nanmax(np.concatenate(levels))
    margin = 0.03 * (high - low) or 1.0
    return low - margin, high + margin


def _strata(ax: Any, result: xr.Dataset, is_filled: bool) -> dict[str, str]:
    """Returns the colour of each stratum."""
    along, floor = result["chainage"].values, ax.get_ylim()[0] - 1
    if "ground" in result:
        ax.plot(along, result["ground"].values, color=INK, linewidth=1, zorder=3)
    if "interval" not in result.dims:
        return {}
    names = [str(name) for name in result["stratum"].values] if "stratum" in result.dims else []
    named, tops = result["interval_stratum"].values, result["interval_top"].values
    along_holes = result["interval_chainage"].values
    depths = np.interp(along_holes, along, result["ground"].values) - tops
    logged = sorted(set(map(str, named)) - {""}, key=lambda name: (np.median(depths[named == name]), name))
    colours = dict(zip(dict.fromkeys([*logged, *names]), _STRATA, strict=False))
    if not names:
        return colours
    tops, bases = (np.maximum(result[name].values, floor) for name in ("top_level", "base_level"))
    for rank, name in enumerate(names):
        if is_filled:
            paint = {"color": colours.get(name, FAINT), "alpha": 0.45, "linewidth": 0}
            ax.fill_between(along, tops[1, rank], bases[1, rank], **paint)
    if not is_filled and "stratum" in result.attrs:
        tops, bases = (each[:, [names.index(result.attrs["stratum"])]] for each in (tops, bases))
    # A stratum's top is usually the base of the one above, and is then drawn once.
    every = np.stack([tops, bases], axis=2).reshape(3, -1, len(along)).transpose(1, 0, 2)
    is_new = np.diff(every, axis=0, prepend=np.inf).any(axis=(1, 2)) & np.ptp(every, axis=1).any(axis=1)
    for place, (low, middle, high) in enumerate(contacts := every[is_new]):
        ax.plot(along, middle, color=INK, linewidth=0.5, zorder=2.5, label="median contact" * (not place))
        if is_filled and len(contacts) <= 3:
            ax.fill_between(
                along, low, high, color=INK, alpha=0.13, linewidth=0, label="90% band" * (not place)
            )
        elif len(contacts) <= 3:
            ax.plot(
                along, np.c_[low, high], ":", color=GREY, linewidth=0.7, label=["90% band" * (not place), ""]
            )
        else:  # so many bands would hide each other
            at = np.s_[_WHISKERS // 4 + place :: _WHISKERS]
            style = {
                "fmt": ".",
                "color": INK,
                "markersize": 2,
                "linewidth": 0.5,
                "capsize": 1,
                "capthick": 0.5,
            }
            reach, label = [(middle - low)[at], (high - middle)[at]], "90% band" * (not place)
            ax.errorbar(along[at], middle[at], reach, zorder=2.5, label=label, **style)
    return {name: colour for name, colour in colours.items() if name in logged}


def _property(ax: Any, result: xr.Dataset, layer: str) -> None:
    style: dict[str, Any] = chance_colours()
    if layer == "probability":
        values, label = result[layer].values, f"chance of being {_event(result)}"
    else:
        values, label = result["quantiles"].sel(level=0.5).values, _quantity(result)
        style = {"cmap": VALUE_COLOURS, "norm": _norm(values[np.isfinite(values)], "auto", None)}
    mesh = ax.pcolormesh(result["chainage"].values, result["z"].values, values, rasterized=True, **style)
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.03, pad=0.01)
    bar.set_label(label)
    bar.outline.set_linewidth(0.4)
    if layer == "probability":
        _frame.percent_ticks(bar.ax.yaxis)
    else:
        _frame.plain_ticks(bar.ax.yaxis, mesh.norm.vmin, mesh.norm.vmax)
    _samples(ax, result, result["sample_z"].values)


def _samples(ax: Any, result: xr.Dataset, heights: Any) -> None:
    along, lower, upper = (result[f"sample_{name}"].values for name in ("chainage", "lower", "upper"))
    beyond = np.zeros(len(along), dtype=bool)
    if "threshold" in result.attrs:
        limit, is_below = result.attrs["threshold"], result.attrs["side"] == "below"
        beyond = np.where(lower < upper, upper <= limit, upper < limit) if is_below else lower > limit
    size = min(_frame.mark_size(len(along)), 12)
    style = {"s": size, "linewidths": 0.4, "zorder": 6, "rasterized": len(along) > _frame.MANY}
    for chosen, marker, face, edge, label in (
        (~beyond & (lower == upper), "o", INK, "white", "sample"),
        (~beyond & (lower < upper), "o", "white", INK, "only a bound"),
        (beyond, "^", VERMILION, INK, beyond.any() and f"measured {_event(result)}"),
    ):
        if chosen.any():
            ax.scatter(
                along[chosen], heights[chosen], marker=marker, c=face, edgecolors=edge, label=label, **style
            )


def _contact(ax: Any, result: xr.Dataset) -> None:
    along, ground = result["chainage"].values, result["ground"].values

    def level(values: Any) -> Any:
        return values + 0 * ground if result.attrs["surface"].endswith("_level") else ground - values

    low, middle, high = level(result["quantiles"].values)
    ax.fill_between(along, low, high, color=INK, alpha=0.13, linewidth=0, label="90% band")
    ax.plot(along, middle, color=INK, label=plain(f"{result.attrs.get('long_name', '')}, median"))
    if "threshold" in result.attrs:
        ax.plot(along, level(result.attrs["threshold"]), "--", color=VERMILION, linewidth=0.9, label="limit")


def _profile(ax: Any, result: xr.Dataset, layer: str) -> None:
    along = result["chainage"].values
    if layer == "probability":
        ax.plot(along, result[layer].values, color=VERMILION)
        ax.set(ylabel=f"chance of being {_event(result)}", ylim=(0, 1))
        _frame.percent_ticks(ax.yaxis)
        return
    low, middle, high = result["quantiles"].values
    ax.fill_between(along, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
    ax.plot(along, middle, color=BLUE, label="median")
    _samples(ax, result, result["sample_value"].values)
    if "threshold" in result.attrs:
        ax.axhline(result.attrs["threshold"], color=VERMILION, linewidth=0.9, linestyle="--", label="limit")
    ax.set_ylabel(_quantity(result))


def _sticks(ax: Any, result: xr.Dataset, colours: dict[str, str]) -> None:
    along, top, end = (result[f"hole_{name}"].values for name in ("chainage", "top", "end"))
    width = float(np.clip(130 / max(len(along), 1), 1, 4.5))
    ax.vlines(along, end, top, color=INK, linewidth=width + 0.9 if colours else 0.6, zorder=4)
    if colours:
        along, top, base, names = (
            result[f"interval_{name}"].values for name in ("chainage", "top", "base", "stratum")
        )
        others = ~np.isin(names, list(colours))
        kinds = [(names == name, colour, plain(name)) for name, colour in colours.items()]
        for own, colour, label in [*kinds, *[(others, "#EEEEEE", "other")] * bool(others.any())]:
            ax.vlines(along[own], base[own], top[own], color=colour, linewidth=width, zorder=5, label=label)


def _names(ax: Any, result: xr.Dataset) -> None:
    """Above the axes, moved apart as little as will do, each with a line to its hole."""
    names, along = result["hole"].values, result["hole_chainage"].values
    if not 0 < np.count_nonzero(names != "") <= _MOST_NAMED:
        return
    (left, right), points = (
        ax.get_xlim(),
        0.75 * 72 * ax.figure.get_figwidth() * ax.get_position().width / 0.775,
    )
    room = min(1.25 * _NAME_SIZE / points, 1 / len(names)) * (right - left)
    apart = room * np.arange(len(names))
    places = np.clip(optimize.isotonic_regression(along - apart).x, left, right - apart[-1]) + apart
    style = {"xycoords": ax.get_xaxis_transform(), "rotation": 90, "ha": "center", "va": "bottom"}
    for name, own, place in zip(names, along, places, strict=True):
        lead = {
            "arrowstyle": "-",
            "linewidth": 0.4,
            "color": GREY,
            "shrinkA": 0,
            "shrinkB": 0,
            "relpos": (0.5, 0),
        }
        shown = plain(name if len(name) <= 14 else name[:13] + "…")
        ax.annotate(shown, (own, 1), (place, 1.05), size=_NAME_SIZE, arrowprops=lead, **style)
    tops = result["hole_top"].values
    if ax.get_ylabel().startswith("elevation"):
        ax.vlines(along, tops, ax.get_ylim()[1], color=GREY, linewidth=0.3, zorder=1)


def _event(result: xr.Dataset) -> str:
    about = result.attrs
    side = side_words(about["side"] == "below", about.get("surface", ""))
    return plain(f"{side} {_frame.limit_text(about['threshold'], about.get('units'))}")


def _quantity(result: xr.Dataset) -> str:
    return with_units(result.attrs.get("long_name", "value"), result.attrs.get("units"))
