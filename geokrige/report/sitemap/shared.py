"""What the maps of a page have in common, each piece stored once under a hash of its content."""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from typing import Any

from markupsafe import Markup


class SharedParts:
    def __init__(self) -> None:
        self.definitions: dict[str, Markup] = {}
        self.blobs: dict[str, str] = {}

    def define(self, element: Markup) -> str:
        """The id by which a map refers to an SVG element."""
        key = f"sitemap-{_hash(element.encode())}"
        tag, rest = str(element).split(" ", 1)
        self.definitions[key] = Markup(f'{tag} id="{key}" {rest}')
        return key

    def store(self, data: Any) -> str:
        """The key by which the script unpacks bytes, or anything that JSON holds."""
        raw = data if isinstance(data, bytes) else json.dumps(data, separators=(",", ":")).encode()
        if (key := _hash(raw)) not in self.blobs:
            self.blobs[key] = base64.b64encode(zlib.compress(raw)).decode()
        return key


def _hash(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
