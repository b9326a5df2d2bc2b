"""The forms of anisotropy that a fit can estimate."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.inference.coordinates import ANGLES, by_prefix, with_kernel
from geokrige.model import Kernel, Model
from geokrige.model.anisotropy import principal_axes
from geokrige.model.families import RadialKernel

UNTURNED = {"azimuth": 90.0, "dip": 0.0, "rake": 0.0}


def radial(kernel: Kernel) -> dict[str, RadialKernel]:
    """The structures that have a length in coordinate units, by prefix."""
    return {prefix: part for prefix, part in by_prefix(kernel).items() if isinstance(part, RadialKernel)}


def changed(model: Model, held: Collection[str], change: Callable[[RadialKernel], dict[str, Any]]) -> Model:
    """The model with each decaying structure's parameters replaced as `change` says, but for those held."""
    leaves = (
        replace(part, **{name: value for name, value in change(part).items() if prefix + name not in held})
        if isinstance(part, RadialKernel)
        else part
        for prefix, part in by_prefix(model.kernel).items()
    )
    return with_kernel(model, model.kernel._rebuilt(leaves), model.noise)


def typical_length(structure: RadialKernel) -> float:
    return float(np.exp(np.log(structure.length).mean()))


def form_of(structure: RadialKernel) -> str:
    if not isinstance(structure.length, tuple):
        return "none"
    return "axes" if all(getattr(structure, a) == angle for a, angle in UNTURNED.items()) else "rotated"


def in_form(model: Model, form: str, dimension: int, held: Collection[str] = ()) -> Model:
    """With one length for "none" and else one for each axis, turned only for "rotated"."""

    def change(part: RadialKernel) -> dict[str, Any]:
        if form == "none":
            return {"length": typical_length(part), **UNTURNED}
        lengths = {"length": tuple(np.broadcast_to(part.length, dimension))}
        return lengths if form == "rotated" else lengths | UNTURNED

    return changed(model, held, change)


def conventional(model: Model, held: Collection[str]) -> Model:
    """The same covariance, with the longer of the first two lengths first and an azimuth from 0 to 180.

    A structure with a held length or angle stays as it was given.
    """
    leaves = (
        _conventional(part)
        if isinstance(part, RadialKernel)
        and isinstance(part.length, tuple)
        and not any(prefix + name in held for name in part._parameters() if name in ("length", *ANGLES))
        else part
        for prefix, part in by_prefix(model.kernel).items()
    )
    return with_kernel(model, model.kernel._rebuilt(leaves), model.noise)


def _conventional(structure: RadialKernel) -> RadialKernel:
    first, second, _ = principal_axes(structure.azimuth, structure.dip, structure.rake)
    lengths = np.array(structure.length)
    if lengths[1] > lengths[0]:
        first, second, lengths[:2] = second, first, lengths[[1, 0]]
    if math.atan2(first[0], first[1]) < 0:
        first = -first
    azimuth = math.degrees(math.atan2(first[0], first[1])) % 360
    if len(lengths) == 2:
        return replace(structure, length=tuple(lengths), azimuth=azimuth)
    dip = math.degrees(math.atan2(-first[2], math.hypot(first[0], first[1])))
    _, left, above = principal_axes(azimuth, dip)
    rake = (math.degrees(math.atan2(-second @ above, second @ left)) + 90) % 180 - 90
    return replace(structure, length=tuple(lengths), azimuth=azimuth, dip=dip, rake=rake)
