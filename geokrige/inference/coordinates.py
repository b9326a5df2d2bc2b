"""A model's free parameters as a vector of unconstrained coordinates, and back.

Positive parameters become logarithms and angles become radians, so a step means the same in any units.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from geokrige.inference.likelihood import Evaluation
from geokrige.model import Kernel, Matern, Model
from geokrige.model.kernel import Structure, Value
from geokrige.model.parameters import named_gradient, parameters, with_parameters
from geokrige.runtime.arrays import Floats

ANGLES = ("azimuth", "dip", "rake")


def model_parameters(model: Model) -> dict[str, Value]:
    """The kernel's parameters by name, and "noise"."""
    return parameters(model.kernel) | {"noise": model.noise}


def with_model_parameters(model: Model, values: Mapping[str, Value]) -> Model:
    noise = values.get("noise", model.noise)
    assert not isinstance(noise, tuple)
    return with_kernel(model, with_parameters(model.kernel, values), noise)


def with_kernel(model: Model, kernel: Kernel, noise: float) -> Model:
    """Another covariance with the same mean and transform."""
    return Model(kernel, noise=noise, mean=model.mean, transform=model.transform)


def by_prefix(kernel: Kernel) -> dict[str, Structure]:
    """The structures, by what their parameters' names start with."""
    if isinstance(kernel, Structure):
        return {"": kernel}
    return {f"{name}.": structure for name, structure in kernel.structures.items()}


@dataclass(frozen=True)
class Coordinate:
    """One free number: `stretch` times an angle in radians, or times the logarithm of any other value.

    With a `knee` the logarithm is of 1 + value / knee, which is linear below the knee and so reaches 0.
    """

    name: str
    axes: tuple[int, ...] = ()  # the entries of a length that this sets; several are tied together
    knee: float = 0.0
    stretch: float = 1.0

    @property
    def kind(self) -> str:
        """The name without its structure: "variance", "length", "noise"..."""
        return self.name.rpartition(".")[2]

    @property
    def prefix(self) -> str:
        return self.name.removesuffix(self.kind)

    @property
    def labels(self) -> list[str]:
        """What a table calls it. The axes of a length count from 1: "length_1", "length_2"."""
        return [f"{self.name}_{axis + 1}" for axis in self.axes] or [self.name]

    def read(self, values: Mapping[str, Value]) -> float:
        value = values[self.name]
        return value[self.axes[0]] if isinstance(value, tuple) else value

    def forward(self, value: float) -> float:
        if self.kind in ANGLES:
            return self.stretch * math.radians(value)
        return self.stretch * (math.log1p(value / self.knee) if self.knee else math.log(value))

    def backward(self, place: float) -> float:
        place /= self.stretch
        if self.kind in ANGLES:
            return math.degrees(place)
        return self.knee * math.expm1(place) if self.knee else math.exp(place)

    def slope(self, value: float) -> float:
        """The derivative of the value by the coordinate."""
        return (math.degrees(1) if self.kind in ANGLES else value + self.knee) / self.stretch


def free_coordinates(model: Model, held: Collection[str], *, layered: bool = False) -> list[Coordinate]:
    """One for each number whose name is not `held`. `layered` ties the first two of three lengths."""
    free = []
    for name, value in model_parameters(model).items():
        if name in held:
            continue
        if not isinstance(value, tuple):
            free.append(Coordinate(name))
        else:
            groups = [(0, 1), (2,)] if layered else [(axis,) for axis in range(len(value))]
            free += [Coordinate(name, axes) for axes in groups]
    return free


@dataclass(frozen=True)
class Chart:
    """The map between vectors and models. What is not a coordinate keeps its value in `template`."""

    template: Model
    coordinates: tuple[Coordinate, ...]

    @property
    def free_shapes(self) -> bool:
        """Whether the likelihood must be asked for the gradient by a Matérn's order."""
        structures = by_prefix(self.template.kernel)
        return any(c.kind == "nu" and isinstance(structures[c.prefix], Matern) for c in self.coordinates)

    def vector(self, model: Model) -> Floats:
        values = model_parameters(model)
        return np.array([coordinate.forward(coordinate.read(values)) for coordinate in self.coordinates])

    def model(self, vector: Floats) -> Model:
        values = model_parameters(self.template)
        for coordinate, place in zip(self.coordinates, vector.tolist(), strict=True):
            old, new = values[coordinate.name], coordinate.backward(place)
            values[coordinate.name] = (
                tuple(new if axis in coordinate.axes else entry for axis, entry in enumerate(old))
                if isinstance(old, tuple)
                else new
            )
        return with_model_parameters(self.template, values)

    def slopes(self, model: Model) -> Floats:
        """The derivative of each value by its coordinate. Their product is the Jacobian."""
        values = model_parameters(model)
        return np.array([coordinate.slope(coordinate.read(values)) for coordinate in self.coordinates])

    def gradient(self, model: Model, evaluation: Evaluation) -> Floats:
        """The log likelihood's gradient by the coordinates, from its evaluation at `model`."""
        named = named_gradient(model.kernel, evaluation.raw) | {"noise": evaluation.d_noise}
        d_value = [
            sum(slope[axis] for axis in c.axes) if isinstance(slope := named[c.name], tuple) else slope
            for c in self.coordinates
        ]
        return np.array(d_value) * self.slopes(model)
