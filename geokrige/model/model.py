"""The Model, and mixtures of them."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from geokrige.errors import GeokrigeError, positive
from geokrige.model.families import Nugget, RadialKernel
from geokrige.model.kernel import Kernel, Structure, Sum, Value, kernel_dimension, require_kernel
from geokrige.model.transforms import Identity, Transform, as_transform
from geokrige.model.trend import Mean, as_mean


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """transform(measurement) = mean + a Gaussian field with this kernel + independent error.

    Args:
        kernel: the covariance of the ground.
        noise: the variance of the measurement error, which kriging filters out.
        mean: a number (simple kriging), "constant" (ordinary), "linear" or "quadratic" (universal), or
            a list of covariate names (external drift, with an intercept).
        transform: None, "log", a `BoxCox` or a `NormalScore`. Kernel, noise and mean are on its scale.
    """

    kernel: Kernel
    noise: float
    mean: Mean
    transform: Transform | None

    def __init__(
        self,
        kernel: Kernel,
        *,
        noise: float = 0.0,
        mean: float | str | Sequence[str] = "constant",
        transform: str | Transform | None = None,
    ) -> None:
        object.__setattr__(self, "kernel", require_kernel(kernel))
        object.__setattr__(self, "noise", positive("noise", noise, or_zero=True))
        object.__setattr__(self, "mean", as_mean(mean))
        object.__setattr__(self, "transform", as_transform(transform))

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


Models: TypeAlias = Model | Sequence[Model]


def scale_of(model: Model) -> Transform:
    """The model's transform, with None as the identity."""
    return model.transform or Identity()


def as_models(given: Any) -> list[Model]:
    """The members of an equal mixture. One model is a mixture of one."""
    models = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not models:
        raise GeokrigeError("The sequence of models is empty. Give at least one.")
    for model in models:
        if not isinstance(model, Model):
            remedy = {"Fit": "Pass its .model.", "Posterior": "Pass its .models(count)."}.get(
                type(model).__name__, "Make one with gk.Model(kernel) or gk.fit(samples).model."
            )
            raise GeokrigeError(
                f"Expected a Model or a sequence of them, not {type(model).__name__}. {remedy}"
            )
    dimensions = sorted({d for model in models if (d := kernel_dimension(model.kernel)) is not None})
    if len(dimensions) > 1:
        raise GeokrigeError(
            "The mixture holds models of different dimension "
            f"({' and '.join(f'{d}-D' for d in dimensions)}). "
            "Mix only models of the same samples."
        )
    return models


def describe(model: Model) -> list[tuple[str, str]]:
    """The model in words, as (label, text) rows."""
    rows = [
        (type(structure).__name__, _describe_structure(structure)) for structure in model.kernel._leaves()
    ]
    if not all(isinstance(part, Structure) for part in Sum.parts_of(model.kernel)):
        rows.insert(0, ("kernel", _expression(model.kernel)))
    mean = model.mean
    if isinstance(mean, tuple):
        mean = f"external drift on {', '.join(mean)}"
    else:
        mean = f"{mean}, estimated" if isinstance(mean, str) else f"{mean:.5g}, known"
    rows += [("noise", f"variance {model.noise:.5g} (measurement error, filtered out)"), ("mean", mean)]
    if model.transform is not None:
        rows.append(("transform", repr(model.transform).strip("'<>")))
    return rows


def _expression(kernel: Kernel, bracket: bool = False) -> str:
    parts = getattr(kernel, "parts", None)
    if parts is None:
        return type(kernel).__name__
    if not isinstance(kernel, Sum):
        return " × ".join(_expression(part, bracket=True) for part in parts)
    text = " + ".join(_expression(part) for part in parts)
    return f"({text})" if bracket else text


def _describe_structure(structure: Structure) -> str:
    def shown(value: Value) -> str:
        return " × ".join(map(shown, value)) if isinstance(value, tuple) else f"{float(f'{value:.5g}'):.12g}"

    words = []
    for name, value in structure._parameters().items():
        words.append(f"{name} {shown(value)}{'°' if name in ('azimuth', 'dip', 'rake') else ''}")
        if name == "length" and isinstance(structure, RadialKernel):
            words[-1] += f" (practical range {shown(structure.practical_range)})"
    return ", ".join(words) + (" (part of the ground)" if isinstance(structure, Nugget) else "")
