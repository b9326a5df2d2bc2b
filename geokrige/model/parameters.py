"""A kernel's parameters by name.

A simple kernel's are plain ("length"). In a sum or product each carries its structure's name
("exponential.length", "nugget.variance"). A length with several axes is one tuple.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.model.kernel import Kernel, Structure, Value
from geokrige.runtime.arrays import Floats


def _prefixed(kernel: Kernel) -> list[tuple[str, Structure]]:
    if isinstance(kernel, Structure):
        return [("", kernel)]
    return [(f"{name}.", structure) for name, structure in kernel.structures.items()]


def parameters(kernel: Kernel) -> dict[str, Value]:
    """Every parameter that affects the covariance. Angles are listed only for anisotropic structures."""
    return {
        prefix + name: value
        for prefix, structure in _prefixed(kernel)
        for name, value in structure._parameters().items()
    }


def with_parameters(kernel: Kernel, values: Mapping[str, Value]) -> Kernel:
    """The kernel with those of `values` that are its own in place."""
    leaves = []
    for prefix, structure in _prefixed(kernel):
        own: dict[str, Any] = {n: values[prefix + n] for n in structure._parameters() if prefix + n in values}
        leaves.append(replace(structure, **own))
    return kernel._rebuilt(iter(leaves))


def named_gradient(kernel: Kernel, raw: Floats) -> dict[str, Value]:
    """A raw gradient from `assembly`, as derivatives by each of `parameters(kernel)`, angles per degree."""
    named: dict[str, Value] = {}
    for (prefix, structure), row in zip(_prefixed(kernel), raw, strict=True):
        slopes = structure._gradient(row)
        named |= {prefix + name: slopes[name] for name in structure._parameters()}
    return named


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a user's word means: itself, that parameter of every structure, or a whole structure."""
    names = list(names)
    found = [name for name in names if pattern == name or pattern in name.split(".")]
    if not found:
        raise GeokrigeError(f"The model has no parameter {pattern!r}. It has: {', '.join(names)}.")
    return found
