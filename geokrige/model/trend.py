"""The mean of the field: a known number, or basis functions with unknown coefficients."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from geokrige.errors import GeokrigeError, counted, finite, name_rows
from geokrige.runtime.arrays import Floats
from geokrige.spatial import Samples

Mean: TypeAlias = float | str | tuple[str, ...]
_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


def as_mean(given: Any) -> Mean:
    if isinstance(given, list | tuple) and given and all(isinstance(name, str) for name in given):
        return tuple(given)
    if isinstance(given, str) and given in _DEGREES:
        return given
    if isinstance(given, str | list | tuple) or given is None:
        raise GeokrigeError(
            "mean must be a number, 'constant', 'linear', 'quadratic' or a list of covariate "
            f"names, not {given!r}."
        )
    return finite("mean", given)


def covariate_names(mean: Mean) -> tuple[str, ...]:
    return mean if isinstance(mean, tuple) else ()


def covariates_used(means: Iterable[Mean]) -> tuple[str, ...]:
    """Those that any of a mixture's means uses, each once."""
    return tuple(dict.fromkeys(name for mean in means for name in covariate_names(mean)))


@dataclass(frozen=True, eq=False)
class Trend:
    """A mean's basis functions. Their inputs are centred and scaled, so UTM coordinates lose no digits."""

    mean: Mean
    inputs: tuple[str, ...]
    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, mean: Mean, samples: Samples | None) -> Trend:
        if isinstance(mean, float):
            return cls(mean, (), np.zeros(0), np.ones(0))
        if samples is None:
            raise GeokrigeError(
                f"With no samples the mean {mean!r} cannot be estimated. Give the model a number as its mean."
            )
        for name in covariate_names(mean):
            _require_covariate(name, samples)
        inputs = covariate_names(mean) or ("x", "y", "z")[: samples.dimension if mean != "constant" else 0]
        columns = _input_columns(mean, samples.coords, samples.covariates)
        spread = np.ptp(columns, axis=0)
        return cls(mean, inputs, columns.mean(axis=0), np.where(spread > 0, spread, 1.0))

    @property
    def known(self) -> float:
        """The part of the mean that is not estimated."""
        return self.mean if isinstance(self.mean, float) else 0.0

    @property
    def _monomials(self) -> list[tuple[int, ...]]:
        if isinstance(self.mean, float):
            return []
        degree = _DEGREES[self.mean] if isinstance(self.mean, str) else 1
        inputs = range(len(self.inputs))
        return [term for order in range(degree + 1) for term in combinations_with_replacement(inputs, order)]

    @property
    def names(self) -> list[str]:
        """One for each basis function: "intercept", "x", "x*y", a covariate's name."""
        return ["*".join(self.inputs[i] for i in term) or "intercept" for term in self._monomials]

    def design(self, points: Floats, covariates: Mapping[str, Floats]) -> Floats:
        """The basis functions at the points, with shape (n, p). p is 0 for a known mean."""
        scaled = (_input_columns(self.mean, points, covariates) - self.centre) / self.scale
        design = np.empty((len(points), len(self._monomials)))
        for column, term in enumerate(self._monomials):
            design[:, column] = scaled[:, term].prod(axis=1)
        return design

    def to_data_units(self) -> Floats:
        """The (p, p) matrix that takes coefficients of `design` to those of the plain inputs."""
        monomials = self._monomials
        change = np.zeros((len(monomials), len(monomials)))
        for column, term in enumerate(monomials):
            for choice in np.ndindex(*[2] * len(term)):
                kept = tuple(i for i, keep in zip(term, choice, strict=True) if keep)
                constants = [-self.centre[i] for i, keep in zip(term, choice, strict=True) if not keep]
                change[monomials.index(kept), column] += np.prod(constants) / self.scale[list(term)].prod()
        return change

    def require_estimable(self, design: Floats) -> None:
        count, needed = design.shape
        if count < needed:
            raise GeokrigeError(
                f"The mean {self.mean!r} has {needed} coefficients, too many for {counted(count, 'sample')}. "
                "Use a simpler mean, or more samples."
            )
        if needed > 1 and np.linalg.matrix_rank(design, rtol=1e-8) < needed:
            cause = (
                "a covariate is constant, or a combination of the others"
                if isinstance(self.mean, tuple)
                else "the sites are collinear (on one line, plane or conic)"
            )
            raise GeokrigeError(
                f"The mean {self.mean!r} cannot be estimated: {cause}. "
                "Use a simpler mean, such as 'constant'."
            )


def _input_columns(mean: Mean, points: Floats, covariates: Mapping[str, Floats]) -> Floats:
    if isinstance(mean, tuple):
        return np.column_stack([covariates[name] for name in mean])
    return points if mean in ("linear", "quadratic") else points[:, :0]


def _require_covariate(name: str, samples: Samples) -> None:
    if name not in samples.covariates:
        raise GeokrigeError(
            f"The mean uses the covariate {name!r}, but the samples have "
            f"{', '.join(map(repr, samples.covariates)) or 'none'}. Pass it in the samples' covariates."
        )
    missing = ~np.isfinite(samples.covariates[name])
    if missing.all():
        raise GeokrigeError(
            f"The covariate {name!r} is missing in {name_rows(samples.rows)}: in every sample."
        )
