"""The report's figures as plain data, ready for JSON, and what reproduces them."""

from __future__ import annotations

import hashlib
import json
import platform
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from geokrige import __version__
from geokrige.io.contents import summarise
from geokrige.model.records import model_record
from geokrige.report.answer import CONFIDENCE, Answer
from geokrige.report.assessment import Assessment
from geokrige.report.plain_words import Caution
from geokrige.report.request import Request
from geokrige.report.setting import Setting
from geokrige.report.voice import Voice
from geokrige.report.wording import figure, headline

_SCORES = ("passed", "verdict", "method", "rmse", "bias", "crps", "mean_squared_z", "coverage")


def figures(found: Assessment, voice: Voice, cautions: list[Caution]) -> dict[str, Any]:
    setting, check = found.setting, found.validation
    region, mixture = setting.region, setting.mixture
    record = {
        "samples": summarise(setting.samples),
        "model": model_record(mixture.main),
        "mixture": {
            "kind": mixture.kind,
            "families": [
                {"kernel": f.name, "weight": f.weight, "models": len(f.members)} for f in mixture.families
            ],
        },
        "region": {
            "kind": region.kind,
            "nodes": region.nodes,
            "spacing": [abs(step) for step in region.grid.spacing],
            "size": region.size,
            "far_share": region.far_share,
        },
        "exceedance": [_exceedance(answer, voice) for answer in found.answers],
        "cross_validation": None if check is None else {name: getattr(check, name) for name in _SCORES},
        "cautions": [f"{caution.title} {caution.text}" for caution in cautions if caution.is_major],
        "warnings": found.warnings,
        "notes": [*setting.samples.notes, *setting.choices],
        "seed": setting.seed,
        "checksums": checksums(setting),
        "versions": versions(),
    }
    return json.loads(json.dumps(record, default=lambda value: value.tolist()))


def _exceedance(answer: Answer, voice: Voice) -> dict[str, Any]:
    chance, whole, setting = answer.chance, answer.chance.whole, voice.setting
    extents = answer.extent_range
    zones = {
        name: float((answer.zones == zone).sum())
        for name, zone in (("above", 1), ("below", -1), ("undecided", 0))
    }
    return {
        "threshold": answer.limit,
        "below": whole.below,
        "area": whole.area,
        "probability": chance.probability,
        "interval": chance.interval,
        "fields_interval": whole.interval,
        "fields": whole.fields,
        "method": whole.method,
        "variance_reduction": whole.variance_reduction,
        "converged": whole.converged,
        "answer": headline(answer, voice),
        "in_words": figure(chance),
        "model_spread": None if chance.spread is None else chance.extremes,
        "model_uncertainty_dominates": chance.is_outweighed,
        "by_family": [
            {
                "kernel": family.name,
                "weight": family.weight,
                "probability": each.probability,
                "by_model": each.by_model,
            }
            for family, each in zip(setting.mixture.families, chance.by_family, strict=True)
        ],
        "samples_beyond": int(answer.measured.sum()),
        "likeliest": _place(answer.peak)
        | {"probability": float(answer.peak), "new_sample": answer.new_sample},
        "extent": {"mean": answer.extents.mean(), "median": extents[1], "interval": extents[::2]},
        "zones": {"confidence": CONFIDENCE}
        | {name: nodes * setting.region.cell for name, nodes in zones.items()},
        "boreholes": _rows(answer.sites, "point", ("x", "y", "reduction")),
        "refinement": _rows(answer.refinement, "factor", ("spacing", "probability", "low", "high")),
    }


def _place(node: Any) -> dict[str, float]:
    return {axis: float(node[axis]) for axis in "xyz" if axis in node.coords}


def _rows(table: Any, dim: str, names: tuple[str, ...]) -> list[dict[str, float]]:
    count = 0 if table is None else table.sizes[dim]
    return [
        {name: float(table[name][row]) for name in names if name in table.variables} for row in range(count)
    ]


def recipe(setting: Setting, output: str) -> str:
    """The command, or else the call, with the seed that was used."""
    request = setting.request
    if request.command is not None:
        return request.command + (f" --seed {setting.seed}" if request.seed is None else "")
    words = ["samples", repr(request.limits or None), repr(Path(output).name)]
    for field in fields(Request):
        given = getattr(request, field.name)
        given = str(given) if isinstance(given, Path) else given
        is_plain = (
            np.isscalar(given)
            or given is None
            or (isinstance(given, list | tuple) and all(map(np.isscalar, given)))
        )
        if field.name not in ("thresholds", "seed", "inputs") and not (is_plain and given == field.default):
            words.append(f"{field.name}={repr(given) if is_plain else field.name}")
    return f"geokrige.write_report({', '.join(words)}, seed={setting.seed})"


def checksums(setting: Setting) -> dict[str, str]:
    """SHA-256 of each input file, and of the samples' coordinates and values as little-endian doubles."""
    found = {}
    for path in (Path(each).expanduser() for each in setting.request.inputs):
        if path.is_file():
            with path.open("rb") as file:
                found[str(path) if path.name in found else path.name] = hashlib.file_digest(
                    file, "sha256"
                ).hexdigest()
    numbers = np.column_stack([setting.samples.coords, setting.samples.values]).astype("<f8")
    return found | {"samples as read": hashlib.sha256(numbers.tobytes()).hexdigest()}


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"geokrige": __version__, "Python": platform.python_version(), **libraries}
