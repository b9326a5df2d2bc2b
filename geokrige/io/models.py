"""Model files: readable JSON with a format version."""

import json
import os
from pathlib import Path
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.io.atomic import atomic_path
from geokrige.model.model import Model, Models, as_models
from geokrige.model.records import model_from_record, model_record

_FORMAT, _VERSION = "geokrige-model", 1
_LARGEST_FILE = 100_000_000


def save_model(model: Models, path: str | os.PathLike[str]) -> None:
    """Write a model, or a mixture of them, as JSON that every later release opens."""
    records = [model_record(member) for member in as_models(model)]
    content = {"model": records[0]} if isinstance(model, Model) else {"models": records}
    text = json.dumps(
        {"format": _FORMAT, "format_version": _VERSION, **content}, indent=2, ensure_ascii=False
    )
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load_model(path: str | os.PathLike[str]) -> Any:
    """The Model that `save_model` wrote, or the list of them if it was a mixture."""
    path = Path(path)
    content = _read_json(path)
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise GeokrigeError(
            f"{path} is not a geokrige model. Write one with save_model or `geokrige fit -o`."
        )
    if content.get("format_version") != _VERSION:
        raise GeokrigeError(
            f"{path} has the format version {content.get('format_version')!r}, and this release reads "
            f"version {_VERSION}. Upgrade geokrige to open it."
        )
    try:
        if "models" in content:
            return as_models([model_from_record(record) for record in content["models"]])
        return model_from_record(content["model"])
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise GeokrigeError(
            f"{path} holds no valid model: {cause}. Correct it, or save the model again."
        ) from None


def _read_json(path: Path) -> Any:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise GeokrigeError(f"{path} is over 100 MB, so it is no model file. Check the path.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise GeokrigeError(
            f"The model file {path} cannot be read: {error.strerror}. Check the path."
        ) from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        place = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise GeokrigeError(
            f"{path} is not valid JSON{place}. Give a file written by save_model or `geokrige fit -o`."
        ) from None
