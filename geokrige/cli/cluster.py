"""The option that sends a command's long work to a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://host:8786.")
]


def _is_not_an_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    from geokrige.runtime.cluster import connect, watching

    if address is None:
        yield
        return
    logging.getLogger("distributed.client").addFilter(_is_not_an_error)  # `watching` says it once, plainly
    with connect(address) as client, watching(client), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # advice that a command's user cannot take
        yield
