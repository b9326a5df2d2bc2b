"""What a variogram's Dataset says, and what a model says at its lags. Fits and plots share this."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.model import Model
from geokrige.model.curves import semivariance
from geokrige.model.kernel import kernel_dimension
from geokrige.model.records import transform_from_record
from geokrige.model.transforms import Transform
from geokrige.model.trend import Mean, as_mean
from geokrige.runtime.arrays import Floats, as_floats
from geokrige.variogram.directions import every_way, unit_vectors


@dataclass(frozen=True, eq=False)
class Lags:
    """The bins that hold pairs, in one run over all directions."""

    gamma: Floats
    distance: Floats
    pairs: Floats
    series: Any  # for each bin, the index of its direction
    azimuth: Floats | None  # for each direction
    dip: Floats | None
    axes: Floats | None  # (directions, dimension) unit vectors, or None for pairs in every direction
    dimension: int
    error_variance: float  # the samples' own error_sd adds this to every bin
    mean: Mean
    transform: Transform | None

    @classmethod
    def of(cls, variogram: Any) -> Lags:
        """A Dataset made by hand needs only the three variables."""
        names = ("gamma", "distance", "pairs")
        if not all(name in getattr(variogram, "data_vars", ()) for name in names):
            raise GeokrigeError(
                f"Expected a variogram, a Dataset with gamma, distance and pairs, not this "
                f"{type(variogram).__name__}. Make one with gk.empirical_variogram(samples)."
            )
        template = variogram["gamma"]
        if len(set(template.dims) - {"azimuth"}) != 1:
            raise GeokrigeError(f"A variogram runs over lag, and perhaps azimuth, not over {template.dims}.")
        order = sorted(template.dims, key=lambda dim: dim != "azimuth")
        gamma, distance, pairs = (
            np.atleast_2d(
                as_floats(name, variogram[name].variable.set_dims(template.sizes).transpose(*order))
            )
            for name in names
        )
        used = (pairs > 0) & (distance > 0) & np.isfinite(gamma)
        if not used.any():
            raise GeokrigeError("No bin of the variogram holds a pair. Widen the bins or the tolerance.")
        attrs = variogram.attrs
        dimension = int(attrs.get("dimension", 3 if "dip" in variogram.coords else 2))
        azimuth = dip = axes = None
        if "azimuth" in variogram.coords:
            azimuth = np.atleast_1d(variogram["azimuth"].values).astype(float)
            dip = np.zeros_like(azimuth) + (variogram["dip"].values if "dip" in variogram.coords else 0.0)
            axes = unit_vectors(azimuth, dip)[:, :dimension]
        elif "downhole" in attrs:
            axes = np.reshape(attrs["downhole"], (1, dimension))
        return cls(
            gamma[used], distance[used], pairs[used], np.nonzero(used)[0], azimuth, dip, axes,
            dimension if "dimension" in attrs or axes is not None else 0,
            float(attrs.get("error_variance", 0.0)), *mean_and_transform(attrs),
        )  # fmt: skip

    def modelled(self, model: Model, distance: Floats, series: Any) -> Floats:
        """The model's semivariance along the axis of each direction, or averaged over all directions."""
        if self.axes is not None:
            return semivariance(model, distance[:, None] * self.axes[series])
        own = kernel_dimension(model.kernel)
        dimension = self.dimension or own or 1
        ways = every_way(dimension) if own else np.eye(dimension)[:1]
        offsets = (distance[:, None, None] * ways).reshape(-1, dimension)
        return semivariance(model, offsets).reshape(len(distance), -1).mean(axis=1)


def mean_and_transform(attrs: Any) -> tuple[Mean, Transform | None]:
    """Those that a variogram's attributes record."""
    mean, transform = json.loads(attrs.get("mean", '"constant"')), json.loads(attrs.get("transform", "null"))
    return as_mean(mean), transform_from_record(transform)
