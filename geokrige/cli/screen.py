"""`geokrige screen`: every analyte against its criteria."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geokrige.cli.options import Json, Output, Source, reads_samples
from geokrige.cli.output import aligned, emit, note_lines
from geokrige.errors import GeokrigeError, counted

if TYPE_CHECKING:
    from geokrige.io.screening import Screened, Screening

_Criteria = Annotated[
    Path | None,
    typer.Option("--criteria", metavar="TABLE", help="A CSV file or workbook of analytes, limits and units."),
]


@reads_samples
def screen(source: Source, criteria: _Criteria = None, output: Output = None, as_json: Json = False) -> None:
    """Compare every analyte in a file with a table of criteria.

    Every result counts: each depth, date and duplicate. -o writes a formatted .xlsx, or the summary as .csv.

    Example: geokrige screen data/meuse.csv --criteria examples/criteria_meuse.csv --units mg/kg
    """
    from geokrige.io.atomic import atomic_path
    from geokrige.io.grids.writer import write_columns
    from geokrige.io.screening import screening_of, write_workbook

    if output is not None and output.suffix.lower() not in (".xlsx", ".csv"):
        raise GeokrigeError(f"The suffix of {output} names no format for a screening. Use '.xlsx' or '.csv'.")
    Source(source.path, source.keywords | {"criteria": criteria}).protect(output)
    screening = screening_of(source.path, criteria, source.keywords)
    if output is not None and output.suffix.lower() == ".xlsx":
        write_workbook(screening, output)
    elif output is not None:
        table = screening.frame().reset_index()
        texts = {
            n: table[n].astype("string").fillna("") if table[n].dtype == "Int64" else table[n] for n in table
        }
        with atomic_path(output) as temporary:
            write_columns({name: column.to_numpy() for name, column in texts.items()}, temporary)
    rows = screening.records()
    found = {
        "analytes": [
            row | {"limits": _limits(each)} for row, each in zip(rows, screening.analytes, strict=True)
        ],
        "unmatched_criteria": screening.why_unmatched,
        "notes": screening.notes,
        "output": output,
    }
    emit(found, _lines(screening, criteria is not None, output), as_json=as_json)


def _limits(analyte: "Screened") -> list[dict[str, Any]]:
    counts = zip(analyte.limits, analyte.exceedances, analyte.limits_too_high, strict=True)
    return [vars(limit) | {"exceedances": beyond, "limits_too_high": high} for limit, beyond, high in counts]


def _lines(screening: "Screening", has_criteria: bool, output: Path | None) -> Iterator[str]:
    from geokrige.io.screening.summary import outcome

    analytes = screening.gravest_first()
    outcomes = Counter(outcome(each, each.limits) for each in analytes)
    tally = "; ".join(f"{word}: {count:,}" for word, count in outcomes.items())
    results = counted(sum(each.count for each in analytes), "result")
    yield f"{counted(len(analytes), 'analyte')}, {results} ({tally})"
    headings = ("analyte", "units", "results", "non-detects", "maximum", "at")
    if compared := [each for each in analytes if each.limits]:
        yield ""
        rows = [row for each in compared for row in _against_limits(each)]
        yield from aligned([(*headings, "limit", "exceedances", "DL too high", "source"), *rows])
    if others := [_counts(each) for each in analytes if each.count and not each.limits]:
        yield "\nWith no criterion" if has_criteria else ""
        yield from aligned([headings, *others])
    if troubled := [each for each in analytes if each.doubts]:
        yield "\nTo check"
        yield from (f"  {each.name}: {' '.join(each.doubts)}" for each in troubled)
    if screening.why_unmatched:
        yield "\nCriteria that were not applied"
        yield from (f"  {name}: {reason}" for name, reason in screening.why_unmatched.items())
    yield from note_lines(screening.notes)
    if output is not None:
        yield f"\nWrote {output}"


def _counts(analyte: "Screened") -> list[Any]:
    top = analyte.highest
    highest = [None, None] if top is None else [top["text"], top["hole"] or f"row {top['row']}"]
    return [analyte.name, analyte.units, analyte.count, analyte.non_detects, *highest]


def _against_limits(analyte: "Screened") -> Iterator[list[Any]]:
    from geokrige.io.screening.summary import plain

    counts = _counts(analyte)
    for limit, beyond, high in zip(analyte.limits, analyte.exceedances, analyte.limits_too_high, strict=True):
        yield [*counts, f"{'at least ' * limit.below}{plain(limit.value)}", beyond, high, limit.source]
        counts = [None] * len(counts)
