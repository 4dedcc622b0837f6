"""The quantiles of a mixture of distributions that are given by their quantiles."""

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.scores.levels import LEVELS


def mixed_quantiles(quantiles: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Mix sorted quantiles by (member, step, level) at LEVELS. A member that is NaN is left out.

    Each distribution function is linear between its quantiles, and has its tails at the outermost.
    `weights` are by (member, step), and default to even ones.
    """
    weights = np.ones(quantiles.shape[:2]) if weights is None else weights
    by_step = np.ascontiguousarray(quantiles.swapaxes(0, 1), np.float32)
    pooled = np.sort(by_step.reshape(len(by_step), -1), axis=1)  # NaN comes last
    result = np.full((len(by_step), len(LEVELS)), np.nan, np.float32)
    _mix(by_step, np.ascontiguousarray(weights.T, np.float64), pooled, LEVELS, result)
    return result


@kernel
def _mix(
    members: np.ndarray,
    weights: np.ndarray,
    pooled: np.ndarray,
    levels: np.ndarray,
    out: np.ndarray,
) -> None:
    """Average the distribution functions at some of the pooled values, and invert the average."""
    size = len(levels)
    for step in range(len(members)):
        count = np.sum(~np.isnan(members[step, :, 0]))
        if not count:
            continue
        stride = max(1, count // 4)
        flows = np.append(pooled[step, : count * size : stride], pooled[step, count * size - 1])
        below, through = np.zeros(len(flows)), np.zeros(len(flows))  # P(Q < flow) and P(Q ≤ flow)
        total = 0.0
        for member, own in enumerate(members[step]):
            if not np.isnan(own[0]):
                _add_shares(own, weights[step, member], levels, flows, below, through)
                total += weights[step, member]
        at = 0
        for index, level in enumerate(levels):
            wanted = total * (level - 1e-9)
            while through[at] < wanted:
                at += 1
            out[step, index] = flows[at]
            if below[at] > wanted:
                share = (below[at] - wanted) / (below[at] - through[at - 1])
                out[step, index] = flows[at] - share * (flows[at] - flows[at - 1])


@kernel
def _add_shares(
    own: np.ndarray,
    weight: float,
    levels: np.ndarray,
    flows: np.ndarray,
    below: np.ndarray,
    through: np.ndarray,
) -> None:
    under = upto = 0
    for at, flow in enumerate(flows):
        while under < len(own) and own[under] < flow:
            under += 1
        while upto < len(own) and own[upto] <= flow:
            upto += 1
        below[at] += weight * _share(own, levels, under, flow)
        through[at] += weight * _share(own, levels, upto, flow)


@kernel
def _share(own: np.ndarray, levels: np.ndarray, passed: int, flow: float) -> float:
    if passed == 0 or passed == len(own):
        return passed / len(own)
    part = (np.float64(flow) - own[passed - 1]) / (np.float64(own[passed]) - own[passed - 1])
    return levels[passed - 1] + part * (levels[passed] - levels[passed - 1])
