"""How a kernel's variances combine: which of them scale the whole, and which only repeat another."""

import math
from collections.abc import Collection

from geokrige.model import Kernel
from geokrige.model.kernel import Composite, Product
from geokrige.model.space import by_prefix
from geokrige.runtime.arrays import Floats


def scaling_variances(kernel: Kernel, held: Collection[str]) -> list[str]:
    """Free variances that together scale the whole kernel; none if held ones prevent that."""
    return _sort_out(kernel, _names(kernel), held, [])


def redundant_variances(kernel: Kernel, held: Collection[str]) -> list[str]:
    """In a product only the product of the variances counts, so all but the first free one must be held."""
    redundant: list[str] = []
    _sort_out(kernel, _names(kernel), held, redundant)
    return redundant


def _names(kernel: Kernel) -> list[str]:
    return [f"{prefix}variance" for prefix in by_prefix(kernel)]


def _sort_out(kernel: Kernel, names: list[str], held: Collection[str], redundant: list[str]) -> list[str]:
    """The scaling variances of one part, which takes its names off the front of `names`."""
    if not isinstance(kernel, Composite):
        name = names.pop(0)
        return [] if name in held else [name]
    parts = [_sort_out(part, names, held, redundant) for part in kernel.parts]
    if not isinstance(kernel, Product):
        return [name for part in parts for name in part] if all(parts) else []
    first, *others = [part for part in parts if part] or [[]]
    redundant += [part[0] for part in others]
    return first


def sill_gradients(kernel: Kernel, coords: Floats) -> dict[str, float]:
    """For each variance, the derivative by it of the ground's mean variance at the samples."""
    structures, names = list(kernel._leaves()), _names(kernel)
    units = [1.0 if structure._stationary else float(coords.mean()) for structure in structures]
    found = dict.fromkeys(names, 0.0)
    for term in kernel._terms(0):
        for index in term:
            others = math.prod(units[i] * structures[i].variance for i in term if i != index)
            found[names[index]] += units[index] * others
    return found


def mean_variance(kernel: Kernel, coords: Floats) -> float:
    """The sill, or for a Brownian kernel the variance at the samples' mean coordinate."""
    levels = [s.variance * (1.0 if s._stationary else float(coords.mean())) for s in kernel._leaves()]
    return sum(math.prod(levels[index] for index in term) for term in kernel._terms(0))
