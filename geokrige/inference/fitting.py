"""The verb `fit`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geokrige.errors import GeokrigeError, one_of, positive, whole
from geokrige.inference.data import FitData
from geokrige.inference.optimisation.estimates import parameter_table
from geokrige.inference.optimisation.maximum import Optimum, maximise, refine
from geokrige.inference.preparation import prepare, require_residuals, require_variation
from geokrige.inference.result import Fit
from geokrige.inference.selection import cautions
from geokrige.inference.selection.candidates import Candidate, Fitter
from geokrige.inference.selection.pure_nugget import with_scatter_in_the_ground
from geokrige.inference.selection.search import choose, is_choice, leader, search, weights
from geokrige.model import Kernel, Model, Nugget
from geokrige.model.families import RadialKernel, kernel_named
from geokrige.model.transforms import Transform, as_transform
from geokrige.runtime.diagnostics import Diagnostic, as_notes, minor, warn
from geokrige.runtime.parallel import serial_blas
from geokrige.runtime.progress import progress
from geokrige.spatial import Samples
from geokrige.spatial.samples import require_samples

MOST_EXACT = 2_500  # samples; with more, the likelihood is Vecchia's
DEFAULT_NEIGHBORS = 30
_MOST_SEARCHED_EXACTLY = 400
_FOR_A_CHOICE, _FOR_A_START = (8_000, 20), (4_000, 12)  # the most samples of a stand-in, and its neighbours


@serial_blas()
def fit(
    samples: Samples,
    kernel: str | Kernel | Sequence[str | Kernel] | None = None,
    *,
    mean: float | str | Sequence[str] = "constant",
    transform: str | Transform | None = None,
    noise: float | None = None,
    anisotropy: str = "auto",
    method: str = "reml",
    fixed: str | Iterable[str] = (),
    neighbors: int | None = None,
) -> Fit:
    """The model under which the samples are most likely.

    Each candidate's log likelihood, −½ (n log 2π + log|K| + rᵀK⁻¹r) or its restricted form (Harville 1974),
    is maximised by L-BFGS-B with analytic gradients, and candidates are compared by BIC.

    Args:
        samples: the observations.
        kernel: a family's name ("exponential", "spherical", "matern32", "matern52", "matern",
            "squared_exponential"...), which starts from the variogram; a kernel, which gives the structure
            and starting values; or a list to choose from. None tries five families, nested structures
            and white noise.
        mean: as in `Model`. Its coefficients are estimated with the covariance.
        transform: None, "log", "boxcox", "normal_score", or a `BoxCox` or `NormalScore`.
        noise: the variance of the measurement error, on the transformed scale. None estimates it,
            unless the kernel has a free `Nugget`, which then takes the intercept.
        anisotropy: "none", "axes" (a length along each of x, y, z) or "rotated". "auto" chooses for a
            family, and keeps a kernel's own form.
        method: "reml" allows for the estimated mean; "ml" does not.
        fixed: parameters that keep the kernel's values, such as "nu", "nugget" or "periodic.period".
        neighbors: use Vecchia's likelihood with this many. The default is 30 above 2,500 samples, and
            the exact likelihood up to there.
    """
    require_variation(require_samples(samples))
    kernels, noise = _listed(kernel), None if noise is None else positive("noise", noise, or_zero=True)
    one_of("anisotropy", anisotropy, ("auto", "none", "axes", "rotated"))
    anisotropy = "none" if samples.dimension == 1 else anisotropy
    restricted = one_of("method", method, ("reml", "ml")) == "reml"
    held = _held(fixed, kernels, noise)
    neighbors = None if neighbors is None else whole("neighbors", neighbors)

    base = Model(Nugget(), mean=mean, transform=as_transform(transform, samples))
    prepared = prepare(base, samples, noise)
    switched = neighbors is None and len(prepared.observations) > MOST_EXACT
    neighbors = DEFAULT_NEIGHBORS if switched else neighbors
    data = FitData(prepared.observations, restricted=restricted, neighbors=neighbors)
    require_residuals(data)
    surrogate = _surrogate(data, kernels, anisotropy)

    with progress("Fitting") as report:
        fitter = Fitter(surrogate, base, noise, held, replicated=prepared.replicate_variance > 0)
        white, found = fitter.white(), search(fitter, kernels, anisotropy, report)
        white = replace(white, kurtosis_inflation=found[0].kurtosis_inflation)
        chosen = choose(found, white, data) if kernels is None else leader(found)
        report(0.85)
        optimum = _polished(data, surrogate, chosen.optimum)

    doubts = [*prepared.cautions, *cautions.about_the_search(optimum)]
    # A structure that was wholly held fixed was not sought, so it cannot be missed.
    if chosen is white or (chosen.size > white.size and not chosen.beats(white)):
        optimum = with_scatter_in_the_ground(optimum, data, prepared.replicate_variance)
        doubts.append(cautions.no_structure(optimum.model, data))
    else:
        doubts += cautions.about_the_parameters(optimum, data, surrogate)
    doubts += cautions.about_the_values(data, base)
    found += [white] if kernels is None else []
    route, remarks = list(_route(data)), list(_remarks(optimum, data, surrogate, found))
    warn(*route * switched, *doubts)
    unspent = FitData(prepared.observations, restricted=restricted, neighbors=neighbors)  # a light copy
    return Fit(
        optimum.model, optimum.log_likelihood, method, neighbors, fitter.variogram, chosen.start,
        as_notes((*doubts, *route, *remarks)), tuple(doubts), len(data),
        _table(found, chosen, optimum, same_likelihood=surrogate is data),
        partial(parameter_table, unspent, optimum),
    )  # fmt: skip


def _listed(kernel: Any) -> list[str | Kernel] | None:
    if kernel is None:
        return None
    listed = list(dict.fromkeys(kernel)) if _is_list_of_kernels(kernel) else [kernel]
    if not _is_list_of_kernels(listed):
        hint = " Pass its .kernel." if isinstance(kernel, Model) else ""
        raise GeokrigeError(
            "kernel must be a family's name such as 'exponential', a kernel, or a list of them, "
            f"not {type(kernel).__name__ if hint else repr(kernel)}.{hint}"
        )
    for name in listed:
        if isinstance(name, str):
            kernel_named(name)
    return listed


def _is_list_of_kernels(given: Any) -> bool:
    return isinstance(given, list | tuple) and bool(given) and all(isinstance(k, str | Kernel) for k in given)


def _held(fixed: Any, kernels: list[str | Kernel] | None, noise: float | None) -> tuple[str, ...]:
    is_list = isinstance(fixed, Iterable) and not isinstance(fixed, str | Mapping)
    words = list(fixed) if is_list else [fixed]
    if not all(isinstance(word, str) for word in words):
        raise GeokrigeError(
            f"fixed must name parameters, as in fixed=['length'], not {fixed!r}. "
            "Their values go in the kernel."
        )
    if "noise" in words and noise is None:
        raise GeokrigeError("To fix the noise, give its variance as noise=.")
    held = tuple(word for word in words if word != "noise")
    if held and not (kernels and all(isinstance(kernel, Kernel) for kernel in kernels)):
        raise GeokrigeError(
            "fixed holds parameters at a kernel's values, and a family's name has none. "
            "Pass a kernel, such as gk.Spherical(variance=1, length=900)."
        )
    return held


def _surrogate(data: FitData, kernels: list[str | Kernel] | None, anisotropy: str) -> FitData:
    """The likelihood on which starts and candidates are compared."""
    structures = [s for k in kernels or () for s in (kernel_named(k) if isinstance(k, str) else k)._leaves()]
    # Near neighbours do not screen off a cycle.
    screens = all(isinstance(structure, RadialKernel | Nugget) for structure in structures)
    if len(data) <= _MOST_SEARCHED_EXACTLY or not screens:
        return data
    most, neighbors = _FOR_A_CHOICE if is_choice(kernels, anisotropy) else _FOR_A_START
    return data.surrogate(most, min(neighbors, data.neighbors or neighbors))


def _polished(data: FitData, surrogate: FitData, rough: Optimum) -> Optimum:
    if surrogate is not data:
        # A gain of g is a move of √(2g) standard errors, which shrink as 1/√n.
        return refine(data, surrogate, rough, tolerance=2e-7 * len(data))
    return maximise(data, rough.freedom, rough.model, tolerance=1e-10)


def _route(data: FitData) -> Iterator[Diagnostic]:
    if data.neighbors is not None:
        yield (
            minor(
                "large_data",
                f"The fit used Vecchia's approximation to the likelihood: each of the {len(data):,} samples "
                f"is conditioned on up to {data.neighbors} neighbours. Choose their number with neighbors=.",
            )
        )


def _remarks(optimum: Optimum, data: FitData, surrogate: FitData, found: list[Candidate]) -> Iterator[str]:
    """What was assumed or approximated, and needs no warning."""
    if len(surrogate) < len(data):
        yield (
            f"The variogram and the candidates come from {len(surrogate):,} of the samples, in patches and "
            "scattered. The chosen model was then refined on all."
        )
    elif surrogate is not data and len(found) > 1:
        yield (
            f"The candidates were compared by Vecchia's likelihood with {surrogate.neighbors} neighbours. "
            "The chosen model was then refined."
        )
    if (inflation := found[0].kurtosis_inflation) > 1 and len(found) > 1:
        yield (
            "The errors have heavier tails than a normal law, which overstates the evidence between "
            f"candidates, so their log likelihoods were divided by {inflation:.3g} in the BIC."
        )
    if optimum.jitter and "noise" not in optimum.freedom.held:
        yield (
            f"The data are noise-free. The noise is kept at {optimum.model.noise:.2g}, since with less the "
            "covariance matrix is too nearly singular to be relied on."
        )


def _table(
    found: list[Candidate], chosen: Candidate, final: Optimum, *, same_likelihood: bool
) -> list[dict[str, Any]]:
    rows = [replace(c, optimum=final) if c is chosen and same_likelihood else c for c in found]
    table = [
        {
            "kernel": row.name, "anisotropy": row.anisotropy, "parameters": row.size,
            "log_likelihood": row.optimum.log_likelihood, "bic": row.bic, "weight": float(weight),
            "chosen": candidate is chosen, "model": final.model if candidate is chosen else row.model,
        }
        for candidate, row, weight in zip(found, rows, weights(rows), strict=True)
    ]  # fmt: skip
    return sorted(table, key=lambda row: (not row["chosen"], row["bic"]))
