"""Samples made ready for a fit, and refused where they can teach nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.errors import GeokrigeError, counted, name_rows
from geokrige.inference.data import FitData
from geokrige.model import Model
from geokrige.model.observations import Observations, site_labels
from geokrige.runtime.diagnostics import Diagnostic, minor
from geokrige.spatial import Samples

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Prepared:
    observations: Observations
    replicate_variance: float  # between exact readings at one site; 0 if there are none, or all agree
    cautions: tuple[Diagnostic, ...]


def require_variation(samples: Samples) -> None:
    if len(samples) < 3:
        raise GeokrigeError(
            f"Too few samples: a fit cannot learn from {counted(len(samples), 'sample')}. "
            "Add samples, or state a gk.Model yourself."
        )
    if np.ptp(samples.coords, axis=0).max() <= _ROUNDING * np.abs(samples.coords).max():
        raise GeokrigeError(
            f"All {len(samples):,} samples are at the same site, so they say nothing about distance. "
            "Check the coordinate columns."
        )
    if np.ptp(samples.values) <= _ROUNDING * np.abs(samples.values).max():
        raise GeokrigeError(
            f"All the values are equal ({samples.values[0]:g}), so there is no variation to fit. "
            "Check the value column."
        )


def require_residuals(data: FitData) -> None:
    observations = data.observations
    if data.freedom < 2:
        raise GeokrigeError(
            f"Too few samples: the mean {observations.trend.mean!r} leaves {len(data)} of them with "
            "nothing to fit a covariance to. Add samples, or use a simpler mean."
        )
    if np.abs(data.residuals).max() <= _ROUNDING * np.abs(observations.values).max():
        raise GeokrigeError(
            f"The mean {observations.trend.mean!r} explains the values exactly, "
            "so there is no variation left to fit. "
            "Use a simpler mean."
        )


def prepare(base: Model, samples: Samples, noise: float | None) -> Prepared:
    """Samples at one site stay apart unless the noise is held at 0. Mere copies of a row are left out."""
    model = Model(
        base.kernel, noise=1.0 if noise is None else noise, mean=base.mean, transform=base.transform
    )
    observations = Observations.of(model, samples)
    if noise is not None:
        return Prepared(observations, 0.0, ())
    sites = site_labels(observations.coords, observations.error_variance == 0)
    repeats = sites != np.arange(len(sites))
    if not repeats.any():
        return Prepared(observations, 0.0, ())
    order = np.lexsort((observations.values, sites))
    is_copy = (np.diff(sites[order]) == 0) & (np.diff(observations.values[order]) == 0)
    copies = np.sort(order[1:][is_copy])
    if len(copies) > repeats.sum() / 2:
        # Each copy would count as proof of a perfect instrument, and the likelihood would have no maximum.
        assert observations.samples is not None
        rest = prepare(base, observations.samples[np.setdiff1d(order, copies)], noise)
        caution = minor(
            "duplicates",
            f"Left out of the fit {counted(len(copies), 'sample')} with the same site and value as an "
            f"earlier one: {name_rows(observations.rows[copies])}. If they are true repeats, give their "
            "error variance as noise=.",
        )
        return Prepared(rest.observations, rest.replicate_variance, (caution,))
    means = np.bincount(sites, observations.values)[sites] / np.bincount(sites)[sites]
    return Prepared(observations, float(((observations.values - means) ** 2).sum() / repeats.sum()), ())
