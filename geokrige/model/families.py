"""The kernel families. In the formulas, r is distance over length, axis by axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import optimize

from geokrige.errors import GeokrigeError, finite, one_of, positive
from geokrige.model import correlation as rho
from geokrige.model.anisotropy import metric, metric_gradient
from geokrige.model.assembly import D_FORM, D_SHAPE
from geokrige.model.kernel import CompiledStructure, Structure, Value
from geokrige.model.matern import matern_table
from geokrige.runtime.arrays import Floats

PRACTICAL_CORRELATION = 0.05
MATERN_ORDERS = (0.01, 1000.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class RadialKernel(Structure):
    """A stationary kernel, variance · ρ(r), that falls with distance.

    Args:
        variance: the partial sill, in squared units of the (transformed) values.
        length: in coordinate units; one number, or one for each principal axis.
        azimuth: degrees clockwise from north to the first axis. The default puts the axes along x, y, z.
        dip: degrees by which the first axis points below the horizontal.
        rake: degrees by which the second axis is tilted downward, about the first.
    """

    length: Value = 1.0
    azimuth: float = 90.0
    dip: float = 0.0
    rake: float = 0.0

    _family: ClassVar[int]
    _shape_name: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [self.length] if np.ndim(self.length) == 0 else list(self.length)  # type: ignore[arg-type]
        lengths = tuple(positive("length", length) for length in given)
        if not 1 <= len(lengths) <= 3:
            raise GeokrigeError(
                f"length needs one number, or one for each of 2 or 3 axes, not {len(lengths)}."
            )
        object.__setattr__(self, "length", lengths if len(lengths) > 1 else lengths[0])
        for angle in ("azimuth", "dip", "rake"):
            object.__setattr__(self, angle, finite(angle, getattr(self, angle)))
        if len(lengths) == 2 and (self.dip or self.rake):
            raise GeokrigeError(
                "dip and rake turn a 3-D kernel, but this has 2 lengths. Give 3, or neither angle."
            )
        if self._shape_name:
            object.__setattr__(self, self._shape_name, positive(self._shape_name, self._shape))

    @property
    def practical_range(self) -> Value:
        """Along each axis, where the correlation has fallen to 5%, or to 0 for a kernel that gets there."""
        reach = self._reach()
        return (
            tuple(reach * axis for axis in self.length)
            if isinstance(self.length, tuple)
            else reach * self.length
        )

    def _reach(self) -> float:
        """The practical range in lengths."""
        return 1.0

    @property
    def _shape(self) -> float:
        return getattr(self, self._shape_name) if self._shape_name else 0.0

    @property
    def _dimension(self) -> int | None:
        return len(self.length) if isinstance(self.length, tuple) else None

    def _parameters(self) -> dict[str, Value]:
        unused = {None: ("azimuth", "dip", "rake"), 2: ("dip", "rake")}.get(self._dimension, ())
        return {name: value for name, value in super()._parameters().items() if name not in unused}

    def _metric(self) -> Floats:
        return metric(self.length, self.azimuth, self.dip, self.rake)

    def _compiled(self, rounding: float, free_shape: bool) -> CompiledStructure:
        return CompiledStructure(self._family, self._metric(), self._shape)

    def _gradient(self, raw: Floats) -> dict[str, Value]:
        slopes = metric_gradient(self.length, self.azimuth, self.dip, self.rake, raw[D_FORM:].reshape(3, 3))
        if self._shape_name:
            slopes[self._shape_name] = float(raw[D_SHAPE])
        return super()._gradient(raw) | slopes


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(RadialKernel):
    """variance · exp(−r): rough ground, valid in 1-D to 3-D (Chilès and Delfiner 2012)."""

    _name, _family = "exponential", rho.EXPONENTIAL

    def _reach(self) -> float:
        return -math.log(PRACTICAL_CORRELATION)


@dataclass(frozen=True, kw_only=True, repr=False)
class SquaredExponential(RadialKernel):
    """variance · exp(−r²/2): infinitely smooth, valid in 1-D to 3-D (Rasmussen and Williams 2006)."""

    _name, _family = "squared_exponential", rho.SQUARED_EXPONENTIAL

    def _reach(self) -> float:
        return math.sqrt(-2 * math.log(PRACTICAL_CORRELATION))


@dataclass(frozen=True, kw_only=True, repr=False)
class Matern(RadialKernel):
    """variance · 2^(1−ν)/Γ(ν) · z^ν K_ν(z), with z = √(2ν) r (Rasmussen and Williams 2006).

    Valid in 1-D to 3-D, for `nu` from 0.01 to 1000. The order 1/2 is the exponential.
    """

    nu: float = 1.5

    _name, _family, _shape_name = "matern", rho.MATERN, "nu"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not MATERN_ORDERS[0] <= self.nu <= MATERN_ORDERS[1]:
            raise GeokrigeError(
                f"nu must be from 0.01 to 1000, not {self.nu:g}. "
                "Its limits are Nugget and SquaredExponential."
            )

    def _compiled(self, rounding: float, free_shape: bool) -> CompiledStructure:
        closed_forms = {0.5: rho.EXPONENTIAL, 1.5: rho.MATERN32, 2.5: rho.MATERN52}
        if self.nu in closed_forms and not free_shape:
            return CompiledStructure(closed_forms[self.nu], self._metric())
        return CompiledStructure(rho.MATERN, self._metric(), self.nu, matern_table(self.nu, free_shape))

    def _reach(self) -> float:
        unit = Matern(nu=self.nu)
        return float(optimize.brentq(lambda r: unit([0.0], [r])[0, 0] - PRACTICAL_CORRELATION, 0, 10))


@dataclass(frozen=True, kw_only=True, repr=False)
class Spherical(RadialKernel):
    """variance · (1 − 3r/2 + r³/2) up to r = 1, then 0. Valid in 1-D to 3-D (Chilès and Delfiner 2012)."""

    _name, _family = "spherical", rho.SPHERICAL


@dataclass(frozen=True, kw_only=True, repr=False)
class Cubic(RadialKernel):
    """variance · (1 − 7r² + 35r³/4 − 7r⁵/2 + 3r⁷/4) up to r = 1, then 0.

    Valid in 1-D to 3-D (Chilès and Delfiner 2012).
    """

    _name, _family = "cubic", rho.CUBIC


@dataclass(frozen=True, kw_only=True, repr=False)
class Wendland(RadialKernel):
    """variance · (1 − r)⁴ (1 + 4r) up to r = 1, then 0. Valid in 1-D to 3-D (Wendland 1995)."""

    _name, _family = "wendland", rho.WENDLAND


@dataclass(frozen=True, kw_only=True, repr=False)
class Stable(RadialKernel):
    """variance · exp(−r^power), for 0 < power ≤ 2. Valid in 1-D to 3-D (Chilès and Delfiner 2012)."""

    power: float = 1.5

    _name, _family, _shape_name = "stable", rho.STABLE, "power"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power > 2:
            raise GeokrigeError(
                f"power must be at most 2, not {self.power:g}: above that it is no covariance."
            )

    def _reach(self) -> float:
        return math.exp(min(math.log(-math.log(PRACTICAL_CORRELATION)) / self.power, 600))


@dataclass(frozen=True, kw_only=True, repr=False)
class RationalQuadratic(RadialKernel):
    """variance · (1 + r²/2α)^(−α), a blend of scales. Valid in 1-D to 3-D (Rasmussen and Williams 2006)."""

    alpha: float = 1.0

    _name, _family, _shape_name = "rational_quadratic", rho.RATIONAL_QUADRATIC, "alpha"

    def _reach(self) -> float:
        return math.sqrt(2 * self.alpha * math.expm1(min(-math.log(PRACTICAL_CORRELATION) / self.alpha, 600)))


@dataclass(frozen=True, kw_only=True, repr=False)
class Periodic(Structure):
    """variance · exp(−2 sin²(π d / period) / length²), for a distance d. Valid in 1-D only (MacKay 1998).

    `period` is in coordinate units. `length` has none: it is the smoothness within a cycle.
    """

    length: float = 1.0
    period: float = 1.0

    _name, _one_dimensional = "periodic", True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("length", "period"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))

    def _compiled(self, rounding: float, free_shape: bool) -> CompiledStructure:
        return CompiledStructure(rho.PERIODIC, np.eye(3) / self.period, self.length)

    def _gradient(self, raw: Floats) -> dict[str, Value]:
        d_period = -2 * float(raw[D_FORM]) / self.period**3
        return super()._gradient(raw) | {"length": float(raw[D_SHAPE]), "period": d_period}


@dataclass(frozen=True, kw_only=True, repr=False)
class Nugget(Structure):
    """`variance` at one and the same place, and 0 elsewhere: variation of the ground below the sampled scale.

    Kriging honours the datum, and fields show it. For the error of an instrument, use `Model(noise=)`.
    """

    _name = "nugget"

    def _compiled(self, rounding: float, free_shape: bool) -> CompiledStructure:
        return CompiledStructure(rho.NUGGET, np.eye(3) / rounding)


@dataclass(frozen=True, kw_only=True, repr=False)
class Brownian(Structure):
    """variance · min(s, t): a random walk from 0. Valid in 1-D, at coordinates of 0 or more.

    `variance` is gained per unit of the coordinate.
    """

    _name, _stationary, _one_dimensional = "brownian", False, True

    def _compiled(self, rounding: float, free_shape: bool) -> CompiledStructure:
        return CompiledStructure(rho.BROWNIAN, np.eye(3))


FAMILIES: dict[str, type[Structure]] = {
    family._name: family
    for family in (
        Exponential, SquaredExponential, Matern, Spherical, Cubic, Wendland, Stable, RationalQuadratic,
        Periodic, Nugget, Brownian,
    )
}  # fmt: skip
FIXED_ORDERS = {"matern32": 1.5, "matern52": 2.5}


def kernel_named(name: str) -> Structure:
    """The family's kernel with unit variance and length."""
    if one_of("kernel", name, [*FAMILIES, *FIXED_ORDERS]) in FIXED_ORDERS:
        return Matern(nu=FIXED_ORDERS[name])
    return FAMILIES[name]()
