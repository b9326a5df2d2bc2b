"""The verb `krige`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige._parallel import blas_threads
from geokrige.kriging.dense import DensePredictor
from geokrige.kriging.mixture import Mixture
from geokrige.kriging.prediction import predict_all
from geokrige.kriging.support import Support
from geokrige.kriging.system import DenseSystem
from geokrige.model.model import as_models, scale_of
from geokrige.model.observations import observe
from geokrige.model.records import provenance
from geokrige.model.trend import covariate_names
from geokrige.spatial.targets import Targets

if TYPE_CHECKING:
    import xarray as xr


@blas_threads()
def krige(
    model: Any,
    samples: Any,
    where: Any,
    *,
    block: Any = None,
    quantiles: Any = None,
    thresholds: Any = None,
    measurement: bool = False,
) -> xr.Dataset:
    import xarray as xr

    models = as_models(model)
    targets = Targets.of(where, samples).having(
        tuple({n: 0 for m in models for n in covariate_names(m.mean)})
    )
    dimension = targets.points.shape[1]
    support = Support.of(block, dimension)
    levels, limits = (np.array([] if a is None else a, dtype=float).ravel() for a in (quantiles, thresholds))
    mixture = Mixture(len(targets), levels, limits)
    for member, observations in zip(models, observe(models, samples, dimension), strict=True):
        system = DenseSystem.of(member, observations, support.reach(targets.points))
        law = predict_all(
            DensePredictor.of(system, support), targets.points, targets.covariates, lambda _: None
        )
        mixture.add(scale_of(member), law.mean, law.variance + measurement * member.noise)
    leading = {"quantiles": {"level": levels}, "probability": {"threshold": limits}}
    layers = {name: targets.label(a, **leading.get(name, {})) for name, a in mixture.layers().items()}
    return xr.Dataset(layers, attrs=provenance(models, samples))
