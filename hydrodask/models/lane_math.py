"""Exponentials and logarithms of lanes, to single precision. libm has no portable SIMD form."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hydrodask.compiled import inline
from hydrodask.models.lanes import (
    ROUNDER,
    Lanes,
    exponent,
    maximum,
    minimum,
    polynomial,
    power_of_two,
)

LN2 = math.log(2)
LOG2_E = 1 / LN2


def _fit(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float, degree: int
) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(float(c) for c in series.convert(kind=Polynomial).coef)


_EXP2 = _fit(np.exp2, -0.5, 0.5, 5)
_LOG2_1P = _fit(lambda x: np.log1p(x) / x * LOG2_E, 0, 1, 8)


@inline
def exp2(x: Lanes) -> Lanes:
    """2^x, for x within ±126."""
    rounded = x + ROUNDER
    return power_of_two(rounded) * polynomial(x - (rounded - ROUNDER), _EXP2)


@inline
def log2(x: Lanes) -> Lanes:
    """log₂ x, for a positive x."""
    whole = exponent(x)
    rest = x * power_of_two(ROUNDER - whole) - 1
    return whole + rest * polynomial(rest, _LOG2_1P)


@inline
def drain_exponential(level: Lanes) -> tuple[Lanes, Lanes]:
    """What an exponential store releases, log₂(1 + 2^level), and its level afterwards.

    Both are in units of the store's scale times ln 2.
    """
    small = exp2(0 - minimum(abs(level), 33 * LOG2_E))
    rounding = small * polynomial(small, _LOG2_1P)
    return maximum(level, 0) + rounding, minimum(level, 0) - rounding
