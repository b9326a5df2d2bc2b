"""A model fitted to an empirical variogram."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError, counted, one_of, positive
from geokrige.model import Model
from geokrige.model.families import (
    FIXED_ORDERS,
    USUAL_FAMILIES,
    Nugget,
    RadialKernel,
    as_candidates,
    kernel_named,
)
from geokrige.model.kernel import Kernel
from geokrige.model.orientation import canonical_axes, changed, held_in_form, in_form, radial
from geokrige.model.parameters import ANGLES
from geokrige.model.space import fixed_in_a_fit, with_parameters
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import Diagnostic, major, minor, warn
from geokrige.runtime.parallel import serial_blas
from geokrige.variogram.lags import Lags
from geokrige.variogram.least_squares import LeastSquares
from geokrige.variogram.searched import SearchSpace, independent_directions

if TYPE_CHECKING:
    import xarray as xr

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

    Example:
        >>> zinc = gk.read_samples("data/meuse.csv", value="zinc")
        >>> variogram = gk.empirical_variogram(zinc, transform="log")
        >>> round(gk.fit_variogram(variogram, "spherical").kernel.length, -2)
        900.0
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
        lags, search = self.problem.lags, self.problem.search
        structures = {n: s for n, s in self.model.kernel.structures.items() if not isinstance(s, Nugget)}
        if structures and _rise_score(self.model, lags) < 2:
            yield major(
                "no_structure",
                "The variogram shows no spatial structure: it is flat within its scatter, so the "
                "fitted length means little. Check with gk.variogram_envelope, or try a transform.",
            )
            return
        fitted_lengths = {entry.name for entry in search.searched}
        for name, structure in structures.items():
            if structure.variance == 0:
                yield minor(
                    "parameter_at_bound",
                    f"The {name} structure has no variance in the best fit. Leave it out.",
                )
            elif isinstance(structure, RadialKernel) and fitted_lengths & {"length", f"{name}.length"}:
                reach, far = np.max(structure.practical_range), lags.distance.max()
                if reach > _NO_SILL * far:
                    yield minor(
                        "range_beyond_site",
                        f"The variogram reaches no sill: the {name} structure's practical range, "
                        f"{reach:.4g}, is far past the largest lag, {far:.4g}, so its length and "
                        "variance are not resolved. Use longer lags, or remove a trend with "
                        "mean='linear'.",
                    )
        if search.unresolved:
            yield major(
                "anisotropy_unresolved",
                f"The variogram's directions do not determine the {', '.join(search.unresolved)}, so the "
                "starting angles and ratios were kept there. Use three or more azimuths, and dips in "
                "3-D.",
            )


def quiet_fit(
    variogram: xr.Dataset, kernel: Any = None, noise: float | None = None, anisotropy: str = "auto",
    fixed: Any = (), weights: str = "pairs_over_distance_squared",
) -> VariogramFit:  # fmt: skip
    """`fit_variogram` without its warnings, and content with however few bins there are."""
    lags = Lags.of(variogram)
    if not (lags.gamma > 0).any():
        raise GeokrigeError("The variogram is zero: all the values are equal, so there is nothing to fit.")
    one_of("anisotropy", anisotropy, ("auto", "none", "axes", "rotated"))
    noise = None if noise is None else positive("noise", noise, or_zero=True)
    kernels, weighting, fits = as_candidates(kernel), _weights(lags, weights), []
    words = fixed_in_a_fit(fixed, kernels, noise)
    for candidate in kernels or USUAL_FAMILIES:
        search = _search_space(candidate, lags, anisotropy, words)
        problem = LeastSquares.of(lags, weighting, search, noise)
        model, misfit = problem.solve()
        fits.append(VariogramFit(_tidied(model, search, isinstance(candidate, str)), misfit, problem))
    return min(fits, key=lambda fit: (fit.bins < fit.size, round(fit.misfit, 12)))


def _weights(lags: Lags, name: str) -> Floats:
    by_pairs, by_distance = _DISTANCE_POWERS[one_of("weights", name, _DISTANCE_POWERS)]
    return lags.pairs**by_pairs * (lags.distance / lags.distance.max()) ** by_distance


def _search_space(candidate: str | Kernel, lags: Lags, anisotropy: str, fixed: list[str]) -> SearchSpace:
    named, has_directions = isinstance(candidate, str), independent_directions(lags) >= 2
    if anisotropy in ("axes", "rotated") and not has_directions:
        raise GeokrigeError(
            "Anisotropy needs a variogram in several directions. Make one with azimuth=[0, 45, 90, 135]."
        )
    kernel = kernel_named(candidate) if isinstance(candidate, str) else candidate
    start = Model(kernel, mean=lags.mean, transform=lags.transform)
    form = "auto" if anisotropy == "auto" and not named else anisotropy if has_directions else "none"
    form = "rotated" if form == "auto" and named else form
    held = held_in_form(fixed, start, form, lags.dimension) | ({"nu"} if candidate in FIXED_ORDERS else set())
    if form == "rotated" and lags.azimuth is not None and lags.dip is not None:
        flattest = min(np.unique(lags.series), key=np.abs(lags.dip).__getitem__)
        along = {"azimuth": lags.azimuth[flattest], "dip": lags.dip[flattest], "rake": 0.0}
        start = changed(start, held, lambda part: {} if part._dimension else along)
    start = in_form(start, form, lags.dimension, held)
    angles = {prefix + angle for prefix in radial(start.kernel) for angle in ANGLES}
    search = SearchSpace.of(start, lags, held | angles if anisotropy == "axes" else held)
    # Nobody asked for the angles under "auto", so they stand where there are too few directions to turn them.
    return replace(
        search, unresolved=tuple(n for n in search.unresolved if anisotropy != "auto" or n not in angles)
    )


def _tidied(model: Model, search: SearchSpace, named: bool) -> Model:
    """Fitted angles in their usual ranges. A family's longer horizontal axis comes first."""
    for prefix, part in radial(model.kernel).items():
        turned = [c.parameter.name for c in search.searched if c.prefix == prefix and c.role == "angle"]
        if len(turned) == 3 or ("azimuth" in turned and not (part.dip or part.rake)):
            tidy = canonical_axes(part, max(len(turned), 2) if named else 0)
            model = with_parameters(model, {prefix + name: value for name, value in tidy.items()})
    return model


def _rise_score(model: Model, lags: Lags) -> float:
    """How many standard errors the bins follow the model's shape by, were the values white noise."""
    curve = lags.modelled(model, lags.distance, lags.series)
    shape = curve - np.average(curve, weights=lags.pairs)
    if np.ptp(curve) <= 1e-9 * curve.max():
        return 0.0
    error = np.average(lags.gamma, weights=lags.pairs) * np.sqrt(2 * lags.pairs @ shape**2)
    return float((lags.pairs * shape) @ lags.gamma / error)
