"""The default priors in closed form. A call to a frozen SciPy law costs as much as a small likelihood."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class SquaredHalfT(NamedTuple):
    """The square of a Student's t with 3 degrees of freedom: `scipy.stats.f(1, 3, scale=scale)`."""

    scale: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def logpdf(self, values: Any) -> Any:
        ratios = values / (3 * self.scale)
        return -math.log(1.5 * math.pi * self.scale) - np.log(ratios) / 2 - 2 * np.log1p(ratios)

    def cdf(self, values: Any) -> Any:
        return 2 * special.stdtr(3, np.sqrt(values / self.scale)) - 1

    def ppf(self, levels: Any) -> Any:
        return self.scale * special.stdtrit(3, (1 + levels) / 2) ** 2


class LogNormal(NamedTuple):
    """`scipy.stats.lognorm(spread, scale=median)`."""

    spread: float
    median: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _scores(self, values: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(values / self.median) / self.spread

    def logpdf(self, values: Any) -> Any:
        return -np.log(math.sqrt(2 * math.pi) * self.spread * values) - self._scores(values) ** 2 / 2

    def cdf(self, values: Any) -> Any:
        return special.ndtr(self._scores(values))

    def ppf(self, levels: Any) -> Any:
        return self.median * np.exp(self.spread * special.ndtri(levels))
