"""The library's messages, for a reader who has neither the program nor the files."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from geokrige.assessment.names import without_headings
from geokrige.runtime.diagnostics import Diagnostic

_OPTION = r"(?<![\w'])[a-z_]+=(?:\{.*?\}|\[.*?\]|\"[^\"]*\"|[\w.-]*\w)?(?: \(--[^)]*\))?"
_OPTION += r"|\(?(?<![\w-])--[a-z][^)\s]*\)?"
_CODE = re.compile(
    _OPTION + r"|`[^`]*`|\b(?:gk|Grid|grid|plot)\.[a-z]\w+|\b(?:fit|read|cross|exceedance|estimate)_[a-z]+\b"
    r"|\bNugget\b|\bGive (?:bounds|the model)\b"
)
_SENTENCES = re.compile(r"(?<=[.?])\s+(?=[A-Z`]|[a-z_]+=|[a-z]+_[a-z])")
_STARTS = re.compile(r"(^|\. )the ")
_SHOUTED = re.compile(r"'[A-Z]+(?:_[A-Z]+)+'")  # a column such as 'LAT_DEG'
_GROUP = re.compile(r" \(group [A-Z]{4}\)")


def for_the_reader(message: str, files: Iterable[Path] = ()) -> str:
    """Without folders, the codes of columns, or the sentences that tell a user what to type."""
    text = str(message)
    for file in sorted(files, key=lambda each: -len(str(each))):
        text = re.sub(
            rf"(?:{re.escape(str(file.parent))}|[^\s'\"(]*)[/\\\\](?={re.escape(file.name)})", "", text
        )
    text = _STARTS.sub(r"\1The ", without_headings(_GROUP.sub("", text), "the "))
    first, *rest = _SENTENCES.split(_SHOUTED.sub(lambda name: name[0].lower().replace("_", " "), text))
    if remedy := _CODE.search(first):
        cut = max(first.rfind(mark, 0, remedy.start()) for mark in (";", ":", ", so "))
        first = first[:cut] + "." if cut > 0 else _CODE.sub("the setting", first)
    return " ".join([first, *(each for each in rest if not _CODE.search(each))])


def of_reading(notes: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Those that say how a file was read. Cautions have their own place, and a count of columns has none."""
    return [note for note in notes if note.severity == "note" and note.code != "columns_read"]
