"""Samples made ready for the algebra of one model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, spatial

from geokrige.errors import counted, name_rows
from geokrige.model.kernel import require_valid_at, rounding_error
from geokrige.model.model import Model, scale_of
from geokrige.model.transforms import require_in_domain
from geokrige.model.trend import Trend, covariate_names
from geokrige.runtime.arrays import Bools, Floats, Ints
from geokrige.runtime.diagnostics import minor, warn
from geokrige.spatial import Samples
from geokrige.spatial.samples import require_samples

_TWIN_DISTANCE = 1e-10  # of the site's extent


@dataclass(frozen=True, eq=False)
class Observations:
    """values = design · coefficients + field + error, on the Gaussian scale and less any known mean."""

    coords: Floats  # (n, d)
    values: Floats
    error_variance: Floats  # from error_sd alone: the model's noise comes on top
    design: Floats  # (n, p)
    trend: Trend
    rows: Ints
    samples: Samples | None  # one for each observation, in the data's units

    @classmethod
    def of(cls, model: Model, samples: Samples) -> Observations:
        """Depends on the model only through its mean, its transform and whether its noise is zero.

        `error_sd` is carried to the Gaussian scale to first order, by the transform's slope.
        """
        samples, transform = require_samples(samples), scale_of(model)
        require_valid_at(model.kernel, samples.coords)
        require_in_domain(transform, samples)
        samples = _with_covariates(samples, covariate_names(model.mean))
        if model.noise == 0:
            samples = _twins_averaged(samples)
        trend = Trend.of(model.mean, samples)
        design = trend.design(samples.coords, samples.covariates)
        trend.require_estimable(design)
        error_variance = np.zeros(len(samples))
        if samples.error_sd is not None:
            error_variance = (samples.error_sd * transform.slope(samples.values)) ** 2
        values = transform.forward(samples.values) - trend.known
        return cls(samples.coords.copy(), values, error_variance, design, trend, samples.rows, samples)

    @classmethod
    def none(cls, model: Model, dimension: int) -> Observations:
        """No data, for the prior."""
        trend, empty = Trend.of(model.mean, None), np.zeros(0)
        return cls(
            np.zeros((0, dimension)), empty, empty, np.zeros((0, 0)), trend, empty.astype(np.int64), None
        )

    def __len__(self) -> int:
        return len(self.values)


def observe(models: list[Model], samples: Samples | None, dimension: int) -> list[Observations]:
    """The observations for each model of a mixture. Models share them where they can, and so warn once."""
    made: dict[object, Observations] = {}
    keys = [(model.mean, model.transform, model.noise == 0) for model in models]
    for key, model in zip(keys, models, strict=True):
        if key not in made:
            made[key] = (
                Observations.none(model, dimension) if samples is None else Observations.of(model, samples)
            )
    return [made[key] for key in keys]


def _with_covariates(samples: Samples, names: tuple[str, ...]) -> Samples:
    usable = np.all([np.isfinite(samples.covariates[n]) for n in names if n in samples.covariates], axis=0)
    if usable.all() or not usable.any():  # the trend reports a covariate that is wholly absent
        return samples
    left_out = samples.rows[~usable]
    warn(
        minor(
            "rows_left_out",
            f"Left out {counted(len(left_out), 'sample')} with a missing covariate: {name_rows(left_out)}.",
        )
    )
    return samples[usable]


def site_labels(coords: Floats, among: Bools | None = None) -> Ints:
    """For each point, the position of the first point at the same site. Only those `among` are joined."""
    labels = np.arange(len(coords))
    chosen = labels.copy() if among is None else np.flatnonzero(among)
    if len(chosen) < 2:
        return labels
    reach = max(_TWIN_DISTANCE * np.ptp(coords, axis=0).max(), rounding_error(coords))
    # Exact repeats go first, so that thousands of them at one site do not make millions of pairs.
    order = chosen[np.lexsort(coords[chosen].T)]
    is_new = np.r_[True, np.diff(coords[order], axis=0).any(axis=1)]
    distinct = coords[order[is_new]]
    pairs = spatial.KDTree(distinct, balanced_tree=False).query_pairs(reach, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct), len(distinct)))
    site = sparse.csgraph.connected_components(links, directed=False)[1][np.cumsum(is_new) - 1]
    first = np.full(len(distinct), len(coords))
    np.minimum.at(first, site, order)
    labels[order] = first[site]
    return labels


def _twins_averaged(samples: Samples) -> Samples:
    """Two exact readings at one place cannot both be honoured."""
    labels = site_labels(samples.coords, None if samples.error_sd is None else samples.error_sd == 0)
    first, site, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if len(first) == len(samples):
        return samples
    shared = np.flatnonzero(counts > 1)
    groups = "; ".join(name_rows(samples.rows[site == index]) for index in shared[:5])
    warn(
        minor(
            "duplicates",
            "The model has no noise, so samples at the same place were averaged at "
            f"{counted(len(shared), 'site')}: "
            f"{groups}{'; and more' if len(shared) > 5 else ''}. Give the model noise to keep them apart.",
        )
    )
    merged = samples[first]
    merged._set(
        values=np.bincount(site, samples.values) / counts,
        covariates={name: np.bincount(site, column) / counts for name, column in samples.covariates.items()},
    )
    return merged
