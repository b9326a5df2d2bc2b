"""The option that sends a command's long work to a Dask cluster."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://host:8786.")
]


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    from geokrige.runtime.cluster import connect

    if address is None:
        yield
        return
    with connect(address), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # advice that a command's user cannot take
        yield
