"""What every answer of a report starts from: the samples, the limits, the region and the models."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geokrige.assessment.defaults import Effort, default_limit, default_transform
from geokrige.assessment.mixture import Mixture
from geokrige.assessment.region import Region
from geokrige.assessment.request import Request
from geokrige.errors import GeokrigeError
from geokrige.model import Model
from geokrige.model.model import as_models, scale_of
from geokrige.model.transforms import Identity, as_transform, transformed_limit
from geokrige.runtime.seeds import settle_seed
from geokrige.spatial import Samples

FEWEST_SAMPLES = 5  # for a fit
_MUCH_NOISE = 0.25


@dataclass(frozen=True, eq=False)
class ReportInputs:
    request: Request
    samples: Samples
    axis: str  # what the first coordinate is called
    limits: list[float]
    region: Region
    mixture: Mixture
    effort: Effort
    seed: int
    choices: tuple[str, ...]  # what was chosen for the user, and why

    @cached_property
    def models(self) -> list[Model]:
        """The equal mixture behind the maps. A given one is used whole."""
        return self.mixture.equal(self.mixture.count if self.mixture.kind == "given" else self.effort.models)

    @cached_property
    def side_models(self) -> list[Model]:
        return self.mixture.equal(self.effort.side_models)

    @property
    def is_series(self) -> bool:
        """The one coordinate is time, so no sample can be added."""
        return self.axis == "date"

    @property
    def is_positive(self) -> bool:
        """The models allow only values above zero, so ratios and logarithmic scales make sense."""
        return all(scale_of(model).needs_positive for model in self.models)

    @cached_property
    def noise_share(self) -> float:
        """How much of the samples' variance is taken as measurement error, on the model's scale."""
        noises = np.array([model.noise for model in self.models])
        spreads = [np.var(scale_of(model).forward(self.samples.values)) for model in self.models]
        return float(np.median(noises / np.maximum(np.maximum(spreads, noises), 1e-300)))

    @property
    def is_noisy(self) -> bool:
        """A single sample then says something quite different from the ground that the answer is about."""
        return self.noise_share > _MUCH_NOISE

    @classmethod
    def of(cls, samples: Samples, request: Request) -> ReportInputs:
        seed, reason = settle_seed(request.seed), None
        if request.model is None and len(samples) < FEWEST_SAMPLES:
            raise GeokrigeError(
                f"A report needs at least {FEWEST_SAMPLES} samples to fit a model, and there are only "
                f"{len(samples)}. Add samples, or give a model."
            )
        samples, axis, flattening = request.shaped(samples)
        axis = "date" if samples.dimension == 1 and samples.coord_units == "years" else axis
        limits = request.limits or [default_limit(samples, request.below)]
        transform = request.transform
        if request.model is None and isinstance(transform, str) and transform == "auto":
            transform, reason = default_transform(samples, limits)
        scales = (
            [as_transform(transform, samples) or Identity()]
            if request.model is None
            else map(scale_of, as_models(request.model))
        )
        for scale in scales:
            for limit in limits:
                transformed_limit(scale, limit)
        region = Region.of(samples, request)
        if request.area is not None and request.area >= region.size:
            raise GeokrigeError(
                f"area={request.area:g} cannot be exceeded: the {region.measure} of the whole region is "
                f"{region.size:g}. Give it in the units of the coordinates."
            )
        effort = Effort.of(len(samples), region.nodes, samples.dimension, request.mixture_size)
        mixture = Mixture.of(samples, request, transform, effort, seed)
        choices = tuple(filter(None, [flattening, reason]))
        return cls(request, samples, axis, limits, region, mixture, effort, seed, choices)
