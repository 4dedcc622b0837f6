"""An objective for the flows of all lanes at once."""

from collections.abc import Sequence

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.models.criteria import NAMES, Criterion, centred, evaluate, from_moments, shares
from hydrodask.models.lane_math import LN2, exp2, log2
from hydrodask.models.lanes import WIDTH, Lanes, accumulate, load, maximum, minimum, spread, sqrt

_LOG = 0.0  # stands for the logarithm among the powers
_BLOCK = 32  # steps summed in single precision before they join a double-precision total


class LaneObjective:
    """Scores `flows[day, lane]`. What depends on the observations alone is computed once."""

    def __init__(self, q: np.ndarray, objective: Sequence[Criterion], offset: float) -> None:
        self._q, self._objective, self._offset = q, objective, float(offset)
        terms = [
            self._prepare(criterion, share)
            for criterion, share in zip(objective, shares(objective), strict=True)
        ]
        self._terms = [term for term in terms if term is not None]

    def __call__(self, flows: np.ndarray) -> np.ndarray:
        if len(self._terms) < len(self._objective):
            return np.array([evaluate(y, self._q, self._objective, self._offset) for y in flows.T])
        scores = np.zeros(WIDTH)
        for term in self._terms:
            _add_criterion(flows, self._offset, *term, scores)
        return scores

    def _prepare(self, criterion: Criterion, share: float) -> tuple | None:
        """The kernel's arguments, or None for the rare cases that are left to `evaluate`."""
        power = _LOG if criterion.transform == "log" else float(criterion.transform)
        if power != 1 and (self._offset < 0 or (self._offset == 0 and power <= 0)):
            return None  # steps with no simulated flow drop out, so each lane scores its own days
        observed = criterion.transformed(self._q, self._offset)
        days = np.flatnonzero(np.isfinite(observed))
        if days.size < 2:
            return None
        mean, observed = centred(observed[days])
        variance = (observed * observed).mean()
        if not 1e-20 < variance < 1e20:
            return None  # constant, or its squares leave the range of single precision
        name = NAMES.index(criterion.name)
        return name, power, share, days, observed.astype(np.float32), mean, variance


@inline
def _transformed(flow: Lanes, power: float) -> Lanes:
    if power == 1:
        return flow
    if power == 0.5:
        return sqrt(flow)
    if power == -0.5:
        return 1 / sqrt(flow)
    logarithm = log2(flow)
    if power == _LOG:
        return LN2 * logarithm
    flowing = minimum(flow * 1e30, 1)  # log2 knows no zero
    return flowing * exp2(minimum(maximum(power * logarithm, -60), 60))


@kernel
def _add_criterion(
    flows: np.ndarray,
    offset: float,
    name: int,
    power: float,
    share: float,
    days: np.ndarray,
    observed: np.ndarray,
    mean: float,
    variance: float,
    scores: np.ndarray,
) -> None:
    """`observed` is transformed and centred; `mean` and `variance` are its moments."""
    sums = np.zeros((4, WIDTH))
    # Departures from each lane's first value keep their digits, and are zero for a constant flow.
    first = _transformed(load(flows, days[0]) + offset, power)
    for start in range(0, days.size, _BLOCK):
        total = squares = products = spread(0)
        for i in range(start, min(start + _BLOCK, days.size)):
            y = _transformed(load(flows, days[np.uint64(i)]) + offset, power) - first
            total += y
            squares += y * y
            products += y * observed[np.uint64(i)]
        accumulate(sums, 0, total)
        accumulate(sums, 1, squares)
        accumulate(sums, 2, products)
    accumulate(sums, 3, first)

    for lane in range(WIDTH):
        shift, covariance = sums[0, lane] / days.size, sums[2, lane] / days.size
        mean_y, var_y = sums[3, lane] + shift, sums[1, lane] / days.size - shift * shift
        scores[lane] += share * from_moments(name, mean, variance, mean_y, var_y, covariance)
