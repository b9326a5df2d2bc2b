"""Short ways to write and to compare synthetic files of results."""

import numpy as np


def as_written(samples):
    """Each result as a laboratory would print it."""
    limits = samples.values * np.nan if samples.detection_limit is None else samples.detection_limit
    return " ".join(
        f"{'>' * bool(top == np.inf)}{v:g}" if np.isnan(n) else f"<{n:g}"
        for v, n, top in zip(samples.values, limits, samples.upper, strict=True)
    )


def table(columns, *rows):
    """CSV text with these columns after x and y, and each row at a place of its own."""
    return "\n".join([f"x,y,{columns}", *(f"{10 * i},{i * i},{row}" for i, row in enumerate(rows, 1))])


def ags(*groups):
    """AGS4 text from groups of a name, the headings and the rows."""
    lines = []
    for name, headings, *rows in groups:
        lines += [f"GROUP,{name}", f"HEADING,{headings}", *(f"DATA,{row}" for row in rows)]
    return "\n".join('"' + line.replace(",", '","') + '"' for line in lines)
