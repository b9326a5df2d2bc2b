"""Seeds, and the independent random streams that follow from one."""

import secrets
from enum import IntEnum
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, whole


class Stream(IntEnum):
    """The first key of each kind of stream, so that no two uses of a seed share their numbers."""

    FIELDS, TURNS, EXCEEDANCE, CHAINS, WARM_UP, FAMILIES, IMPUTATIONS, MEMBERS, OUTCOMES, STRATA = range(10)


def settle_seed(seed: Any) -> int:
    """The caller's seed, or a fresh one short enough to record and retype."""
    if seed is None:
        return secrets.randbits(31)
    if whole("seed", seed, least=0) >= 2**63:
        raise GeokrigeError(f"seed must be below 2**63, so that files can record it, not {seed}.")
    return int(seed)


def stream(seed: int, *key: int) -> np.random.Generator:
    """The stream for one piece of work. It is the same whichever thread or machine asks."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
