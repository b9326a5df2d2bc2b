"""The Model, and its description in words."""

from __future__ import annotations

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from geokrige.errors import one_of, positive
from geokrige.model.families import Nugget, RadialKernel
from geokrige.model.kernel import Composite, Kernel, Structure, Sum, Value, require_kernel
from geokrige.model.parameters import ANGLES
from geokrige.model.transforms import Identity, Transform, as_transform
from geokrige.model.trend import Mean, as_mean

VERTICALS = ("elevation", "depth")


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """transform(measurement) = mean + a Gaussian field with this kernel + independent error.

    Args:
        kernel: the covariance of the ground.
        noise: the variance of the measurement error, which kriging filters out.
        mean: a number (simple kriging), "constant" (ordinary), "linear" or "quadratic" (universal), or
            a list of covariate names (external drift, with an intercept).
        transform: None, "log", a `BoxCox` or a `NormalScore`. Kernel, noise and mean are on its scale.
        vertical: in 3-D, whether the kernel and the mean see z as "elevation", or as "depth" below the
            samples' ground, so that layers follow its surface. Targets are given by elevation in both.

    Example:
        >>> model = gk.Model(gk.Spherical(variance=0.59, length=900), noise=0.05, transform="log")
        >>> model.kernel.sill, model.mean
        (0.59, 'constant')
    """

    kernel: Kernel
    noise: float
    mean: Mean
    transform: Transform | None
    vertical: str

    def __init__(
        self,
        kernel: Kernel,
        *,
        noise: float = 0.0,
        mean: float | str | Sequence[str] = "constant",
        transform: str | Transform | None = None,
        vertical: str = "elevation",
    ) -> None:
        object.__setattr__(self, "kernel", require_kernel(kernel))
        object.__setattr__(self, "noise", positive("noise", noise, or_zero=True))
        object.__setattr__(self, "mean", as_mean(mean))
        object.__setattr__(self, "transform", as_transform(transform))
        object.__setattr__(self, "vertical", one_of("vertical", vertical, VERTICALS))

    def __repr__(self) -> str:
        rows = describe(self)
        width = max(len(label) for label, _ in rows)
        return "\n".join(["Model", *(f"  {label:<{width}}  {text}" for label, text in rows)])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'.format
        rows = (
            f"<tr>{cell(html.escape(label))}{cell(html.escape(text))}</tr>" for label, text in describe(self)
        )
        return f"<table><caption>Model</caption>{''.join(rows)}</table>"


def with_kernel(model: Model, kernel: Kernel, noise: float) -> Model:
    """Another covariance with the same mean and transform."""
    return replace(model, kernel=kernel, noise=noise)


def scale_of(model: Model) -> Transform:
    """The model's transform, with None as the identity."""
    return model.transform or Identity()


def describe(model: Model) -> list[tuple[str, str]]:
    """The model in words, as (label, text) rows."""
    rows = [
        (type(structure).__name__, _describe_structure(structure)) for structure in model.kernel._leaves()
    ]
    if not all(isinstance(part, Structure) for part in Sum.parts_of(model.kernel)):
        rows.insert(0, ("kernel", expression(model.kernel, lambda part: type(part).__name__)))
    mean = model.mean
    if isinstance(mean, tuple):
        mean = f"external drift on {', '.join(mean)}"
    else:
        mean = f"{mean}, estimated" if isinstance(mean, str) else f"{mean:.5g}, known"
    rows += [("noise", f"variance {model.noise:.5g} (measurement error, filtered out)"), ("mean", mean)]
    if model.transform is not None:
        rows.append(("transform", repr(model.transform).strip("'<>")))
    if model.vertical == "depth":
        rows.append(("vertical", "depth below the ground"))
    return rows


def expression(kernel: Kernel, name: Callable[[Any], str], bracket: bool = False) -> str:
    """Such as "a × (b + c)", with each structure by its `name`."""
    if not isinstance(kernel, Composite):
        return name(kernel)
    is_sum = isinstance(kernel, Sum)
    text = (" + " if is_sum else " × ").join(expression(part, name, not is_sum) for part in kernel.parts)
    return f"({text})" if bracket and is_sum else text


def _describe_structure(structure: Structure) -> str:
    def shown(value: Value) -> str:
        return " × ".join(map(shown, value)) if isinstance(value, tuple) else f"{float(f'{value:.5g}'):.12g}"

    words = []
    for name, value in structure._parameters().items():
        words.append(f"{name} {shown(value)}{'°' if name in ANGLES else ''}")
        if name == "length" and isinstance(structure, RadialKernel):
            words[-1] += f" (practical range {shown(structure.practical_range)})"
    return ", ".join(words) + (" (part of the ground)" if isinstance(structure, Nugget) else "")
