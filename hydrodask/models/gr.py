"""GR4J (Perrin 2003) and GR6J (Pushpalatha 2011). Four parameter values select GR4J.

x1 is the soil's capacity, x2 the exchange coefficient, x3 the routing store's scale, x4 the time of
the unit hydrographs, x5 the exchange threshold and x6 the exponential store's scale.
"""

import math
from operator import itemgetter

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.models.lane_math import LN2, drain_exponential
from hydrodask.models.lanes import WIDTH, Lanes, load, maximum, spread, sqrt, store
from hydrodask.models.model import COMMON_STATES, LIMIT, Axis, Model
from hydrodask.models.soil import GR_PERCOLATION, TINY, drainage, soil_step, soil_step_in_lanes

# airGR holds these in single precision; the nominal values would miss its output by 5e-4.
_SLOW = float(np.float32(0.9))  # share of effective rain that goes through the stores
_TO_EXPONENTIAL = float(np.float32(0.4))  # share of that which GR6J's exponential store takes

_SLOW_DAYS, _DIRECT_DAYS = 20, 40  # the longest unit hydrographs


@kernel
def _ordinates(x4: float, day: int) -> tuple[float, float]:
    """The shares of effective rain that leave by the slow and the direct branch `day` days on."""
    slow = direct = 0.0
    for sign, end in ((-1.0, day), (1.0, day + 1)):
        rising, falling = min(end / x4, 1.0), min(max(2 - end / x4, 0.0), 1.0)
        rising, falling = rising**2 * math.sqrt(rising), falling**2 * math.sqrt(falling)
        slow += sign * rising
        direct += sign * (rising + 1 - falling) / 2
    return _SLOW * slow if day < _SLOW_DAYS else 0.0, (1 - _SLOW) * direct


@kernel
def _exponential_outflow(level: float, scale: float) -> float:
    z = min(max(level / scale, -33.0), 33.0)
    if z > 7:
        return level + scale * math.exp(-z)
    if z < -7:
        return scale * math.exp(z)
    return scale * math.log(1 + math.exp(z))


@kernel
def _exact(values: np.ndarray, water: np.ndarray, pet: np.ndarray, out: np.ndarray) -> None:
    six = values.size == 6
    x1, x2, x3, x4 = values[0], values[1], values[2], values[3]
    span = math.ceil(min(2 * x4, _DIRECT_DAYS))
    ordinates = np.empty((span, 2))
    for day in range(span):
        ordinates[day, 0], ordinates[day, 1] = _ordinates(x4, day)

    soil, routing, exponential = 0.3 * x1, 0.5 * x3, 0.0
    for t in range(water.size):
        soil, effective, evaporation = soil_step(soil, water[t], pet[t], x1, GR_PERCOLATION * x1)
        out[4, t] = effective

        slow = direct = 0.0
        for day in range(min(span, t + 1)):
            slow += ordinates[day, 0] * out[4, t - day]
            direct += ordinates[day, 1] * out[4, t - day]

        if six:
            exchange = x2 * (routing / x3 - values[4])
            exponential += _TO_EXPONENTIAL * slow + exchange
            flow = _exponential_outflow(exponential, values[5])
            exponential -= flow
            slow *= 1 - _TO_EXPONENTIAL
            realised = exchange
            out[6, t] = exponential
        else:
            exchange = x2 * (routing / x3) ** 3.5
            flow = realised = 0.0
        realised += max(exchange, -routing - slow) + max(exchange, -direct)
        routing = max(routing + slow + exchange, 0.0)
        released = drainage(routing, x3)
        routing -= released

        out[0, t] = max(flow + released + max(direct + exchange, 0.0), 0.0)
        out[1, t], out[2, t], out[3, t], out[5, t] = soil, routing, realised, evaporation


@inline
def _drain_routing(fill: Lanes) -> tuple[Lanes, Lanes]:
    """What the routing store releases and what it keeps, as shares of its scale."""
    z = fill * fill + TINY
    z *= z
    # 1 − 1/w with w⁴ = 1 + z, in a form that loses no digits when z is small.
    w2 = sqrt(1 + z)
    released = fill * z / ((sqrt(w2) + w2) * (1 + w2))
    return released, maximum(fill - released, 0)


@kernel
def _in_lanes(values: np.ndarray, water: np.ndarray, pet: np.ndarray, out: np.ndarray) -> None:
    """The equations of `_exact`, with each store's level as a share of its scale.

    Each stage works one day behind the stage that feeds it, so that the processor has four
    independent chains of instructions to overlap.
    """
    six = len(values) == 6
    span = 1
    for lane in range(WIDTH):
        span = max(span, math.ceil(min(2.0 * values[3, lane], _DIRECT_DAYS)))
    ordinates = np.empty((2 * span, WIDTH), np.float32)
    for day in range(span):
        for lane in range(WIDTH):
            pair = _ordinates(np.float64(values[3, lane]), day)
            ordinates[2 * day, lane], ordinates[2 * day + 1, lane] = pair
    recent = np.zeros((64, WIDTH), np.float32)  # effective rain, a ring

    x1, x2, x3 = load(values, 0), load(values, 1), load(values, 2)
    x5, x6 = (load(values, 4), load(values, 5) * LN2) if six else (spread(0), spread(1))
    per_x1, per_x3, per_x6 = 1 / x1, 1 / x3, 1 / x6
    soil, routing, exponential = spread(0.3), spread(0.5), spread(0)
    slow = direct = seepage = flow = spread(0)
    for t in range(water.size + 3):
        if t >= 3:
            if six:
                released, exponential = drain_exponential(exponential + seepage * per_x6)
                flow += x6 * released
            store(out, t - 3, flow)

        if t >= 2:
            if six:
                exchange = x2 * (routing - x5)
                seepage = _TO_EXPONENTIAL * slow + exchange
                slow *= 1 - _TO_EXPONENTIAL
            else:
                exchange = x2 * routing * (routing * routing + TINY) * sqrt(routing)
            released, routing = _drain_routing(maximum(routing + (slow + exchange) * per_x3, 0))
            flow = x3 * released + maximum(direct + exchange, 0)

        slow = direct = spread(0)
        for day in range(span):
            past = load(recent, (t - 1 - day) & 63)
            slow += load(ordinates, 2 * day) * past
            direct += load(ordinates, 2 * day + 1) * past

        if t < water.size:
            soil, effective = soil_step_in_lanes(soil, water[t] - pet[t], x1, per_x1)
            store(recent, t & 63, effective)


def _hydrograph_time(u: np.ndarray) -> np.ndarray:
    return 20 + 19.5 * (u - LIMIT) / (2 * LIMIT)


def _exchange_threshold(u: np.ndarray) -> np.ndarray:
    return u / 5


GR4J = Model(
    axes={
        "x1": Axis(np.exp, (5.13, 5.51, 6.07), floor=0.01),
        "x2": Axis(np.sinh, (-1.60, -0.61, -0.02)),
        "x3": Axis(np.exp, (3.03, 3.74, 4.42), floor=0.01),
        "x4": Axis(_hydrograph_time, (-9.05, -8.51, -8.06), floor=0.5),
    },
    states=COMMON_STATES,
    exact=_exact,
    in_lanes=_in_lanes,
    lag=itemgetter("x4"),
)

GR6J = Model(
    axes={
        "x1": Axis(np.exp, (3.6, 3.9, 4.5), floor=0.01),
        "x2": Axis(np.sinh, (-1.0, -0.5, 0.5)),
        "x3": Axis(np.exp, (3.3, 4.1, 5.0), floor=0.01),
        "x4": Axis(_hydrograph_time, (-9.1, -8.7, -8.1), floor=0.5),
        "x5": Axis(_exchange_threshold, (-0.9, 0.1, 1.1)),
        "x6": Axis(np.exp, (3.0, 4.0, 5.0), floor=0.01),
    },
    states=COMMON_STATES | {"exponential": "mm"},
    exact=_exact,
    in_lanes=_in_lanes,
    lag=itemgetter("x4"),
)
