"""The empirical variogram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.errors import GeokrigeError, counted, one_of, positive
from geokrige.model.transforms import Transform
from geokrige.runtime.arrays import Floats
from geokrige.runtime.diagnostics import minor, recording, warn
from geokrige.runtime.parallel import serial_blas
from geokrige.variogram.bins import choose_edges
from geokrige.variogram.blocks import Blocks
from geokrige.variogram.directions import Directions
from geokrige.variogram.estimators import ESTIMATORS, Binned, estimate
from geokrige.variogram.survey import Data, Survey

if TYPE_CHECKING:
    import xarray as xr

MOST_PAIRS = 5e9  # every pair of 100,000 samples
_HIDDEN = 2  # bins that come before the user's: pairs at one site, and pairs short of the first edge


@serial_blas()
@recording()
def empirical_variogram(
    samples: Data,
    *,
    edges: ArrayLike | None = None,
    azimuth: ArrayLike | None = None,
    tolerance: float = 22.5,
    estimator: str = "matheron",
    bins: int | None = None,
    max_lag: float | None = None,
    binning: str = "equal_width",
    dip: ArrayLike | None = None,
    bandwidth: float | None = None,
    downhole: bool = False,
    mean: float | str | Sequence[str] = "constant",
    transform: str | Transform | None = None,
    max_pairs: float | None = MOST_PAIRS,
) -> xr.Dataset:
    """The semivariance of pairs of samples, in bins of their distance.

    For the N differences Δ in a bin, γ is ΣΔ² / 2N for "matheron" (Matheron 1962);
    (Σ√|Δ| / N)⁴ / 2(0.457 + 0.494/N) for "cressie" (Cressie and Hawkins 1980); and
    2.198 median(|Δ|)² / 2 for "dowd" (Dowd 1984). Bins are (low, high], so pairs at one site are in
    none: the attributes `coincident_pairs` and `coincident_gamma` report them.

    Args:
        samples: `Samples`, or a raster as an `xarray.DataArray`.
        edges: the bins' edges, in coordinate units. By default they follow the layout of the sites.
        azimuth: degrees clockwise from north; one, or a list. None takes every direction.
        tolerance: the largest angle in degrees between a pair and the direction.
        estimator: "matheron", "cressie" or "dowd".
        bins, max_lag: in place of `edges`, the number of bins and the last edge.
        binning: "equal_width" or "equal_count".
        dip: degrees below the horizontal, for 3-D samples; one, or one for each azimuth.
        bandwidth: the largest distance of a pair's offset from the direction's axis.
        downhole: take only pairs from one borehole.
        mean: as in `Model`. The residuals from a trend, fitted by least squares, are compared.
        transform: as in `fit`. The transformed values are compared.
        max_pairs: with more pairs than this within the last edge, a random subset of the samples is
            used, with a warning. None takes every pair.

    Returns:
        `gamma`, `distance` (the mean distance of the pairs) and `pairs` over `lag`, and over `azimuth`
        for a list of directions. An empty bin has 0 pairs and NaN for the rest.

    Example:
        >>> samples = gk.Samples([0, 1, 2], [0, 1, 2])
        >>> gk.empirical_variogram(samples, edges=[0.5, 1.5, 2.5])["gamma"].values
        array([0.5, 2. ])
    """
    return BinnedPairs.of(
        samples, edges=edges, azimuth=azimuth, tolerance=tolerance, estimator=estimator, bins=bins,
        max_lag=max_lag, binning=binning, dip=dip, bandwidth=bandwidth, downhole=downhole, mean=mean,
        transform=transform, max_pairs=max_pairs,
    ).variogram()  # fmt: skip


@dataclass(frozen=True, eq=False)
class BinnedPairs:
    """Everything about a variogram but the counting."""

    survey: Survey
    blocks: Blocks
    directions: Directions
    edges: Floats
    estimator: str

    @classmethod
    def of(
        cls,
        samples: Data,
        *,
        edges: Any = None,
        azimuth: Any = None,
        tolerance: Any = 22.5,
        estimator: Any = "matheron",
        bins: Any = None,
        max_lag: Any = None,
        binning: Any = "equal_width",
        dip: Any = None,
        bandwidth: Any = None,
        downhole: bool = False,
        mean: Any = "constant",
        transform: Any = None,
        max_pairs: Any = MOST_PAIRS,
    ) -> BinnedPairs:
        one_of("estimator", estimator, ESTIMATORS)
        survey = Survey.of(samples, mean, transform, downhole)
        directions = Directions.of(survey.dimension, azimuth, dip, tolerance, bandwidth)
        chosen = choose_edges(survey, directions, edges, bins, max_lag, binning)
        survey = within_budget(survey, chosen[-1], max_pairs)
        return cls(survey, survey.blocks(), directions, chosen, estimator)

    def variogram(self) -> xr.Dataset:
        import xarray as xr

        binned = self._binned(self.blocks)
        if not binned.pairs[:, _HIDDEN:].any():
            raise GeokrigeError(
                f"No pair of samples falls in any bin. The bins run from {self.edges[0]:g} to "
                f"{self.edges[-1]:g} and the site spans {self.survey.extent:g}. Give distances in coordinate "
                "units, and widen any tolerance or bandwidth."
            )
        dims = ("azimuth", "lag") if self.directions.shape else ("lag",)
        variables = {name: (dims, self._shown(array)) for name, array in binned._asdict().items()}
        return xr.Dataset(variables, self._coords(), self._attrs(binned))

    def gamma_of(self, values: Floats) -> Floats:
        """The semivariances that other values at the same sites would give."""
        return self._shown(self._binned(self.blocks.with_values(values)).gamma)

    def _binned(self, blocks: Blocks) -> Binned:
        limits = np.r_[-1.0, self.survey.limits(np.r_[0.0, self.edges])]
        return estimate(blocks, limits, self.directions.windows(self.survey.slack), self.estimator)

    def _shown(self, array: Any) -> Any:
        return array[:, _HIDDEN:].reshape(*self.directions.shape, -1)

    def _attrs(self, binned: Binned) -> dict[str, Any]:
        empty = ~binned.pairs[:, _HIDDEN:].any(axis=1)
        if empty.any() and self.directions.azimuth is not None:
            listed = ", ".join(f"{azimuth:g}°" for azimuth in self.directions.azimuth[empty])
            text = f"No pair lies along azimuth {listed}, so gamma is NaN there. Widen the tolerance."
            warn(minor("variogram_incomplete", text))
        duplicates = int(binned.pairs[0, 0])
        note = f"{counted(duplicates, 'pair')} at distance zero, which no bin holds." if duplicates else ""
        attrs = self.survey.described(note) | {"estimator": self.estimator, "coincident_pairs": duplicates}
        if duplicates:
            attrs["coincident_gamma"] = float(binned.gamma[0, 0])
        if self.directions.azimuth is not None:
            attrs["tolerance"] = self.directions.tolerance
        if self.directions.bandwidth < math.inf:
            attrs["bandwidth"] = self.directions.bandwidth
        return attrs

    def _coords(self) -> dict[str, Any]:
        low, high = self.edges[:-1].copy(), self.edges[1:].copy()
        coords: dict[str, Any] = {"lag": (low + high) / 2, "low": ("lag", low), "high": ("lag", high)}
        if self.directions.azimuth is not None:
            along = ("azimuth",) if self.directions.shape else ()
            coords["azimuth"] = (along, self.directions.azimuth)
            if self.survey.dimension == 3:
                coords["dip"] = (along, self.directions.dip)
        return coords


def within_budget(survey: Survey, reach: float, max_pairs: Any) -> Survey:
    if max_pairs is None:
        return survey
    remedy = "To use them all, shorten the largest lag or pass max_pairs=None."
    return survey.thinned(reach, positive("max_pairs", max_pairs), remedy)
