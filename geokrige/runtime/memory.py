"""Refusing work that cannot fit in memory, before any is spent."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from geokrige.errors import GeokrigeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_WHERE_UNKNOWN = 16 * 2**30


@cache
def memory_limit() -> int:
    """The bytes that one request may take: half of what the machine or container has."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes, default=_ASSUMED_WHERE_UNKNOWN) // 2


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, which needs `size` bytes, if that is past the limit."""
    if size > memory_limit():
        raise GeokrigeError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and the limit on this machine is "
            f"{memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
