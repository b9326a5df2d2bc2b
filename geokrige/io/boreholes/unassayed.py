"""Core that was drilled and not assayed, which is usually core that looked barren."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.options import Notes, Options, option
from geokrige.io.samples.readings import COVARIATE
from geokrige.runtime.diagnostics import Diagnostic, major
from geokrige.runtime.memory import require_memory

TOUCHING = 1e-6  # intervals closer than this neither overlap nor leave a gap
_NEGLIGIBLE = 0.01  # of the length


def with_unassayed(
    assayed: pd.DataFrame, listed: pd.DataFrame, options: Options, notes: Notes
) -> pd.DataFrame:
    """Apply the choice for it, or say that none was made. `listed` holds the intervals with no value too."""
    fill, gaps = _fill(options), _gaps(assayed, listed, options)
    ends = options.depth_range or (0, np.inf)
    missing, known = ((each["to"].clip(*ends) - each["from"].clip(*ends)).sum() for each in (gaps, assayed))
    if not missing:
        return assayed
    share = missing / (missing + known)
    text = f"Of the length drilled, {missing:,.6g} ({share:.0%}) has no assay"
    if fill is not None:
        value, is_bound = fill
        taken = f"{'under ' * is_bound}{value:g}"
        notes.append(
            Diagnostic(
                f"{text}, and was taken to be {taken}.", "filled", data={"share": float(share), "as": taken}
            )
        )
        return _filled(assayed, gaps, value, is_bound)
    text += ", so it is left out, and any model gives it the grade of the assayed core nearby."
    if options.unassayed is None and share > _NEGLIGIBLE:
        remedy = (
            " If it was passed over as barren, that overstates every grade and tonnage. Choose: "
            f"{option('unassayed', 'zero')}, a value, a bound such as '<0.05', or 'ignore'."
        )
        text = major("unassayed", text + remedy, share=float(share))
    notes.append(text)
    return assayed


def _fill(options: Options) -> tuple[float, bool] | None:
    """The value, and whether it is an upper bound."""
    given: Any = options.unassayed
    if given is None or given == "ignore":
        return None
    text = "0" if given == "zero" else str(given).strip()
    try:
        value, is_bound = float(text.removeprefix("<")), text.startswith("<")
    except ValueError:
        value, is_bound = np.nan, False
    if not (np.isfinite(value) and (value > 0 or not is_bound)):
        raise GeokrigeError(
            f"unassayed must be 'ignore', 'zero', a number, or a bound such as '<0.05', not {given!r}."
        )
    if options.non_detects != "censored" and (is_bound or options.non_detects == "omit"):
        raise GeokrigeError(
            f"unassayed={given!r} cannot go with non_detects={options.non_detects!r}. Leave out "
            f"{option('non_detects')}."
        )
    return value, is_bound


def _gaps(assayed: pd.DataFrame, listed: pd.DataFrame, options: Options) -> pd.DataFrame:
    """From each collar to its last interval. Each takes the row of the interval that ends it."""
    listed = listed[np.isfinite(listed["x"]) & (listed["to"] > listed["from"])]
    if options.where:  # a gap may be what was filtered out, so only blank rows count
        return listed[listed["value"].isna()]
    last = listed.sort_values("to", kind="stable").drop_duplicates("collar", keep="last")
    stops = pd.concat([assayed, last.assign(**{"from": last["to"]})]).sort_values(
        ["collar", "from"], kind="stable"
    )
    holes, reached = stops["collar"].to_numpy(), stops.groupby("collar")["to"].cummax().to_numpy()
    gaps = stops.assign(
        **{
            "from": np.where(np.r_[True, holes[1:] != holes[:-1]], 0.0, np.roll(reached, 1)),
            "to": stops["from"].to_numpy(),
        }
    )
    return gaps[gaps["to"] - gaps["from"] > TOUCHING]


def _filled(assayed: pd.DataFrame, gaps: pd.DataFrame, value: float, is_bound: bool) -> pd.DataFrame:
    """Gaps are cut to about the length of an assay, so that they weigh as much."""
    lengths = (gaps["to"] - gaps["from"]).to_numpy()
    counts = np.ceil(lengths / (assayed["to"] - assayed["from"]).median() - 1e-9).clip(1)
    require_memory(300 * counts.sum(), f"Filling {counts.sum():,.0f} intervals", "Check their depths.")
    source = np.repeat(np.arange(len(gaps)), counts.astype(np.int64))
    step, place = (lengths / counts)[source], np.arange(len(source)) - np.searchsorted(source, source)
    top = gaps["from"].to_numpy()[source] + step * place
    columns: dict[str, Any] = {"from": top, "to": top + step, "value": value / 2 if is_bound else value}
    columns |= {name: np.nan for name in assayed if name.startswith(COVARIATE)}
    if is_bound:
        plain = {"limit": np.nan, "non_detect": False, "over": 0.0}
        assayed = assayed.assign(**{name: each for name, each in plain.items() if name not in assayed})
    own = {"limit": value if is_bound else np.nan, "non_detect": is_bound, "over": 0.0}
    own |= {"error_sd": assayed["error_sd"].median()} if "error_sd" in assayed else {}
    columns |= {name: each for name, each in own.items() if name in assayed}
    return pd.concat([assayed, gaps.iloc[source].assign(**columns)]).sort_values(
        ["collar", "from"], kind="stable"
    )
