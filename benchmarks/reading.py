"""Reading a million rows, beside pandas.read_csv. Exits non-zero if the ratio is over 3."""

import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import geokrige as gk

ROWS = 1_000_000
MOST = 3.0


def cpu_seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def zinc_in(frame):
    if "analyte" not in frame:
        return frame["zinc"]
    return frame["result"].mask(frame["flag"] == "U", frame["result"] / 2)[frame["analyte"] == "zinc"]


def main():
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "x": random.uniform(4e5, 5e5, ROWS).round(2),
            "y": random.uniform(5.7e6, 5.8e6, ROWS).round(2),
            "zinc": random.lognormal(5, 1, ROWS).round(3),
        }
    )
    named = table.assign(hole=[f"BH{row // 50}" for row in range(ROWS)])
    long = named.rename(columns={"zinc": "result"}).assign(
        analyte=random.choice(["lead", "zinc"], ROWS), units="mg/kg", flag=random.choice(["", "J", "U"], ROWS)
    )
    cases = {
        "commas": (table, {}),
        "semicolons, decimal commas": (table, {"sep": ";", "decimal": ","}),
        "with the names of holes": (named, {}),
        "a laboratory's long table": (long, {}),
    }
    ratios = []
    print(f"{'1,000,000 rows':30}{'geokrige':>10}{'pandas':>10}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (frame, dialect) in cases.items():
            frame.to_csv(path := Path(folder, "table.csv"), index=False, **dialect)
            readers = partial(gk.read_samples, path, value="zinc"), partial(pd.read_csv, path, **dialect)
            np.testing.assert_allclose(readers[0]().values, zinc_in(readers[1]()), rtol=1e-15)
            runs = [[cpu_seconds(reader) for reader in readers] for _ in range(5)]
            ours, theirs = map(statistics.median, zip(*runs, strict=True))
            ratios.append(ours / theirs)
            print(f"{name:30}{ours:9.2f}s{theirs:9.2f}s{ratios[-1]:8.2f}")
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(main())
