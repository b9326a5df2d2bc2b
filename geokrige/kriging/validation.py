"""The verb `cross_validate`, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.kriging.folds import assign_folds, require_trend_without_each
from geokrige.kriging.leave_out import Dependence, hold_out
from geokrige.kriging.mixture import PredictiveMixture
from geokrige.kriging.routes import Route, describe_intercept
from geokrige.kriging.scores import crps, normal_scores
from geokrige.kriging.verdict import Z95, judge
from geokrige.model import Model
from geokrige.model.model import Models, as_models, scale_of
from geokrige.model.observations import Observations, observe
from geokrige.model.records import provenance
from geokrige.runtime.arrays import Floats, Ints, read_only
from geokrige.runtime.parallel import serial_blas
from geokrige.spatial import Samples
from geokrige.spatial.grid import AXES
from geokrige.spatial.samples import require_samples

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well each sample was predicted without it. Predictions are of the measurement, noise included.

    Attributes:
        residuals: over `row`, the samples' own row numbers: `observed`, `estimate`, `variance`, `residual`
            (observed − estimate) and `crps` in the data's units; `z_score`; and `fold`.
        rmse, bias, crps: in the data's units. `bias` is the mean of estimate − observed.
        transformed_rmse: on the scale of the model's transform. None if a mixture has several.
        mean_squared_z: 1 if the stated variances are right.
        coverage: the share of samples inside their central 95% interval.
        passed: whether the z-scores' mean, mean square and coverage are acceptable, given sampling error.
        verdict: the same in words.
        method: what was left out, and how the rest was used.
    """

    residuals: xr.Dataset
    rmse: float
    bias: float
    crps: float
    transformed_rmse: float | None
    mean_squared_z: float
    coverage: float
    passed: bool
    verdict: str
    method: str

    @property
    def z_scores(self) -> Floats:
        """Φ⁻¹ of each sample's level in its predictive law. For one model, error / sd on its own scale."""
        return read_only(self.residuals["z_score"].values.copy())

    def __repr__(self) -> str:
        units = self.residuals.attrs.get("units") or "in the data's units"
        rows = [(label, f"{getattr(self, label.lower()):.4g} {units}") for label in ("RMSE", "bias", "CRPS")]
        if self.transformed_rmse is not None and self.transformed_rmse != self.rmse:
            rows.append(("transformed RMSE", f"{self.transformed_rmse:.4g}"))
        rows += [("mean squared z", f"{self.mean_squared_z:.3g}"), ("95% coverage", f"{self.coverage:.1%}")]
        lines = (f"  {label:<17} {text}" for label, text in rows)
        return "\n".join([f"Cross-validation, {self.method}", *lines, self.verdict])


@serial_blas()
def cross_validate(
    model: Models,
    samples: Samples,
    *,
    folds: int | None = None,
    block: float | Sequence[float] | None = None,
    holes: bool = False,
    neighbors: int | None = None,
    radius: float | None = None,
    seed: int = 0,
) -> CrossValidation:
    """Predict each sample from the others, and score the model. By default, leave one out at a time.

    The kernel and noise stay as they are. Up to 4,000 samples all folds come from one factorisation
    (Dubrule 1983). Beyond, it turns to neighbourhoods as `krige` does, and warns that it did.

    Args:
        model: a Model, or a sequence of them for an equal mixture.
        folds: deal the samples, blocks or boreholes at random into so many folds.
        block: leave out spatial blocks of this size: one number, or one for each axis, 0 for no division.
        holes: leave out whole boreholes.
        neighbors, radius: as in `krige`.
        seed: for the dealing into folds.
    """
    models, samples = as_models(model), require_samples(samples)
    observed = observe(models, samples, samples.dimension)
    used = _common_samples(observed)
    labels, scheme = assign_folds(used, folds, block, holes, seed)
    if np.ptp(used.values) == 0:
        raise GeokrigeError(
            f"All the values equal {used.values[0]:g}, so there is nothing to predict. Check the column."
        )
    for observations in dict.fromkeys(observed):
        require_trend_without_each(observations, labels)
    route = Route.of(len(used), neighbors, radius)
    means, variances, dependence = hold_out(models, observed, route, labels)
    reached = np.isfinite(means).all(axis=0)
    together = labels if holes or block is not None else np.arange(len(used))
    table, transformed = _residuals(models, used, means, variances, labels)
    table.attrs = provenance(models, samples) | {
        "route": route.description,
        "intercept": describe_intercept(models, samples),
    }
    residual, z, score = (table[name].values[reached] for name in ("residual", "z_score", "crps"))
    rmse = _root_mean_square(residual)
    misses, spread = (
        (residual, used.values) if transformed is None else (transformed[reached], observed[0].values)
    )
    explained = 1 - np.mean(misses**2) / max(float(np.var(spread[reached])), 1e-150)
    dependence = dependence or Dependence.assumed(together[reached])
    passed, verdict = judge(z, used.rows[reached], float(explained), dependence)
    return CrossValidation(
        residuals=table,
        rmse=rmse,
        bias=-float(residual.mean()),
        crps=float(score.mean()),
        transformed_rmse=None if transformed is None else _root_mean_square(misses),
        mean_squared_z=float(np.mean(z**2)),
        coverage=float(np.mean(np.abs(z) <= Z95)),
        passed=passed,
        verdict=verdict,
        method=f"{scheme} ({route.description})",
    )


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _common_samples(observed: list[Observations]) -> Samples:
    first = observed[0]
    if not all(np.array_equal(other.rows, first.rows) for other in dict.fromkeys(observed)):
        raise GeokrigeError(
            "The mixture's models do not use the same samples: some average twins, or lack a covariate. "
            "Cross-validate them one at a time."
        )
    assert first.samples is not None
    return first.samples


def _residuals(
    models: list[Model], samples: Samples, means: Floats, variances: Floats, labels: Ints
) -> tuple[xr.Dataset, Floats | None]:
    """The table of residuals, and those on the transformed scale if the models share one."""
    import xarray as xr

    transforms = [scale_of(model) for model in models]
    sds, observed = np.sqrt(variances), samples.values.copy()
    mixture = PredictiveMixture(len(samples), np.zeros(0), np.zeros(0))
    for member in zip(transforms, means, variances, strict=True):
        mixture.add(*member)
    layers = mixture.layers()
    misses = np.array([transform.forward(observed) for transform in transforms]) - means
    z = normal_scores(misses / sds)
    columns: dict[str, Any] = {"observed": observed, **layers, "residual": observed - layers["estimate"]}
    columns |= {"z_score": z, "crps": crps(transforms, means, sds, observed, z), "fold": labels}
    about = {"units": samples.coord_units} if samples.coord_units else {}
    places: dict[str, Any] = {"row": samples.rows.copy()}
    places |= {axis: ("row", c, about) for axis, c in zip(AXES, samples.coords.T.copy(), strict=False)}
    if samples.holes is not None:
        places["hole"] = ("row", samples.holes.copy())
    table = xr.Dataset({name: ("row", column) for name, column in columns.items()}, places)
    return table, misses.mean(axis=0) if all(each == transforms[0] for each in transforms) else None
