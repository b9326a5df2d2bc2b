"""Samples or a raster made ready for pairing: transformed, less any trend, and placed."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from geokrige.errors import GeokrigeError, counted
from geokrige.model import Model, Nugget
from geokrige.model.observations import Observations, site_labels
from geokrige.model.records import model_record, provenance
from geokrige.model.transforms import as_transform
from geokrige.runtime.arrays import Floats, Ints
from geokrige.runtime.diagnostics import Diagnostic, as_attrs, from_attrs, major, minor, warn
from geokrige.spatial import Grid, Samples
from geokrige.spatial.samples import require_samples
from geokrige.variogram.blocks import AXES, Blocks, subset_within

if TYPE_CHECKING:
    import xarray as xr

Data: TypeAlias = "Samples | xr.DataArray"
_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Survey:
    # (n, 4): x, y, z, and a coordinate that sets boreholes out of each other's reach when that is wanted
    places: Floats
    values: Floats
    rows: Ints
    dimension: int
    extent: float  # no pair that counts is farther apart
    slack: float  # the rounding error of a distance
    attrs: dict[str, Any]
    cautions: tuple[Diagnostic, ...] = ()

    @classmethod
    def of(cls, data: Data, mean: Any, transform: Any, downhole: bool = False) -> Survey:
        samples = _as_samples(data)
        # With noise, samples that share a site stay apart.
        scale = Model(Nugget(), noise=1.0, mean=mean, transform=as_transform(transform, samples))
        extent = float(np.linalg.norm(np.ptp(samples.coords, axis=0)))
        slack = float(_ROUNDING * np.abs(samples.coords).max())
        _require_pairs(samples, extent <= slack)
        observed = Observations.of(scale, samples)
        assert observed.samples is not None
        values = _residuals(observed)
        places = np.zeros((len(values), AXES))
        places[:, : samples.dimension] = observed.coords
        attrs = _attributes(samples, scale, values) | {
            "error_variance": float(observed.error_variance.mean())
        }
        if downhole:
            holes = _holes(observed.samples)
            places[:, -1] = 4 * extent * holes
            attrs["downhole"] = _hole_direction(observed.coords, holes)
        cautions = []
        if np.ptp(samples.values) == 0:
            cautions.append(
                major(
                    "no_variation", f"All the values equal {samples.values[0]:g}, so the variogram is zero."
                )
            )
        return cls(places, values, observed.rows, samples.dimension, extent, slack, attrs, tuple(cautions))

    def __len__(self) -> int:
        return len(self.values)

    def blocks(self) -> Blocks:
        return Blocks.of(self.places, self.values)

    def limits(self, distances: Any) -> Floats:
        """Upper limits as the loops need them: a distance within rounding error of one is on it."""
        return np.minimum(distances, 2 * self.extent) + self.slack

    def thinned(self, reach: float, most_pairs: float, remedy: str = "") -> Survey:
        """This survey, or a random part of it, with a caution, if too many pairs are within reach."""
        kept = subset_within(self.places, float(self.limits(reach)), most_pairs)
        if len(kept) == len(self):
            return self
        caution = minor(
            "large_data",
            f"{counted(len(self), 'sample')} make more than {most_pairs:,.0f} pairs within the largest lag, "
            f"so a fixed random subset of {len(kept):,} was used. {remedy}".strip(),
        )
        return replace(
            self,
            places=self.places[kept],
            values=self.values[kept],
            rows=self.rows[kept],
            cautions=(*self.cautions, caution),
        )

    def described(self, *notes: str) -> dict[str, Any]:
        """The attributes of a result."""
        lines = [line for line in (self.attrs.get("notes"), *self.cautions, *notes) if line]
        texts = {"notes": "\n".join(lines), "cautions": ""} | as_attrs(self.cautions)
        return self.attrs | {"samples_used": len(self)} | texts


def warn_of_cautions(result: xr.Dataset) -> None:
    warn(*from_attrs(result.attrs))


def _as_samples(data: Any) -> Samples:
    if not hasattr(data, "dims") or isinstance(data, Grid):
        return require_samples(data)
    if hasattr(data, "data_vars"):
        layers = [str(name) for name, layer in data.data_vars.items() if layer.ndim]
        if len(layers) != 1:
            raise GeokrigeError(
                f"The Dataset holds {layers or 'no layer'}. Pass one variable, as dataset[name]."
            )
        data = data[layers[0]]
    grid = Grid.like(data.compute().astype(float).rename("value"))
    if "value" not in grid.covariates:
        raise GeokrigeError(
            f"A raster has one value at each node, but this has the dimensions {tuple(data.dims)}. "
            "Choose one layer with .isel or .sel."
        )
    layer = grid.covariates["value"]
    cells = np.flatnonzero(np.ones(layer.size) if grid.mask is None else grid.mask)
    return Samples(
        grid.points,
        layer.ravel()[cells],
        crs=grid.crs,
        name=str(data.attrs.get("long_name") or data.name or "value"),
        units=data.attrs.get("units"),
        coord_units=data[data.dims[-1]].attrs.get("units"),
        rows=cells,
    )


def _require_pairs(samples: Samples, one_site: bool) -> None:
    if len(samples) < 2:
        raise GeokrigeError("A variogram compares pairs, and there is only one sample. Give more samples.")
    if one_site:
        raise GeokrigeError(
            f"All {len(samples):,} samples are at the same site, so no pair has a distance. Check x and y."
        )


def _residuals(observed: Observations) -> Floats:
    """From the least-squares trend. A constant cancels in every difference, so it is left in."""
    if observed.design.shape[1] < 2:
        return observed.values
    centred = observed.values - observed.values.mean()
    return centred - observed.design @ np.linalg.lstsq(observed.design, centred)[0]


def _attributes(samples: Samples, scale: Model, values: Floats) -> dict[str, Any]:
    """Text and numbers only, so that they survive NetCDF."""
    record = model_record(scale)
    attrs: dict[str, Any] = provenance([scale], samples)
    del attrs["model"]
    return attrs | {
        "dimension": samples.dimension,
        "coord_units": samples.coord_units or "",
        "mean": json.dumps(record["mean"]),
        "transform": json.dumps(record["transform"]),
        "samples": len(values),
        "sample_variance": float(values.var(ddof=min(len(values) - 1, 1))),
    }


def _holes(samples: Samples) -> Ints:
    if samples.holes is None and samples.dimension < 3:
        raise GeokrigeError("downhole needs to know the boreholes. Give the samples holes=, or x, y and z.")
    names = site_labels(samples.coords[:, :2]) if samples.holes is None else samples.holes
    distinct, holes = np.unique(names, return_inverse=True)
    if len(distinct) == len(samples):
        raise GeokrigeError(
            "No borehole has two samples, so there is no pair down a hole. Samples are in one hole if "
            "they share a name in holes=, or else their x and y."
        )
    return holes


def _hole_direction(coords: Floats, holes: Ints) -> Floats:
    """The unit vector along which the holes mostly run."""
    centres = np.column_stack([np.bincount(holes, axis) for axis in coords.T]) / np.bincount(holes)[:, None]
    offsets = coords - centres[holes]
    return np.linalg.eigh(offsets.T @ offsets)[1][:, -1].copy()
