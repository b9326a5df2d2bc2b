"""Increasing maps from the data's units to the scale on which the field is Gaussian."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import optimize, special

from geokrige.errors import GeokrigeError, finite, name_rows, one_of, positive
from geokrige.model.declustering import cell_weights
from geokrige.model.parameters import Parameter
from geokrige.runtime.arrays import Floats
from geokrige.runtime.parallel import map_threads, tiles
from geokrige.spatial import Samples

_MOST_KNOTS = 256
_TAIL_SHARE = 0.1


class Transform(ABC):
    """A transform equals its name, so `model.transform == "log"` reads as it was written."""

    name: str
    _declared: ClassVar[tuple[Parameter, ...]] = ()

    @abstractmethod
    def forward(self, values: Floats) -> Floats:
        """From the data's units to the Gaussian scale."""

    @abstractmethod
    def backward(self, scores: Floats) -> Floats:
        """From the Gaussian scale to the data's units."""

    @abstractmethod
    def _derivative(self, values: Floats) -> Floats:
        """Of `forward`. A density in the data's units is that on the Gaussian scale times this Jacobian."""

    def slope(self, values: Floats) -> Floats:
        """Carries an error to the Gaussian scale: the derivative of `forward`, smoothed if that is rough."""
        return self._derivative(values)

    @abstractmethod
    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and variance, in the data's units, of a normal variable on the Gaussian scale."""

    @property
    def needs_positive(self) -> bool:
        """Whether it takes only values above zero."""
        return True

    @property
    def _stays_positive(self) -> bool:
        """Whether `backward` gives only values above zero."""
        return self.needs_positive

    @property
    def bounds(self) -> tuple[float, float]:
        """Physical limits, for which all scores beyond theirs stand."""
        return -np.inf, np.inf

    def _cuts(self, limits: Floats, below: bool = False) -> Floats:
        """The scores above which a value is above each limit, or below which it is below."""
        (low, high), scores = self.bounds, self.forward(limits)
        under, over = (limits <= low, limits > high) if below else (limits < low, limits >= high)
        return np.where(under, -np.inf, np.where(over, np.inf, scores))

    def _intervals(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """What is known of scores, from what is known of values. One at a physical limit is censored."""
        low, high = self.bounds
        is_open = lower <= (0 if self.needs_positive else low)
        with np.errstate(all="ignore"):
            first, last = self.forward(np.where(is_open, upper, lower)), self.forward(upper)
        return np.where(is_open, -np.inf, first), np.where(upper >= high, np.inf, last)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return other == self.name
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name)


class Identity(Transform):
    """What `transform=None` stands for."""

    name = "none"

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, scores: Floats) -> Floats:
        return scores

    def _derivative(self, values: Floats) -> Floats:
        return np.ones_like(values)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return mean, variance

    @property
    def needs_positive(self) -> bool:
        return False


class Log(Transform):
    """The natural logarithm."""

    name = "log"

    def forward(self, values: Floats) -> Floats:
        return np.log(values)

    def backward(self, scores: Floats) -> Floats:
        return np.exp(scores)

    def _derivative(self, values: Floats) -> Floats:
        return 1 / values

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        expected = np.exp(mean + variance / 2)
        return expected, expected**2 * np.expm1(variance)

    def __repr__(self) -> str:
        return "'log'"


@dataclass(frozen=True, eq=False)
class BoxCox(Transform):
    """(value^power − 1) / power, and the logarithm at power 0 (Box and Cox 1964).

    Scores below −1/power stand for the value 0. A negative power is refused, since the mean would be
    infinite.

    Example:
        >>> gk.BoxCox(0.5).forward(np.array([1.0, 9.0]))
        array([0., 4.])
    """

    power: float

    name = "boxcox"
    _declared = (Parameter("power", "shape", (0, 2), (0, 1), may_be_zero=True),)

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", positive("The Box-Cox power", self.power, or_zero=True))

    @property
    def _stays_positive(self) -> bool:
        return self.power == 0

    @classmethod
    def of(cls, samples: Samples) -> BoxCox:
        """The power from 0 to 2, to two decimals, that makes the declustered values most nearly normal."""
        require_in_domain(Log(), samples._uncensored())
        weights = cell_weights(samples)
        scaled = samples.values / np.exp(weights @ np.log(samples.values))  # so that the Jacobian is 1

        def spread(power: float) -> float:
            scores = special.boxcox(scaled, power)
            return float(weights @ (scores - weights @ scores) ** 2)

        best = optimize.minimize_scalar(spread, bounds=cls._declared[0].bounds, method="bounded")
        return cls(round(float(best.x), 2))

    def forward(self, values: Floats) -> Floats:
        return special.boxcox(values, self.power)

    def backward(self, scores: Floats) -> Floats:
        if self.power == 0:
            return np.exp(scores)
        return np.maximum(1 + self.power * scores, 0.0) ** (1 / self.power)

    def _derivative(self, values: Floats) -> Floats:
        return values ** (self.power - 1)

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        if self.power == 0:
            return Log().moments(mean, variance)
        return in_tiles(self._integrate, mean, variance)

    def _integrate(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Gauss-Legendre from the kink at 0 upward, with nodes crowded towards the kink."""
        nodes, weights = special.roots_legendre(96)
        kink = (-1 / self.power - mean) / np.maximum(sd, 1e-150)
        low = np.clip(kink, -9, 9)
        # The integrand of the second moment peaks no farther out than this.
        peak = np.minimum(2 * sd / np.maximum(1 + self.power * mean, 1e-150), np.sqrt(2 / self.power))
        span, share = np.maximum(low, 0) + peak + 9 - low, (nodes + 1) / 2
        z = low + span * share**2
        mass = weights * span * share * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        values = self.backward(mean + sd * z)
        expected = (mass * values).sum(axis=1, keepdims=True)
        spread = (mass * (values - expected) ** 2).sum(axis=1, keepdims=True)
        spread += special.ndtr(low) * expected**2
        return expected[:, 0], np.where(sd > 0, spread, 0.0)[:, 0]


@dataclass(frozen=True, eq=False, repr=False)
class NormalScore(Transform):
    """A table from `values` to standard normal `scores` (Deutsch and Journel 1998). Make one with `of`.

    Between knots the score is linear in the value, or in its logarithm where all values are positive.
    The first and last pieces continue without end, so fields can pass the largest datum.

    Example:
        >>> scores = gk.NormalScore.of(gk.Samples([0, 1, 2], [1, 10, 500]), decluster=False)
        >>> scores.backward(np.array([0.0])).round(6)
        array([10.])
    """

    values: tuple[float, ...]
    scores: tuple[float, ...]

    name = "normal_score"

    def __post_init__(self) -> None:
        for name in ("values", "scores"):
            object.__setattr__(self, name, tuple(finite(name, entry) for entry in getattr(self, name)))
        table = (self.values, self.scores)
        if not 2 <= len(self.values) == len(self.scores) or np.any(np.diff(table) <= 0):
            raise GeokrigeError(
                "A normal-score table needs two or more values and as many scores, both rising."
            )

    @classmethod
    def of(cls, samples: Samples, *, decluster: bool | float = True) -> NormalScore:
        """The table for these samples, with at most 256 knots. Equal values share a score.

        `decluster` weights them by cell declustering: True chooses the cell size, and a number gives it.
        """
        values, tie = np.unique(samples.values, return_inverse=True)
        if len(values) < 2:
            raise GeokrigeError(f"All the values equal {values[0]:g}, so they have no normal scores.")
        cell = None if isinstance(decluster, bool) else positive("decluster", decluster)
        weights = cell_weights(samples, cell) if decluster else np.full(len(samples), 1 / len(samples))
        shares = np.bincount(tie, weights)
        scores = special.ndtri(np.cumsum(shares) - shares / 2)
        if len(values) > _MOST_KNOTS:
            chosen = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_KNOTS)))
            values, scores = values[chosen], scores[chosen]
        # The tails take the slope of the outer tenth: that of the last two samples would be luck.
        is_log = values[0] > 0
        heights = np.log(values) if is_log else values
        edge = special.ndtri(1 - _TAIL_SHARE)
        low = int(np.clip(np.searchsorted(scores, -edge), 1, len(values) - 1))
        high = int(np.clip(np.searchsorted(scores, edge) - 1, 0, len(values) - 2))
        ends = np.array([
            heights[0] - (heights[low] - heights[0]) / (scores[low] - scores[0]),
            heights[-1] + (heights[-1] - heights[high]) / (scores[-1] - scores[high]),
        ])  # fmt: skip
        first, last = np.exp(ends) if is_log else ends
        return cls((first, *values, last), (scores[0] - 1, *scores, scores[-1] + 1))

    @property
    def needs_positive(self) -> bool:
        return self.values[0] > 0

    @property
    def _outer(self) -> Transform:
        return Log() if self.needs_positive else Identity()

    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """The knots' scores, and the intercept and slope of the (log) value on each piece."""
        scores, heights = np.array(self.scores), self._outer.forward(np.array(self.values))
        slopes = np.diff(heights) / np.diff(scores)
        return scores, heights[:-1] - slopes * scores[:-1], slopes

    def forward(self, values: Floats) -> Floats:
        _, intercepts, slopes = self._pieces()
        piece = np.searchsorted(self.values[1:-1], values)
        return (self._outer.forward(values) - intercepts[piece]) / slopes[piece]

    def backward(self, scores: Floats) -> Floats:
        knots, intercepts, slopes = self._pieces()
        piece = np.searchsorted(knots[1:-1], scores)
        return self._outer.backward(intercepts[piece] + slopes[piece] * scores)

    def _derivative(self, values: Floats) -> Floats:
        return self._outer._derivative(values) / self._pieces()[2][np.searchsorted(self.values[1:-1], values)]

    def slope(self, values: Floats) -> Floats:
        """Taken across half a unit of score, since single pieces are as erratic as the gaps between data."""
        scores = self.forward(values)
        return 0.5 / (self.backward(scores + 0.25) - self.backward(scores - 0.25))

    def moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return in_tiles(self._integrate, mean, variance)

    def _integrate(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Each piece has truncated normal or log-normal moments in closed form."""
        knots, intercepts, slopes = self._pieces()
        if not self.needs_positive:
            return piecewise_linear_moments(knots, intercepts, slopes, self.backward(mean), mean, sd)
        z, level, tilt = _standard_knots(knots, mean, sd), intercepts + slopes * mean, slopes * sd
        first, second = (
            np.exp(k * level + (k * tilt) ** 2 / 2 + log_mass(z[:, :-1] - k * tilt, z[:, 1:] - k * tilt)).sum(
                axis=1
            )
            for k in (1, 2)
        )
        return first, np.where(sd[:, 0] > 0, np.maximum(second - first**2, 0.0), 0.0)

    def __repr__(self) -> str:
        return f"<NormalScore: {len(self.values)} knots>"


def _standard_knots(knots: Floats, mean: Floats, sd: Floats) -> Floats:
    z = np.clip((knots - mean) / np.maximum(sd, 1e-150), -1e3, 1e3)
    z[:, 0], z[:, -1] = -1e3, 1e3
    return z


def piecewise_linear_moments(
    knots: Floats, intercepts: Floats, slopes: Floats, centre: Floats, mean: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    """Of a normal variable's image, summed about `centre` to spare digits. The end pieces have no end."""
    z, level, tilt = _standard_knots(knots, mean, sd), intercepts + slopes * mean - centre, slopes * sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    mass, pull = np.diff(special.ndtr(z)), -np.diff(density)
    first = (level * mass + tilt * pull).sum(axis=1)
    second = (level**2 * mass + 2 * level * tilt * pull + tilt**2 * (mass - np.diff(z * density))).sum(axis=1)
    return centre[:, 0] + first, np.where(sd[:, 0] > 0, np.maximum(second - first**2, 0.0), 0.0)


def log_mass(low: Floats, high: Floats) -> Floats:
    """log P(low < Z < high), accurate in both tails."""
    near, far = special.log_ndtr(np.minimum(high, -low)), special.log_ndtr(np.minimum(low, -high))
    with np.errstate(divide="ignore"):
        return near + np.log(-np.expm1(far - near))


def in_tiles(integrate: Any, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    mean, variance = np.broadcast_arrays(mean, variance)
    centres, sds = mean.reshape(-1, 1), np.sqrt(variance).reshape(-1, 1)
    parts = map_threads(lambda tile: integrate(centres[tile], sds[tile]), tiles(len(centres), 512))
    expected, spread = np.concatenate(parts, axis=1).reshape(2, *mean.shape)
    return expected, spread


def as_transform(given: Any, samples: Samples | None = None) -> Transform | None:
    """A transform from its name. "boxcox" and "normal_score" are learnt from the samples."""
    if given is None or isinstance(given, Transform):
        return None if isinstance(given, Identity) else given
    spelling = given.replace("-", "_").replace("box_cox", "boxcox") if isinstance(given, str) else given
    name = one_of("transform", spelling, ("none", "log", "boxcox", "normal_score"))
    if name in ("none", "log"):
        return Log() if name == "log" else None
    learner = BoxCox if name == "boxcox" else NormalScore
    if samples is None:
        raise GeokrigeError(
            f"The {name!r} transform is learnt from samples, and the kernel is on its scale. "
            f"Use gk.fit(samples, transform={name!r}), or pass transform=gk.{learner.__name__}.of(samples)."
        )
    return learner.of(samples)


def require_in_domain(transform: Transform, samples: Samples) -> None:
    low, high = transform.bounds
    if (beyond := (samples.upper < low) | (samples.lower > high)).any():
        raise GeokrigeError(
            f"The model holds {samples.name} between {low:g} and {high:g}, but it is outside that in "
            f"{name_rows(samples.rows[beyond])}. Correct the values, or fit again with other bounds."
        )
    outside = samples.upper <= 0
    if transform.needs_positive and outside.any():
        raise GeokrigeError(
            f"The {transform.name} transform needs values above zero, but {samples.name} is "
            "zero or negative in "
            f"{name_rows(samples.rows[outside])}. Enter non-detects with their limit (as <0.5), "
            "learn a 'normal_score' transform from these samples, or use no transform."
        )


def transformed_limit(transform: Transform, limit: Any, below: bool = False) -> float:
    """A threshold in the data's units, on the Gaussian scale."""
    limit = finite("threshold", limit)
    if transform.needs_positive and limit <= 0:
        raise GeokrigeError(
            f"The limit {limit:g} is outside the domain of the {transform.name} transform, under which every "
            "value is above zero. Give a positive limit, in the data's units."
        )
    return float(transform._cuts(np.array([limit]), below)[0])
