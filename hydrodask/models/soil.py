"""The production store of GR4J (Perrin 2003), which GR6J and GRP share."""

import math

from hydrodask.compiled import inline
from hydrodask.models.lanes import Lanes, minimum, polynomial, spread

GR_PERCOLATION = 2.25  # the scale of percolation in GR4J and GR6J, as a multiple of the capacity

# tanh x ≈ x P(x²) / Q(x²), its Padé approximant, which reaches 1 at _TANH_END.
_TANH_P = (1.0, 5 / 39, 2 / 715, 1 / 135135)
_TANH_Q = (1.0, 6 / 13, 10 / 429, 4 / 19305)
_TANH_END = 4.97
# 1 − (1 + z)^(−1/4) ≈ z P(z), its series: for percolation z is below 0.04.
_DRAINAGE = (1 / 4, -5 / 32, 15 / 128, -195 / 2048)
# Keeps the fourth power of an empty store clear of subnormal numbers, which are slow.
TINY = 1e-12


@inline
def drainage(level: float, scale: float) -> float:
    """What a store releases in a step. GR's routing store follows the same law as the soil."""
    return level * (1 - 1 / math.sqrt(math.sqrt(1 + (level / scale) ** 4)))


@inline
def soil_step(
    level: float, water: float, pet: float, capacity: float, percolation_scale: float
) -> tuple[float, float, float]:
    """Advance the soil one step. Returns its level, effective rain and evaporation, all in mm."""
    net, fill = water - pet, level / capacity
    theta = math.tanh(min(abs(net) / capacity, 13.0))
    if net > 0:
        gain = capacity * (1 - fill * fill) * theta / (1 + fill * theta)
        runoff, evaporation = net - gain, pet
    else:
        gain = -level * (2 - fill) * theta / (1 + (1 - fill) * theta)
        runoff, evaporation = 0.0, water - gain
    wetted = max(level + gain, 0.0)
    percolation = drainage(wetted, percolation_scale)
    return wetted - percolation, runoff + percolation, evaporation


@inline
def soil_step_in_lanes(fill: Lanes, net: float, x1: Lanes, per_x1: Lanes) -> tuple[Lanes, Lanes]:
    """GR's `soil_step` for `net` water less PET. Returns level / x1, and the effective rain."""
    x = minimum(abs(net) * per_x1, _TANH_END)
    p, q = x * polynomial(x * x, _TANH_P), polynomial(x * x, _TANH_Q)
    if net > 0:
        gain = (1 - fill * fill) * p / (q + fill * p)
        fill += gain
        runoff = net - x1 * gain
    else:
        fill -= fill * (2 - fill) * p / (q + p - fill * p)
        runoff = spread(0)
    z = fill * fill * (1 / GR_PERCOLATION**2) + TINY
    z *= z
    percolation = fill * z * polynomial(z, _DRAINAGE)
    return fill - percolation, runoff + x1 * percolation
