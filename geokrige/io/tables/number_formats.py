"""What an .xlsx sheet shows where that is more than the number stored: a percentage, a '<' or a unit."""

from __future__ import annotations

import operator
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from geokrige.io.tables.cells import quantity
from geokrige.units import is_unit

_PARTS = ("xl/styles.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels")
_BUILT_IN: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[\d.]+)\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def shown(number: float, code: str) -> str | None:
    """The text that a format gives a number, with all its digits, or None if it adds nothing to it."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        sections += [[]] if token == ";" else []
        sections[-1] += [] if token == ";" else [token]
    tests = [_CONDITION.search("".join(t for t in section if t[0] == "[")) for section in sections[:3]]
    if any(tests):
        chosen = next(
            (i for i, test in enumerate(tests) if not test or _TESTS[test[1]](number, float(test[2]))), 0
        )
    else:
        chosen = 1 if number < 0 and len(sections) > 1 else 2 if number == 0 and len(sections) > 2 else 0
    tokens = [token for token in sections[chosen] if token[0] not in "[_*"]
    digits = [i for i, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "general")]
    parts = (tokens[: digits[0]], tokens[digits[-1] + 1 :]) if digits else (tokens, [])
    before, after = ("".join(t.strip('"').removeprefix("\\") for t in part).strip(" .") for part in parts)
    if not digits:
        return before if (read := quantity(before)) and read.bound else None
    is_signless = chosen == 1 and not any(tests) and before.startswith("<")  # -5 shown as <5
    size = f"{(abs(number) if is_signless else number) * (100 if '%' in tokens else 1):.15g}"
    size += "0" if re.search(r"\.\d{3}$", size) else ""  # or the point could be read as grouping thousands
    text = f"{before}{size} {after}".strip()
    read = quantity(text)
    return text if read and (read.bound or is_unit(read.unit)) else None


def formatted_cells(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, the row and column from 0, and the format of each cell whose format may add something."""
    if not set(_PARTS) <= set(archive.namelist()):
        return
    styles, book, relations = (ElementTree.fromstring(archive.read(name)) for name in _PARTS)
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    used = [(_BUILT_IN | codes).get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/*")]
    formats = {str(i): code for i, code in enumerate(used) if re.search(r'[%<>≤"]|\\[A-Za-z]', code)}
    links = {each.get("Id"): each.get("Target", "") for each in relations}
    for sheet in book.iterfind("{*}sheets/*") if formats else ():
        link = links[next(value for key, value in sheet.items() if key.endswith("}id"))]
        with archive.open(link[1:] if link.startswith("/") else f"xl/{link}") as file:
            row = -1
            for line in (each for _, each in ElementTree.iterparse(file) if each.tag.endswith("}row")):
                row, column = int(line.get("r", row + 2)) - 1, -1
                for cell in line:
                    column = column_number(cell.get("r", "")) - 1 if cell.get("r") else column + 1
                    if len(cell) and (code := formats.get(cell.get("s", "0"))):
                        yield sheet.get("name", ""), row, column, code
                line.clear()


def column_number(reference: str) -> int:
    """28 for 'AB7'."""
    letters = reference.rstrip("0123456789")
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))
