"""A reconstruction of TOPMO, the six-parameter model of Bourgin 2015.

Its published equations were not at hand. This follows the structure that paper describes and
borrows the laws of a seven-parameter relative, so call its results "TOPMO-like".

Rain that passes an interception store is split by the saturated share of the catchment, a logistic
function of the groundwater level. Runoff drains through a linear store, groundwater through an
exponential one, and their sum is delayed. The groundwater level is reported as `production`, the
linear store as `routing`, and runoff plus groundwater outflow as `effective_rain`.
"""

import math
from collections.abc import Mapping

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.models.lane_math import LN2, LOG2_E, drain_exponential, exp2
from hydrodask.models.lanes import WIDTH, Lanes, load, maximum, minimum, spread, store
from hydrodask.models.model import COMMON_STATES, LIMIT, Axis, Model

_FIRST_LEVEL = -3.0  # of the groundwater, in recession scales
_TINY = 1e-12  # keeps a drying store clear of subnormal numbers, which are slow


@kernel
def _exact(values: np.ndarray, water: np.ndarray, pet: np.ndarray, out: np.ndarray) -> None:
    capacity, scale, saturation, drying = values[0], values[1], values[2], values[3]
    routing_time, delay = values[4], min(values[5], water.size)
    lag = math.floor(delay)
    held, ground, routing = 0.0, _FIRST_LEVEL * scale, 0.0
    for t in range(water.size):
        held += water[t]
        from_canopy = min(held, pet[t])
        through = max(held - from_canopy - capacity, 0.0)
        held -= from_canopy + through

        runoff = through / (1 + math.exp(saturation - ground / scale))
        ground += through - runoff
        from_ground = (pet[t] - from_canopy) / (1 + math.exp(drying - ground / scale))
        ground -= from_ground
        base = max(ground, 0.0) + scale * math.log1p(math.exp(-abs(ground) / scale))
        ground -= base

        fast = (routing + runoff) / routing_time
        routing += runoff - fast
        if t + lag < water.size:
            out[0, t + lag] += (1 + lag - delay) * (base + fast)
        if t + lag + 1 < water.size:
            out[0, t + lag + 1] += (delay - lag) * (base + fast)
        out[1, t], out[2, t], out[6, t] = ground, routing, held
        out[4, t], out[5, t] = runoff + base, from_canopy + from_ground


@inline
def _odds(x: Lanes) -> Lanes:
    return exp2(minimum(maximum(x, -40), 40))


@kernel
def _in_lanes(values: np.ndarray, water: np.ndarray, pet: np.ndarray, out: np.ndarray) -> None:
    """The equations of `_exact`, with the groundwater in units of its scale times ln 2."""
    capacity, scale = load(values, 0), load(values, 1) * LN2
    saturation, drying = load(values, 2) * LOG2_E, load(values, 3) * LOG2_E
    per_scale, rate, delay = 1 / scale, 1 / load(values, 4), load(values, 5)
    span = 1
    for lane in range(WIDTH):
        span = max(span, math.ceil(values[5, lane]) + 1)
    weights = np.empty((span, WIDTH), np.float32)
    for day in range(span):
        store(weights, day, maximum(1 - abs(delay - day), 0))
    recent = np.zeros((16, WIDTH), np.float32)  # a ring; the search's longest delay is 10 days

    held, ground, routing = spread(0), spread(_FIRST_LEVEL * LOG2_E), spread(0)
    for t in range(water.size):
        held += water[t] - pet[t]
        unmet, through = maximum(0 - held, 0), maximum(held - capacity, 0)
        held = minimum(maximum(held, 0), capacity)
        # The groundwater is the longest chain of the day, and at most one of these acts on it.
        if water[t] > pet[t]:
            runoff = through / (1 + _odds(saturation - ground))
            ground += (through - runoff) * per_scale
            routing += runoff
        else:
            ground -= unmet * per_scale / (1 + _odds(drying - ground))
        base, ground = drain_exponential(ground)

        fast = routing * rate
        routing = maximum(routing - fast, _TINY)
        store(recent, t & 15, scale * base + fast)
        flow = spread(0)
        for day in range(span):
            flow += load(weights, day) * load(recent, (t - day) & 15)
        store(out, t, flow)


def _routing_time(u: np.ndarray) -> np.ndarray:
    return 1 + np.exp(u)


def _delay(u: np.ndarray) -> np.ndarray:
    return (u + LIMIT) / 2


def _days_to_peak(parameters: Mapping[str, float]) -> float:
    """The day of the rain counts as the first, as it does in the GR models' x4."""
    return 1 + parameters["delay"]


TOPMO = Model(
    axes={
        "interception_capacity": Axis(np.exp, (2.5, 3.5, 4.5), floor=0.0),
        "recession_scale": Axis(np.exp, (2.5, 3.5, 4.5), floor=0.01),
        "saturation_offset": Axis(np.positive, (-4.0, -2.0, 0.0)),
        "evaporation_offset": Axis(np.positive, (-6.0, -3.0, 0.0)),
        "routing_time": Axis(_routing_time, (-1.0, 0.5, 2.0), floor=1.0),
        "delay": Axis(_delay, (-9.5, -8.5, -7.0), floor=0.0),
    },
    states=COMMON_STATES | {"interception": "mm"},
    exact=_exact,
    in_lanes=_in_lanes,
    lag=_days_to_peak,
)
