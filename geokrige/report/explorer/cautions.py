"""What stands at the top of the page: doubts about the samples, whatever the controls say."""

from __future__ import annotations

import numpy as np

from geokrige.errors import counted
from geokrige.runtime.diagnostics import Diagnostic, cautions_among, minor, warn
from geokrige.spatial import Samples


def page_cautions(samples: Samples, kept: int) -> list[Diagnostic]:
    """`kept` is how many of the samples the page holds."""
    own = [*_subset(kept, len(samples)), *_stand_ins(samples)]
    warn(*own)
    return [*own, *cautions_among(samples.notes)]  # reading has warned of its own


def _subset(kept: int, count: int) -> list[Diagnostic]:
    text = (
        f"The page holds a fixed random subset of {kept:,} of the {count:,} samples, so that it stays quick. "
        "Its variogram, map, cloud and site plan show only those. The transforms, any trend and the starting "
        "lags and models were not made from this subset. To explore every sample of a part, use --where."
    )
    return [minor("large_data", text)] if kept < count else []


def _stand_ins(samples: Samples) -> list[Diagnostic]:
    count = int(samples._is_stand_in.sum())
    if not count:
        return []
    is_bounded = samples._is_censored
    is_over = is_bounded & np.isinf(samples.upper)
    kinds = {
        "a result under a limit is taken as half of it": is_bounded
        & ~is_over
        & (samples.values == samples.upper / 2),
        "a result over a limit is taken as that limit": is_over & (samples.values == samples.lower),
        "a non-detect has the value that --non-detects gave it": samples._is_stand_in & ~is_bounded,
    }
    rules = [rule for rule, chosen in kinds.items() if chosen.any()]
    if (samples._is_stand_in & ~np.any(list(kinds.values()), axis=0)).any():
        rules.append(f"{'any other' if rules else 'each'} is taken as one value within its bounds")
    remedy = " `geokrige fit` uses the bounds instead." if is_bounded.any() else ""
    text = (
        f"Non-detects and other censored results, {count:,} of the {counted(len(samples), 'sample')}, are "
        f"paired as if measured: {'; '.join(rules)}. That can understate the nugget and the sill.{remedy} "
        "They are hollow on the site plan."
    )
    return [minor("stand_ins", text)]
