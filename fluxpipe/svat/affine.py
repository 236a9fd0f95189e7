"""Linear functions of the three things that a surface responds to, and their arithmetic."""

from typing import NamedTuple

from fluxpipe.compiled import kernel
from fluxpipe.timegrid import Floats


class Ambient(NamedTuple):
    temperature: float
    humidity: float
    longwave: float  # arriving from above and from below


class Affine(NamedTuple):
    """constant + heat·T + vapour·y + longwave·L, for air temperature, humidity and long-wave radiation."""

    constant: float
    heat: float
    vapour: float
    longwave: float


ZERO = Affine(0.0, 0.0, 0.0, 0.0)
HEAT, VAPOUR, LONGWAVE = Affine(0.0, 1.0, 0.0, 0.0), Affine(0.0, 0.0, 1.0, 0.0), Affine(0.0, 0.0, 0.0, 1.0)


@kernel
def plus(base: Affine, factor: float, other: Affine) -> Affine:
    """base + factor·other."""
    return Affine(
        base.constant + factor * other.constant,
        base.heat + factor * other.heat,
        base.vapour + factor * other.vapour,
        base.longwave + factor * other.longwave,
    )


@kernel
def compose(outer: Affine, heat: Affine, vapour: Affine, longwave: Affine) -> Affine:
    """`outer`, with each of its arguments replaced by a function."""
    inner = plus(plus(Affine(outer.constant, 0.0, 0.0, 0.0), outer.heat, heat), outer.vapour, vapour)
    return plus(inner, outer.longwave, longwave)


@kernel
def value(function: Affine, at: Ambient) -> float:
    return (
        function.constant
        + function.heat * at.temperature
        + function.vapour * at.humidity
        + function.longwave * at.longwave
    )


@kernel
def load(table: Floats, i: int, k: int) -> Affine:
    return Affine(table[i, k, 0], table[i, k, 1], table[i, k, 2], table[i, k, 3])


@kernel
def store(table: Floats, i: int, k: int, function: Affine) -> None:
    table[i, k, 0], table[i, k, 1] = function.constant, function.heat
    table[i, k, 2], table[i, k, 3] = function.vapour, function.longwave
