"""Models as plain data: the content of a model file, and the provenance of a result."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from geokrige import __version__
from geokrige.errors import GeokrigeError, one_of
from geokrige.model.families import FAMILIES
from geokrige.model.kernel import Composite, Kernel, Product, Structure, Sum
from geokrige.model.model import Model
from geokrige.model.transforms import BoxCox, Log, NormalScore, Transform
from geokrige.spatial import Samples

_TRANSFORMS: dict[str, type[Transform]] = {kind.name: kind for kind in (Log, BoxCox, NormalScore)}
_COMPOSITES: dict[str, type[Composite]] = {"sum": Sum, "product": Product}


def model_record(model: Model) -> dict[str, Any]:
    transform = model.transform
    return {
        "kernel": _kernel_record(model.kernel),
        "noise": model.noise,
        "mean": model.mean,
        "transform": None if transform is None else {"name": transform.name, **vars(transform)},
    }


def _kernel_record(kernel: Kernel) -> dict[str, Any]:
    if isinstance(kernel, Composite):
        return {
            "sum" if isinstance(kernel, Sum) else "product": [_kernel_record(part) for part in kernel.parts]
        }
    assert isinstance(kernel, Structure)
    return {"family": kernel._name} | {field.name: getattr(kernel, field.name) for field in fields(kernel)}


def model_from_record(record: dict[str, Any]) -> Model:
    """The inverse of `model_record`. A malformed record raises KeyError, TypeError or ValueError."""
    settings = dict(record)
    kernel = _kernel_from_record(settings.pop("kernel"))
    if settings.get("transform") is not None:
        options = dict(settings["transform"])
        settings["transform"] = _TRANSFORMS[one_of("transform", options.pop("name"), _TRANSFORMS)](**options)
    return Model(kernel, **settings)


def _kernel_from_record(record: dict[str, Any]) -> Kernel:
    options = dict(record)
    if "family" in options:
        return FAMILIES[one_of("family", options.pop("family"), FAMILIES)](**options)
    if len(options) != 1 or not next(iter(options.values())):
        raise GeokrigeError("a kernel needs a 'family', or a 'sum' or 'product' of kernels")
    kind, parts = options.popitem()
    return _COMPOSITES[one_of("A kernel's key", kind, _COMPOSITES)](tuple(map(_kernel_from_record, parts)))


def provenance(models: Sequence[Model], samples: Samples | None) -> dict[str, Any]:
    """The attributes that every result carries. All are text, so they survive any file format."""
    records = [model_record(model) for model in models]
    attrs = {
        "model": json.dumps(records[0] if len(records) == 1 else records),
        "source": f"geokrige {__version__}",
    }
    if samples is not None:
        attrs |= {"long_name": samples.name, "units": samples.units or "", "notes": "\n".join(samples.notes)}
    return {key: text for key, text in attrs.items() if text}
