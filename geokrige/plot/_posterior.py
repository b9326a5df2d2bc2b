"""Figures of a posterior: traces, densities and pairs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError, one_of, require_result
from geokrige.plot._frame import log_axis
from geokrige.plot._style import BLUE, INK, SERIES, plain
from geokrige.runtime.arrays import Floats

if TYPE_CHECKING:
    from geokrige.inference import Posterior

Names = str | Sequence[str] | None

_MOST_MARKS = 4000


def traces(posterior: Posterior, parameters: Names = None, *, ax: Any = None) -> Any:
    """Each chain's draws in order, with R-hat and the effective draws. Good chains cannot be told apart.

    Args:
        parameters: names from `posterior.summary()`; by default all.
        ax: one axes for each parameter, or a single one whose place is divided among them.

    Returns:
        An array of axes, or the one axes for one parameter.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> posterior = gk.sample_posterior(model, zinc[::3], chains=2, draws=100, seed=1)
        >>> axes = gk.plot.traces(posterior)
    """
    columns = _columns(posterior, parameters)
    table, panels = posterior.summary(), _panels(ax, len(columns), 1, (7.0, 1.4))[:, 0]
    for panel, (name, draws) in zip(panels, columns.items(), strict=True):
        for chain, values in enumerate(draws):
            panel.plot(values, color=SERIES[chain % len(SERIES)], linewidth=0.4, alpha=0.7, rasterized=True)
        row = table.loc[name]
        panel.set_title(plain(name), loc="left", fontsize="medium")
        checks = f"R-hat {row['r_hat']:.3f}, {row['ess_bulk']:,.0f} effective draws"
        panel.set_title(checks, loc="right", fontsize="small")
        panel.set_xlim(0, draws.shape[1] - 1)
        panel.tick_params(labelbottom=panel is panels[-1])
        if _is_skewed(draws):
            log_axis(panel, "y", draws)
    panels[-1].set_xlabel("draw")
    return panels if len(panels) > 1 else panels[0]


def densities(
    posterior: Posterior, parameters: Names = None, *, probability: float = 0.9, ax: Any = None
) -> Any:
    """Each parameter's density, with its median marked and its highest-density interval shaded.

    Args:
        parameters: names from `posterior.summary()`; by default all.
        probability: what the interval holds.
        ax: one axes for each parameter, or a single one whose place is divided among them.

    Returns:
        An array of axes, or the one axes for one parameter.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> posterior = gk.sample_posterior(model, zinc[::3], chains=2, draws=100, seed=1)
        >>> ax = gk.plot.densities(posterior, "length")
    """
    columns = _columns(posterior, parameters)
    table, count = posterior.summary(probability), len(columns)
    width = 2 if count == 4 else min(count, 3)
    panels = _panels(ax, math.ceil(count / width), width, (3.3, 2.5), count).ravel()[:count]
    for panel, (name, draws) in zip(panels, columns.items(), strict=True):
        median, low, high = table.loc[name, ["50%", "hdi_low", "hdi_high"]]
        grid, density = _density(draws.ravel(), low, high)
        inside = np.linspace(low, high, 200)
        panel.plot(grid, density, color=BLUE)
        panel.fill_between(inside, np.interp(inside, grid, density), color=BLUE, alpha=0.25, linewidth=0)
        panel.vlines(median, 0, np.interp(median, grid, density), color=INK, linewidth=1)
        median, low, high = (_figure(value, high - low) for value in (median, low, high))
        panel.set_title(f"median {median}\n{100 * probability:g}% from {low} to {high}", fontsize="small")
        panel.set(xlabel=plain(name), yticks=[], ylim=(0, None))
        panel.locator_params(axis="x", nbins=4)
        panel.spines["left"].set_visible(False)
    return panels if count > 1 else panels[0]


def pairs(posterior: Posterior, parameters: Names = None, *, ax: Any = None) -> Any:
    """The draws of each parameter against each other. A ridge shows two that the samples cannot separate.

    Args:
        parameters: at least two names from `posterior.summary()`; by default all.
        ax: a square of axes with one row fewer than there are parameters, or a single one to be divided.

    Returns:
        That square of axes, or the one axes for two parameters.

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> posterior = gk.sample_posterior(model, zinc[::3], chains=2, draws=100, seed=1)
        >>> ax = gk.plot.pairs(posterior, ["length", "variance"])
    """
    columns = _columns(posterior, parameters)
    if len(columns) < 2:
        raise GeokrigeError("Pairs need at least two parameters. For one, use plot.densities.")
    names, side = list(columns), len(columns) - 1
    panels = _panels(ax, side, side, (2.1, 2.0) if side > 1 else (4.8, 4.2))
    for row, column in np.ndindex(side, side):
        panel, x, y = panels[row, column], columns[names[column]], columns[names[row + 1]]
        if column > row:
            panel.set_visible(False)
            continue
        shown = slice(None, None, -(-x.size // _MOST_MARKS))
        panel.scatter(
            x.ravel()[shown], y.ravel()[shown], s=4, c=BLUE, alpha=0.25, linewidths=0, rasterized=True
        )
        for axis, draws in (("x", x), ("y", y)):
            if _is_skewed(draws):
                log_axis(panel, axis, draws)
            else:
                panel.locator_params(axis=axis, nbins=3)
        panel.tick_params(which="both", labelbottom=row == side - 1, labelleft=column == 0)
        panel.set_xlabel(plain(names[column]) if row == side - 1 else "")
        panel.set_ylabel(plain(names[row + 1]) if column == 0 else "")
    return panels if side > 1 else panels[0, 0]


def _columns(posterior: Posterior, parameters: Names) -> dict[str, Floats]:
    from geokrige.inference import Posterior
    from geokrige.inference.mcmc.result import scalar_columns

    require_result(posterior, Posterior, "sample_posterior")
    draws = posterior.draws
    columns = scalar_columns(draws)
    if parameters is None:
        return columns
    chosen: dict[str, Floats] = {}
    for name in parameters if isinstance(parameters, list | tuple) else [parameters]:
        one_of("parameters", name, dict.fromkeys([*columns, *map(str, draws)]))
        chosen |= {name: columns[name]} if name in columns else scalar_columns(draws[[name]])
    if not chosen:
        raise GeokrigeError("parameters is empty. Name at least one, or leave it out for all.")
    return chosen


def _panels(ax: Any, rows: int, columns: int, size: tuple[float, float], count: int | None = None) -> Any:
    """A (rows, columns) array whose first `count` entries are axes."""
    count = count or rows * columns
    panels = np.full(rows * columns, None)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(size[0] * columns, size[1] * rows + 0.4), layout="constrained").subplots()
    if np.size(ax) == count:
        panels[:count] = np.ravel(ax)
    elif np.ndim(ax) == 0 and ax.get_subplotspec() is not None:
        figure, cells = ax.figure, ax.get_subplotspec().subgridspec(rows, columns)
        ax.remove()
        panels[:count] = [figure.add_subplot(cells[index]) for index in range(count)]
    else:
        raise GeokrigeError(f"ax must be one subplot to divide, or {count} axes, not {np.size(ax)}.")
    for panel in panels[:count]:
        panel.spines[["top", "right"]].set_visible(False)
    return panels.reshape(rows, columns)


def _is_skewed(draws: Floats) -> bool:
    """Whether a tail would squeeze the bulk on a linear axis, and none would on a logarithmic one."""
    low, median, high = np.quantile(draws, [0, 0.5, 1])
    return bool(low > median / 1000 > 0 and high > 5 * median)


def _density(draws: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A smoothed histogram around the interval, reflected at its ends so that no mass leaks past a bound."""
    from scipy.ndimage import gaussian_filter1d

    span = (max(draws.min(), low - (high - low)), min(draws.max(), high + (high - low)))
    counts, edges = np.histogram(draws, 400, span)
    step = edges[1] - edges[0]
    bandwidth = max(0.25 * (high - low) * len(draws) ** -0.2, step)
    return (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(counts / (len(draws) * step), bandwidth / step)


def _figure(value: float, width: float) -> str:
    """Rounded to about a hundredth of the interval's width."""
    return f"{round(value, 2 - math.floor(math.log10(width))) if width > 0 else value:.10g}"
