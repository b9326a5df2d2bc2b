"""What a report was asked to answer, checked before any long work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.assessment.defaults import without_flat_axes
from geokrige.decisions.estimate import require_method
from geokrige.errors import GeokrigeError, finite, positive, whole
from geokrige.model.ensemble import Ensemble, Models
from geokrige.model.trend import as_mean, covariates_used
from geokrige.runtime.arrays import as_floats
from geokrige.spatial import Samples

MOST_LIMITS = 10
FITTING = ("kernel", "mean", "transform", "noise", "anisotropy", "bounds", "vertical")


@dataclass(frozen=True)
class Request:
    """The keywords of `write_report`, and what only the command line knows."""

    thresholds: Any = None
    below: bool = False
    area: float | None = None
    support: float | Sequence[float] | None = None
    grid: Any = None
    boundary: Any = None
    spacing: float | Sequence[float] | None = None
    model: Models | None = None
    kernel: Any = None
    mean: float | str | Sequence[str] = "constant"
    transform: Any = "auto"
    noise: float | None = None
    anisotropy: str = "auto"
    bounds: Any = None
    vertical: str = "auto"
    model_uncertainty: bool = True
    mixture_size: int | None = None
    method: str = "auto"
    rtol: float = 0.05
    seed: int | None = None
    title: str | None = None
    export: bool = False
    inputs: Sequence[Path] = ()
    command: str | None = None
    credit: str | None = None  # for the data

    def __post_init__(self) -> None:
        require_method(self.method, self.rtol)
        if self.area is not None:
            positive("area", self.area, or_zero=True)
        if len(self.limits) > MOST_LIMITS:
            raise GeokrigeError(
                f"A report answers for at most {MOST_LIMITS} limits, not {len(self.limits)}. "
                "Its slider and its curve show the limits between."
            )
        if self.grid is not None and self.spacing is not None:
            raise GeokrigeError("A grid has its own spacing. Give a grid or a spacing, not both.")
        self._check_the_model()

    def _check_the_model(self) -> None:
        fitting = [name for name in FITTING if getattr(self, name) != getattr(Request, name)]
        if self.model is not None and fitting:
            raise GeokrigeError(
                f"A model is used as given, so nothing is fitted. Leave out {', '.join(fitting)}."
            )
        if self.mixture_size is not None:
            whole("mixture_size", self.mixture_size, least=4)
            if self.model is not None or not self.model_uncertainty:
                raise GeokrigeError(
                    "With a given model, or with model uncertainty off, no mixture is drawn. Leave out its "
                    "size."
                )

    @property
    def limits(self) -> list[float]:
        """In the order given, each once."""
        if self.thresholds is None:
            return []
        given = np.ravel(as_floats("thresholds", self.thresholds)).tolist()
        return list(dict.fromkeys(finite("threshold", limit) for limit in given))

    @property
    def covariates(self) -> tuple[str, ...]:
        """Those that the mean uses."""
        means = [as_mean(self.mean)] if self.model is None else [each.mean for each in Ensemble(self.model)]
        return covariates_used(means)

    def shaped(self, samples: Samples) -> tuple[Samples, str, str | None]:
        """`without_flat_axes`, unless something was given that needs those axes."""
        needs_all = any(each is not None for each in (self.model, self.grid, self.boundary))
        return (
            (samples, "x", None)
            if needs_all or np.iterable(self.spacing) or np.iterable(self.support)
            else without_flat_axes(samples)
        )
