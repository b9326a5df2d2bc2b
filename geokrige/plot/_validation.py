"""Figures of a cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import one_of, require_result
from geokrige.plot._frame import figure_text, log_axis
from geokrige.plot._style import BLUE, FAINT, GREY, INK, VERMILION, axes_for, plain, with_units

if TYPE_CHECKING:
    from geokrige.kriging import CrossValidation

_MANY = 2000  # marks: beyond this they are small, and drawn as an image inside a vector file


def cross_validation(result: CrossValidation, *, kind: str = "scatter", ax: Any = None) -> Any:
    """What `cross_validate` found.

    Args:
        kind: "scatter" draws each measurement against its prediction from the other samples, "z_scores"
            their histogram under the normal curve, and "map" the z-scores where the samples lie.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> ax = gk.plot.cross_validation(gk.cross_validate(model, zinc), kind="z_scores")
    """
    from geokrige.kriging import CrossValidation
    from geokrige.kriging.verdict import Z95

    require_result(result, CrossValidation, "cross_validate")
    draw = _KINDS[one_of("kind", kind, _KINDS)]
    ax = axes_for(ax, (5.4, 4.8))
    table = result.residuals.isel(row=np.isfinite(result.z_scores))
    draw(ax, table, np.abs(table["z_score"].values) > Z95)
    ax.set_title(
        f"{result.outcome.capitalize()}: {result.coverage:.1%} inside their 95% interval\n"
        f"RMSE {figure_text(result.rmse)} {plain(table.attrs.get('units', ''))}".rstrip()
        + f", mean squared z-score {result.mean_squared_z:.3g}",
        fontsize="medium",
    )
    return ax


def _marks(count: int) -> dict[str, Any]:
    return {"s": 3 if count > _MANY else 20, "rasterized": count > _MANY, "linewidths": 0}


def _scatter(ax: Any, table: Any, outside: Any) -> None:
    estimate, observed = table["estimate"].values, table["observed"].values
    is_bound = np.isfinite(table["bound"].values) if "bound" in table else np.zeros(len(outside), dtype=bool)
    if is_bound.any():
        style = _marks(len(outside)) | {
            "linewidths": 0.5,
            "label": f"a bound ({is_bound.sum():,}, with {(outside & is_bound).sum():,} outside)",
        }
        observed = np.where(is_bound, table["bound"].values, observed)
        ax.scatter(estimate[is_bound], observed[is_bound], facecolors="none", edgecolors=GREY, **style)
    kinds = (~outside & ~is_bound, BLUE, "o", "inside"), (outside & ~is_bound, VERMILION, "^", "outside")
    for chosen, colour, marker, side in kinds:
        style = _marks(len(outside)) | {
            "label": f"{'measured, ' * bool(is_bound.any())}{side} its 95% interval ({chosen.sum():,})"
        }
        ax.scatter(estimate[chosen], observed[chosen], c=colour, marker=marker, alpha=0.75, **style)
    low, high = min(estimate.min(), observed.min()), max(estimate.max(), observed.max())
    if low > 0 and high > 10 * low and np.median(observed) < (low + high) / 4:
        for axis in "xy":
            log_axis(ax, axis, [low, high])
    ax.plot([low, high], [low, high], color=GREY, linewidth=1, zorder=0)
    what = with_units(table.attrs.get("long_name", "value"), table.attrs.get("units"))
    ax.set(xlabel=f"predicted {what}", ylabel=f"measured {what}", box_aspect=1)
    ax.legend(loc="best", fontsize="small", markerscale=2.5 if len(outside) > _MANY else 1)


def _histogram(ax: Any, table: Any, outside: Any) -> None:
    z = table["z_score"].values
    reach = float(np.clip(np.ceil(np.abs(z).max()), 4, 8))
    width = 0.25 if len(z) > 500 else 0.5
    edges, curve = np.arange(-reach, reach + width, width), np.linspace(-reach, reach, 201)
    ax.hist(np.clip(z, -reach, reach), edges, color=BLUE, edgecolor="white", label="left-out samples")
    expected = len(z) * width * np.exp(-(curve**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(curve, expected, color=INK, label="if the model holds")
    beyond = int((np.abs(z) > reach).sum())
    ax.set(
        xlabel="z-score" + (f" (the end bars hold {beyond:,} beyond ±{reach:g})" if beyond else ""),
        ylabel="samples",
    )
    ax.margins(y=0.2)
    ax.legend(loc="upper right", frameon=False, fontsize="small")


def _map(ax: Any, table: Any, outside: Any) -> None:
    table = table.isel(row=np.argsort(np.abs(table["z_score"].values)))  # the worst on top
    z, x, marks = table["z_score"].values, table["x"], _marks(len(outside))
    ax.set_xlabel(with_units("x", x.attrs.get("units")))
    if "y" not in table.coords:
        ax.axhspan(-1.96, 1.96, color=FAINT, zorder=0)
        ax.scatter(x, z, c=BLUE, **marks)
        ax.set_ylabel("z-score (95% belong in the band)")
        return
    marks["linewidths"] = 0 if marks["rasterized"] else 0.4
    dots = ax.scatter(x, table["y"], c=z, cmap="RdBu_r", vmin=-3, vmax=3, edgecolors=GREY, **marks)
    ax.set(ylabel=with_units("y", x.attrs.get("units")), aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    ax.figure.colorbar(dots, ax=ax, extend="both", label="z-score (above 0: higher than predicted)")


_KINDS = {"scatter": _scatter, "z_scores": _histogram, "map": _map}
