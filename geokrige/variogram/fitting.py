"""A model fitted to an empirical variogram."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError, counted, one_of, positive
from geokrige.model import Model
from geokrige.model.anisotropy import principal_axes
from geokrige.model.families import FIXED_ORDERS, Nugget, RadialKernel, kernel_named
from geokrige.model.kernel import Kernel, Structure
from geokrige.model.parameters import matching, parameters
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, major, minor, warn
from geokrige.runtime.parallel import serial_blas
from geokrige.variogram.lags import Lags
from geokrige.variogram.least_squares import LeastSquares
from geokrige.variogram.searched import ANGLES, SearchSpace, independent_directions

if TYPE_CHECKING:
    import xarray as xr

_USUAL_FAMILIES = ("exponential", "spherical", "matern32", "matern52", "squared_exponential")
_DISTANCE_POWERS = {"pairs_over_distance_squared": (1, -2), "pairs": (1, 0), "equal": (0, 0)}
_NO_SILL = 3.0  # a practical range of this many largest lags is a guess


@serial_blas()
def fit_variogram(
    variogram: xr.Dataset,
    kernel: str | Kernel | Sequence[str | Kernel] | None = None,
    *,
    noise: float | None = None,
    anisotropy: str = "auto",
    fixed: str | Iterable[str] = (),
    weights: str = "pairs_over_distance_squared",
) -> Model:
    """The model that minimises Σ weight · (gamma − the model's semivariance at `distance`)² over the bins.

    Args:
        variogram: from `empirical_variogram`. The model takes its mean and transform.
        kernel: a family's name, or a kernel, which gives the structure and a start; or a list of them,
            of which the closest fit is kept. None tries five common families.
        noise: the variance of the measurement error. None gives it the intercept, unless the kernel has
            a free `Nugget`, which then takes it.
        anisotropy: "none", "axes" (a length along each of x, y, z) or "rotated". Under "auto" a kernel
            keeps its form, and a family gets as much anisotropy as the variogram's directions determine.
        fixed: parameters that keep the kernel's values, such as "length", "nugget" or "matern.nu".
        weights: "pairs_over_distance_squared" (gstat's default too), "pairs" or "equal".
    """
    best = quiet_fit(variogram, kernel, noise=noise, anisotropy=anisotropy, fixed=fixed, weights=weights)
    if best.bins < best.size:
        raise GeokrigeError(
            f"The variogram has {counted(best.bins, 'bin')} with pairs, too few for {best.size} parameters. "
            "Use more bins or more samples, or fix some parameters."
        )
    warn(*best.cautions())
    return best.model


@dataclass(frozen=True, eq=False)
class VariogramFit:
    model: Model  # a partial sill can be 0
    misfit: float  # the weighted sum of squares, as a share of the variogram's own
    problem: LeastSquares

    @property
    def bins(self) -> int:
        return len(self.problem.lags.gamma)

    @property
    def size(self) -> int:
        return self.problem.size

    def cautions(self) -> Iterator[Diagnostic]:
        lags, space = self.problem.lags, self.problem.space
        structures = {n: s for n, s in self.model.kernel.structures.items() if not isinstance(s, Nugget)}
        if structures and _rise_score(self.model, lags) < 2:
            yield (
                major(
                    "no_structure",
                    "The variogram shows no spatial structure: it is flat within its sampling error, so the "
                    "fitted length means little. Check with gk.variogram_envelope, or try a transform.",
                )
            )
            return
        fitted_lengths = {entry.name for entry in space.searched}
        for name, structure in structures.items():
            if structure.variance == 0:
                yield minor(
                    "parameter_at_bound",
                    f"The {name} structure has no variance in the best fit. Leave it out.",
                )
            elif isinstance(structure, RadialKernel) and fitted_lengths & {"length", f"{name}.length"}:
                reach, far = np.max(structure.practical_range), lags.distance.max()
                if reach > _NO_SILL * far:
                    yield (
                        minor(
                            "range_beyond_site",
                            f"The variogram reaches no sill: the {name} structure's practical range, "
                            f"{reach:.4g}, is far past the largest lag, {far:.4g}, so its length and "
                            "variance are not resolved. Use longer lags, or remove a trend with "
                            "mean='linear'.",
                        )
                    )
        if space.unresolved:
            yield (
                major(
                    "anisotropy_unresolved",
                    f"The variogram's directions do not determine the {', '.join(space.unresolved)}, so the "
                    "starting angles and ratios were kept there. Use three or more azimuths, and dips in "
                    "3-D.",
                )
            )


def quiet_fit(
    variogram: xr.Dataset,
    kernel: Any = None,
    *,
    noise: float | None = None,
    anisotropy: str = "auto",
    fixed: str | Iterable[str] = (),
    weights: str = "pairs_over_distance_squared",
) -> VariogramFit:
    """`fit_variogram` without its warnings, and content with however few bins there are."""
    lags = Lags.of(variogram)
    if not (lags.gamma > 0).any():
        raise GeokrigeError("The variogram is zero: all the values are equal, so there is nothing to fit.")
    one_of("anisotropy", anisotropy, ("auto", "none", "axes", "rotated"))
    noise = None if noise is None else positive("noise", noise, or_zero=True)
    patterns = [fixed] if isinstance(fixed, str) else list(fixed)
    weighting = _weights(lags, weights)
    fits = []
    for candidate in _candidates(kernel):
        space = _unknowns(candidate, lags, anisotropy, patterns)
        problem = LeastSquares.of(lags, weighting, space, noise)
        model, misfit = problem.solve()
        fits.append(VariogramFit(_tidied(model, space, isinstance(candidate, str)), misfit, problem))
    return min(fits, key=lambda fit: (fit.bins < fit.size, round(fit.misfit, 12)))


def _weights(lags: Lags, name: str) -> Floats:
    by_pairs, by_distance = _DISTANCE_POWERS[one_of("weights", name, _DISTANCE_POWERS)]
    return lags.pairs**by_pairs * (lags.distance / lags.distance.max()) ** by_distance


def _candidates(kernel: Any) -> list[str | Kernel]:
    if kernel is None:
        return list(_USUAL_FAMILIES)
    listed = list(kernel) if isinstance(kernel, list | tuple) else [kernel]
    if not listed or not all(isinstance(candidate, str | Kernel) for candidate in listed):
        raise GeokrigeError(
            f"kernel must be a family's name such as 'spherical', a kernel, or a list, not {kernel!r}."
        )
    return listed


def _unknowns(candidate: str | Kernel, lags: Lags, anisotropy: str, fixed: list[str]) -> SearchSpace:
    named = isinstance(candidate, str)
    if "noise" in fixed:
        raise GeokrigeError("To fix the noise, give its variance as noise=, and leave it out of fixed.")
    if named and fixed:
        raise GeokrigeError(
            f"fixed holds parameters at a kernel's values, and the name {candidate!r} has none. "
            "Pass a kernel, such as gk.Spherical(variance=1, length=900)."
        )
    start = kernel_named(candidate) if isinstance(candidate, str) else candidate
    if anisotropy in ("axes", "rotated") and independent_directions(lags) < 2:
        raise GeokrigeError(
            "Anisotropy needs a variogram in several directions. Make one with azimuth=[0, 45, 90, 135]."
        )
    if anisotropy != "auto" or named:
        start = start._rebuilt(_reshaped(leaf, lags, anisotropy) for leaf in start._leaves())
    names = list(parameters(start))
    own = list(start.structures) if isinstance(start, Structure) else []
    held = {name for word in fixed for name in (names if word in own else matching(word, names))}
    held |= {"nu"} if candidate in FIXED_ORDERS else set()
    held |= {name for name in names if name.endswith(ANGLES)} if anisotropy == "axes" else set()
    space = SearchSpace.of(start, lags, held)
    if named and anisotropy == "auto":  # nobody asked for the angles
        return replace(space, unresolved=tuple(n for n in space.unresolved if n not in ANGLES))
    if anisotropy == "auto":  # the kernel's own angles stand where there are too few directions to turn it
        return replace(space, unresolved=tuple(n for n in space.unresolved if not n.endswith(ANGLES)))
    return space


def _reshaped(structure: Structure, lags: Lags, anisotropy: str) -> Structure:
    """With one length, or one for each axis. Axes that may turn start from the flattest direction."""
    if not isinstance(structure, RadialKernel):
        return structure
    level = {"azimuth": 90.0, "dip": 0.0, "rake": 0.0}
    if anisotropy == "none" or independent_directions(lags) < 2:
        return replace(structure, length=float(np.exp(np.log(structure.length).mean())), **level)
    if isinstance(structure.length, tuple):
        return replace(structure, **level) if anisotropy == "axes" else structure
    if anisotropy != "axes" and lags.azimuth is not None and lags.dip is not None:
        flattest = min(np.unique(lags.series), key=lambda series: abs(lags.dip[series]))  # type: ignore[index]
        level |= {"azimuth": lags.azimuth[flattest], "dip": lags.dip[flattest]}
    return replace(structure, length=(structure.length,) * lags.dimension, **level)


def _tidied(model: Model, space: SearchSpace, named: bool) -> Model:
    """Fitted angles in their usual ranges. A family's longer horizontal axis comes first."""
    searched = {entry.name for entry in space.searched}
    leaves = []
    for name, leaf in model.kernel.structures.items():
        if isinstance(leaf, RadialKernel) and isinstance(leaf.length, tuple):
            turned = {angle for angle in ANGLES if searched & {angle, f"{name}.{angle}"}}
            if len(turned) == 3:
                leaf = _upright(leaf, longest_first=named)
            elif "azimuth" in turned and not (leaf.dip or leaf.rake):
                first, second, *rest = np.atleast_1d(leaf.length)
                if named and first < second:
                    leaf = replace(leaf, length=(second, first, *rest), azimuth=leaf.azimuth + 90)
                leaf = replace(leaf, azimuth=leaf.azimuth % 180)
        leaves.append(leaf)
    kernel = model.kernel._rebuilt(iter(leaves))
    return Model(kernel, noise=model.noise, mean=model.mean, transform=model.transform)


def _upright(structure: RadialKernel, longest_first: bool) -> RadialKernel:
    """The same ellipsoid, with its azimuth from 0 to 180 and its dip and rake within ±90."""
    lengths = np.array(structure.length)
    order = np.argsort(-lengths) if longest_first else np.arange(3)
    first, second, _ = principal_axes(structure.azimuth, structure.dip, structure.rake)[order]
    first = first if first[0] >= 0 else -first
    azimuth, dip = np.degrees([np.arctan2(first[0], first[1]), np.arcsin(np.clip(-first[2], -1, 1))])
    _, left, above = principal_axes(azimuth, dip)
    rake = (np.degrees(np.arctan2(-second @ above, second @ left)) + 90) % 180 - 90
    return replace(structure, length=tuple(lengths[order]), azimuth=azimuth, dip=dip, rake=rake)


def _rise_score(model: Model, lags: Lags) -> float:
    """How many standard errors the bins follow the model's shape by, were the values white noise."""
    curve = lags.modelled(model, lags.distance, lags.series)
    shape = curve - np.average(curve, weights=lags.pairs)
    if np.ptp(curve) <= 1e-9 * curve.max():
        return 0.0
    error = np.average(lags.gamma, weights=lags.pairs) * np.sqrt(2 * lags.pairs @ shape**2)
    return float((lags.pairs * shape) @ lags.gamma / error)
