"""Finding a file, and turning its bytes into text."""

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, option
from geokrige.runtime.memory import require_memory

MAX_TEXT_BYTES = 2 * 10**9
_MEMORY_PER_BYTE = 8  # the bytes, the text and the parsed table are alive together
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def existing_file(given: Any) -> Path:
    """The path of a local file, or of a Zarr store, that can be read."""
    if not isinstance(given, str | os.PathLike):
        raise GeokrigeError(f"Expected the path of a file, not {type(given).__name__}.")
    path = Path(given).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (this one does not raise on a name that is too long)
        raise GeokrigeError(f"The file {str(given)[:300]} does not exist. Check the path.")
    if not os.access(path, os.R_OK):
        raise GeokrigeError(f"{path} cannot be read: permission denied. Check who may read it.")
    if path.is_dir() and path.suffix.lower() == ".zarr":
        return path
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise GeokrigeError(f"{path} is {kind}. Give the path of a file.")
    if path.stat().st_size == 0:
        raise GeokrigeError(f"{path} is empty. Check that it was saved or copied in full.")
    return path


def require_size(path: Path, size: int) -> None:
    """Refuse a file whose text, of `size` bytes, is past the limit."""
    remedy = "Split it, or keep only the columns that you need."
    if size > MAX_TEXT_BYTES:
        raise GeokrigeError(
            f"{path} holds more than the limit of {MAX_TEXT_BYTES / 1e9:g} GB of text. {remedy}"
        )
    require_memory(size * _MEMORY_PER_BYTE, f"Reading {path}", remedy)


def first_bytes(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def read_text(path: Path, encoding: str | None, notes: Notes) -> str:
    """The text of a file, which may be gzipped, with every line end as a newline."""
    require_size(path, path.stat().st_size)
    raw = _unzipped(path) if first_bytes(path).startswith(b"\x1f\x8b") else path.read_bytes()
    try:
        text = raw.decode(encoding) if encoding else _decode(raw, notes)
    except LookupError:
        raise GeokrigeError(f"The encoding {encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
        raise GeokrigeError(
            f"{path}, line {line}: the text is not valid {getattr(error, 'encoding', encoding)}. "
            f"Name the right encoding, such as {option('encoding', 'cp1252')}."
        ) from None
    if len(_CONTROL.findall(text, 0, 4096)) > 4 and text.strip("\x00").count("\x00", 0, 4096):
        raise GeokrigeError(
            f"{path} is not text, nor a workbook, layer or grid of a known format. Export it as CSV or "
            "GeoTIFF."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00\n")
    if (nul := text.find("\x00")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise GeokrigeError(f"{path}, line {line}: a NUL byte, so the file is damaged. Export it again.")
    if not text or text.isspace():
        raise GeokrigeError(f"{path} is empty. Check that it was saved or copied in full.")
    return text


def _unzipped(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            while file.read(2**24):  # measured first, so that too large a file costs no memory
                require_size(path, file.tell())
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise GeokrigeError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None


def _decode(raw: bytes, notes: Notes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    even, odd = (raw[start:2000:2].count(0) / max(len(raw[start:2000:2]), 1) for start in (0, 1))
    if abs(even - odd) > 0.7:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", errors="replace")
    spoilt = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 3 * spoilt:
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        notes.append(f"The text is UTF-8 with stray bytes, first in line {line}. They are shown as \ufffd.")
        return text
    encoding = _legacy_encoding(raw)
    notes.append(f"The text is not UTF-8 and was read as {encoding}; {option('encoding')} changes that.")
    return raw.decode(encoding, errors="replace")


def _legacy_encoding(raw: bytes) -> str:
    """Western, unless whole words are outside ASCII: a guess from a stray µ or ° is usually wrong."""
    lines = re.findall(rb"(?m)^.*[\x80-\xff]{3}.*$", raw[:200_000])
    if not lines:
        return "cp1252"
    from charset_normalizer import from_bytes

    common = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(b"\n".join(lines), cp_isolation=common).best()
    return "cp1252" if best is None else best.encoding
