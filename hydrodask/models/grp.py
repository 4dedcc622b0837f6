"""A reconstruction of GRP, the hourly flood forecasting model of Berthet et al. 2020.

The structure is published: GR4J's soil, one unit hydrograph, and a quadratic routing store that is
reset from each observed flow. The numbers in `Constants` are not, and could not be checked.

`corr` multiplies the effective rain, `tb` is the unit hydrograph's length in hours, and `rout` the
routing store's scale in mm.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.compiled import kernel
from hydrodask.errors import InputError
from hydrodask.models.calibration import Calibration
from hydrodask.models.input_checks import aligned, gapless
from hydrodask.models.michel import Scorer, search
from hydrodask.models.soil import soil_step

BOUNDS = {"corr": (0.01, 100.0), "tb": (1.0, 720.0), "rout": (0.1, 20_000.0)}
LONGEST_LAG = 120  # hours
_SCREENING = ((-0.7, 0.0, 0.5), (1.5, 2.5, 3.5), (4.0, 6.0, 8.0))  # logarithms
_START = 0.3  # how full both stores are at first


@dataclass(frozen=True)
class Constants:
    capacity: float = 350.0  # of the soil, mm
    percolation: float = 5.25  # its scale, as a multiple of the capacity
    exponent: float = 2.5  # of the unit hydrograph's cumulative curve
    correction: float = 0.45  # the power of the last relative error that multiplies a forecast
    # The limit of that error. When a dry river starts to run, the ratio of flows is in millions.
    largest_ratio: float = 10.0


@kernel
def _soil(
    precip: np.ndarray, pet: np.ndarray, capacity: float, percolation: float, out: np.ndarray
) -> None:
    soil, scale = _START * capacity, percolation * capacity
    for t in range(precip.size):
        soil, effective, evaporation = soil_step(soil, precip[t], pet[t], capacity, scale)
        out[0, t], out[1, t], out[2, t] = soil, effective, evaporation


@kernel
def _route(inflow: np.ndarray, q: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Q̂ = R² / (R + scale). Where `q` is known, R becomes what releasing it would have left."""
    level = _START * scale
    for t in range(inflow.size):
        level += inflow[t]
        flow = level * level / (level + scale)
        left = level = level - flow
        if q[t] >= 0:
            level = (math.sqrt(q[t] * (q[t] + 4 * scale)) - q[t]) / 2
        out[0, t], out[1, t], out[2, t] = flow, level, level - left


@kernel
def _run_ahead(levels: np.ndarray, inflow: np.ndarray, scale: float, lead: int) -> np.ndarray:
    """The flow `lead` steps after each level. All issue times advance together, and vectorise."""
    levels, flows = levels.copy(), np.empty_like(levels)
    for ahead in range(1, lead + 1):
        arriving = inflow[ahead:]
        for t in range(levels.size):
            level = levels[t] + arriving[t]
            flows[t] = level * level / (level + scale)
            levels[t] = level - flows[t]
    return flows


def ordinates(tb: float, exponent: float) -> np.ndarray:
    """The symmetric unit hydrograph."""
    half = np.minimum(2 * np.arange(math.ceil(tb) + 1) / tb, 2)
    return np.diff(np.where(half <= 1, half**exponent / 2, 1 - (2 - half) ** exponent / 2))


class GRP:
    """One catchment's record, in mm an hour. `q` is NaN where the store is not to be updated."""

    def __init__(
        self, precip: ArrayLike, pet: ArrayLike, q: ArrayLike, constants: Constants
    ) -> None:
        precip, pet, self._q = aligned(precip=precip, pet=pet, q=q)
        self._constants = constants
        # No parameter acts on the soil, so one run of it serves a whole calibration.
        self._soil = np.empty((3, precip.size))
        forcing = gapless(precip=precip, pet=pet)
        _soil(*forcing, float(constants.capacity), float(constants.percolation), self._soil)

    def states(self, parameters: Mapping[str, float]) -> dict[str, np.ndarray]:
        """At the end of each hour. `outflow` precedes the update, and `update` is what it added."""
        check(parameters)
        production, effective, evaporation = self._soil
        shape = parameters["corr"] * ordinates(parameters["tb"], self._constants.exponent)
        inflow = np.convolve(effective, shape)[: effective.size]
        routed = np.empty((3, inflow.size))
        _route(inflow, self._q, float(parameters["rout"]), routed)
        return {
            "production": production,
            "effective_rain": effective,
            "evaporation": evaporation,
            "inflow": inflow,
            **dict(zip(("outflow", "routing", "update"), routed, strict=True)),
        }

    def forecast(self, parameters: Mapping[str, float], lead: int) -> np.ndarray:
        """By valid time, the forecast issued `lead` hours earlier, with the rain that then fell."""
        states = self.states(parameters)
        result = np.full(self._q.size, np.nan)
        if lead < result.size:
            q, expected = self._q[:-lead], states["outflow"][:-lead]
            ratio = np.divide(q, expected, out=np.ones_like(q), where=(q > 0) & (expected > 0))
            levels, scale = states["routing"][:-lead], float(parameters["rout"])
            flows = _run_ahead(levels, states["inflow"], scale, lead)
            most = self._constants.largest_ratio
            result[lead:] = flows * ratio.clip(1 / most, most) ** self._constants.correction
        return result

    def skill(self, parameters: Mapping[str, float], lead: int, scored: np.ndarray) -> float:
        """Skill against persistence, over the `scored` hours."""
        before = np.concatenate([np.full(lead, np.nan), self._q])[: self._q.size]
        forecast = self.forecast(parameters, lead)
        return persistence_skill(self._q[scored], forecast[scored], before[scored])

    def calibrate(self, lead: int, scored: np.ndarray) -> Calibration:
        """Minimise the squared error of the forecasts at `lead`, by Michel's search."""

        def values(point: ArrayLike) -> dict[str, float]:
            bounded = np.clip(np.exp(point), *np.transpose(list(BOUNDS.values())))
            return dict(zip(BOUNDS, bounded.tolist(), strict=True))

        scorer = Scorer(lambda points: np.array([self.skill(values(points[0]), lead, scored)]), 1)
        parameters = values(search(scorer, _SCREENING))
        return Calibration(parameters, self.skill(parameters, lead, scored), scorer.asked)


def check(parameters: Mapping[str, float]) -> None:
    for name, (low, high) in BOUNDS.items():
        if not low <= parameters.get(name, math.nan) <= high:
            raise InputError(f"{name} must be a number from {low:g} to {high:g}")


def persistence_skill(q: np.ndarray, forecast: np.ndarray, last: np.ndarray) -> float:
    """1 − Σ(q − forecast)² / Σ(q − last)², where all are known (Kitanidis and Bras 1980)."""
    known = np.isfinite(q + forecast + last)
    error, naive = (np.sum((q - x)[known] ** 2, dtype=np.float64) for x in (forecast, last))
    return float(1 - error / naive) if naive > 0 else math.nan


def lag_time(precip: np.ndarray, q: np.ndarray) -> int:
    """The lag, of an hour or more, at which flow is most correlated with rain."""
    known = np.isfinite(precip), np.isfinite(q)
    if not all(flags.any() for flags in known):
        raise InputError("the lag time needs both rain and flow on the calibration days")
    rain, flow = (np.where(k, x - x[k].mean(), 0) for x, k in zip((precip, q), known, strict=True))
    lags = range(1, min(LONGEST_LAG, len(q) - 1) + 1)
    return max(lags, key=lambda lag: rain[:-lag] @ flow[lag:], default=1)
