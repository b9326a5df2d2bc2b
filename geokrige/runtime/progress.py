"""Progress bars on standard error: shown in a terminal or notebook, and only for work that takes a while."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_QUIET_SECONDS = 0.5
_one_bar_at_a_time = threading.Lock()


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _start_bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=1.0)
    bar.start()
    return bar


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share done, from 0 to 1. An inner bar stays hidden."""
    shown = _someone_is_watching() and _one_bar_at_a_time.acquire(blocking=False)
    started, bar = time.monotonic(), None

    def update(share: float) -> None:
        nonlocal bar
        if shown and time.monotonic() - started > _QUIET_SECONDS:
            bar = bar or _start_bar(label)
            bar.update(bar.task_ids[0], completed=min(share, 1.0))

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()
        if shown:
            _one_bar_at_a_time.release()


def part_of(report: Callable[[float], None], index: int, count: int) -> Callable[[float], None]:
    """`report`, for one of so many equal parts of the work."""
    return lambda share: report((index + share) / count)
