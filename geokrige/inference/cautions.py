"""What a user must know about a fit before relying on it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from geokrige.inference.coordinates import by_prefix, model_parameters, with_model_parameters
from geokrige.inference.evidence import Evidence
from geokrige.inference.optimise import Optimum
from geokrige.inference.orientation import decaying
from geokrige.inference.variances import leverages, mean_variance
from geokrige.model import Model, Nugget
from geokrige.model.anisotropy import principal_axes
from geokrige.model.families import Decaying
from geokrige.model.kernel import Product, Sum

_LONGEST_RESOLVED = 5.0  # practical range over the site's extent
_LEAST_LOSS = 1.0  # of log likelihood, when a length that the data resolve is cut to a tenth


def no_structure(gain: float, count: int) -> str:
    return (
        f"The fit found no spatial structure: the best spatial model beats white noise by only {max(gain, 0):.1f} "
        f"in log likelihood, which is within chance for {count:,} samples. Away from the samples, a map will show "
        "little but the mean, with the data's full spread. Sample more closely, or try a transform or a trend."
    )


def about_the_values(evidence: Evidence, model: Model) -> Iterator[str]:
    centred = evidence.residuals - evidence.residuals.mean()
    skewness = float(np.mean((centred / centred.std()) ** 3))
    least = 1.0 if model.transform is None else 2.0
    if abs(skewness) > max(least, 3 * math.sqrt(6 / len(evidence))):
        samples = evidence.observations.samples
        can_log = (
            model.transform is None and skewness > 0 and samples is not None and samples.values.min() > 0
        )
        remedy = "transform='log'" if can_log else "transform='normal_score'"
        if model.transform == "normal_score":
            remedy = "looking for many equal values, such as non-detects"
        yield (
            f"The {'values' if model.transform is None else 'transformed values'} are skewed (skewness "
            f"{skewness:.1f}), and the model takes them as normal, so probabilities in the tails will be wrong. "
            f"Check for outliers, and try {remedy}."
        )


def about_the_search(optimum: Optimum) -> Iterator[str]:
    if not optimum.converged:
        yield (
            "The likelihood was still rising when the fit stopped, so this may not be its maximum. "
            "Fit again from this model's kernel, or hold some parameters with fixed=."
        )
    if optimum.jitter and "noise" in optimum.freedom.held:
        yield (
            f"The covariance matrix is numerically singular, so a jitter of {optimum.jitter:.2g} was added to its "
            "diagonal for the likelihood. Let the noise be estimated, or use a rougher kernel."
        )


def about_the_parameters(optimum: Optimum, evidence: Evidence, stand_in: Evidence) -> Iterator[str]:
    """Likelihoods are compared on `stand_in`, which is cheaper."""
    model, held = optimum.model, optimum.freedom.held
    sill = mean_variance(model.kernel, evidence.coords)
    if "noise" not in held and model.noise > 2 * sill:
        yield (
            f"The fit takes {model.noise / (model.noise + sill):.0%} of the variance as measurement error, which maps "
            "and exceedance probabilities leave out. If the ground itself varies that much over short distances, "
            "add gk.Nugget() to the kernel, or give the instrument's error variance as noise=."
        )
    idle = _idle(optimum, evidence)
    for name in idle:
        yield f"The {name} is at its lower bound, so that structure adds nothing. Leave it out."
    skipped = tuple(name.removesuffix("variance") for name in idle)
    long, short = overlong(optimum, evidence), _too_short(optimum, stand_in)
    values = model_parameters(model)
    for label, (reach, extent) in long.items():
        if not label.startswith(skipped):
            yield (
                f"The data cannot resolve the {label}: the practical range, {reach:.4g}, is far beyond the "
                f"{extent:.4g} that the samples span{', and at its upper bound' * (label in optimum.at_bounds)}. "
                "Kriging among the samples hardly depends on it, but extrapolation does. If the values drift "
                "across the site, try a trend such as mean='linear'."
            )
    for label in short:
        if not label.startswith(skipped) and label not in long:
            yield (
                f"The data cannot resolve the {label}: the samples are too far apart along it, and a tenth of the "
                "fitted value does about as well. Sample more closely, or hold it with fixed=."
            )
    for label, side in optimum.at_bounds.items():
        structure = by_prefix(model.kernel).get(label[: label.rfind(".") + 1])
        is_told = label.endswith(("noise", "variance")) or (
            isinstance(structure, Decaying) and "length" in label
        )
        if not is_told and not label.startswith(skipped):
            yield (
                f"The {label} is at its {'upper' if side > 0 else 'lower'} bound, {values[label]:.4g}, so it has no "
                "standard error. Hold it with fixed=, or try another family."
            )


def _idle(optimum: Optimum, evidence: Evidence) -> list[str]:
    """Free variances of structures that have vanished. A nugget of 0 is an ordinary result."""
    kernel = optimum.model.kernel
    structures = by_prefix(kernel)
    return [
        name
        for name, leverage in leverages(kernel, evidence.coords).items()
        if name not in optimum.freedom.held
        and not isinstance(structure := structures[name.removesuffix("variance")], Nugget)
        and 0
        < leverage * structure.variance
        < min(1e-6 * evidence.variance, 1e-3 * optimum.model.noise or np.inf)
    ]


def overlong(optimum: Optimum, evidence: Evidence) -> dict[str, tuple[float, float]]:
    """Free lengths that reach far beyond the site, with their practical range and the site's extent that way."""
    found = {}
    structures = decaying(optimum.model.kernel)
    for coordinate in optimum.freedom.coordinates(optimum.model):
        structure, label = structures.get(coordinate.prefix), coordinate.labels[0]
        if structure is None or coordinate.kind != "length":
            continue
        reach = coordinate.read({coordinate.name: structure.length}) * min(structure._reach(), 3.0)
        extent = evidence.diameter
        if coordinate.axes:
            axes = principal_axes(structure.azimuth, structure.dip, structure.rake)
            along = evidence.coords @ axes[list(coordinate.axes), : evidence.dimension].T
            extent = float(np.linalg.norm(np.ptp(along, axis=0)))
        # As a factor, a structure that hardly decays just leaves the other factors as they are.
        is_factor = any(
            isinstance(part, Product) and any(leaf is structure for leaf in part._leaves())
            for part in Sum.parts_of(optimum.model.kernel)
        )
        if optimum.at_bounds.get(label) == 1 or (reach > _LONGEST_RESOLVED * extent and not is_factor):
            found[label] = (coordinate.read({coordinate.name: structure.practical_range}), extent)
    return found


def _too_short(optimum: Optimum, evidence: Evidence) -> list[str]:
    model = with_model_parameters(optimum.model, {"noise": optimum.model.noise + optimum.jitter})
    found, values, structures = [], model_parameters(model), decaying(model.kernel)
    with suppress(np.linalg.LinAlgError):
        height = evidence.evaluate(model).log_likelihood
        for coordinate in optimum.freedom.coordinates(model):
            if coordinate.kind == "length" and coordinate.prefix in structures:
                lengths = np.atleast_1d(values[coordinate.name]).copy()
                lengths[list(coordinate.axes) or [0]] /= 10
                shorter = with_model_parameters(model, {coordinate.name: tuple(lengths)})
                if evidence.evaluate(shorter).log_likelihood > height - _LEAST_LOSS:
                    found.append(coordinate.labels[0])
    return found
