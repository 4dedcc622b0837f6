"""Moving the quantile levels to where the validation period's observations really fell."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from hydrodask.compiled import kernel
from hydrodask.scores import LEVELS
from hydrodask.scores.levels import bracket

# The levels asked of the forest, between which any moved level is interpolated.
FINE_LEVELS = np.concatenate([[0.001, 0.0025], LEVELS, [0.9975, 0.999]])
# The most weight that a catchment's own ranks get, and the years of them that earn half of it.
_OWN_WEIGHT, _OWN_YEARS = 0.9, 3
# The catchment-years of ranks that earn the pool half its weight, against leaving levels alone.
_POOLED_YEARS = 20
# A catchment's levels are saved at these, and are straight in between.
KNOTS = LEVELS[[0, 1, 3, 6, *range(10, 191, 15), 193, 196, 198, 199]]
_QUARTERS = 4
# Rivers go on drifting after the validation period, which spreads normal scores by this share more.
_LATER_DRIFT = 0.03


def rank_summary(counts: np.ndarray) -> np.ndarray:
    """Return a histogram's total, then the levels below which KNOTS of its ranks fell."""
    if not (total := counts.sum()):
        return np.zeros(1 + len(KNOTS))
    below = np.concatenate([[0], np.cumsum(counts)]) / total
    return np.concatenate([[total], np.interp(KNOTS, below, np.concatenate([[0], LEVELS, [1]]))])


def moved_levels(summaries: np.ndarray, pooled: np.ndarray, steps_a_year: float) -> np.ndarray:
    """Return the levels that stand in for KNOTS, for each catchment's `rank_summary`.

    `pooled` is the sum of all the catchments' histograms of validation ranks.
    """
    summary, grid = rank_summary(pooled), np.concatenate([[0], FINE_LEVELS, [1]])
    weight = summary[0] / (summary[0] + _POOLED_YEARS * steps_a_year)
    shared = grid + weight * (_shares_below(grid, summary) - grid)
    wanted = ndtr((1 + weight * _LATER_DRIFT) * ndtri(KNOTS))
    levels = np.empty((len(summaries), len(KNOTS)))
    for out, own in zip(levels, summaries, strict=True):
        # A mixture of the two distributions of ranks is wide where they disagree.
        share = _OWN_WEIGHT * own[0] / (own[0] + _OWN_YEARS * steps_a_year)
        out[:] = np.interp(wanted, shared + share * (_shares_below(grid, own) - shared), grid)
    return levels.round(5)


def _shares_below(levels: np.ndarray, summary: np.ndarray) -> np.ndarray:
    """Return the share of a `rank_summary`'s ranks that fell below each level."""
    return np.interp(levels, [0, *summary[1:], 1], [0, *KNOTS, 1])


def at_levels(fine: np.ndarray, moved: Sequence[float]) -> np.ndarray:
    """Turn quantiles at FINE_LEVELS into those at LEVELS, given what stands in for KNOTS."""
    result = np.empty((len(fine), len(LEVELS)))
    places = bracket(FINE_LEVELS, len(FINE_LEVELS), np.interp(LEVELS, KNOTS, moved))
    _interpolate(np.ascontiguousarray(fine), *places, result)
    return result


@kernel
def _interpolate(
    fine: np.ndarray, below: np.ndarray, above: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> None:
    """`scores.quantile_at`, without its five passes over the table."""
    for row in range(len(fine)):
        for level in range(len(weight)):
            lower = np.float64(fine[row, np.uint64(below[level])])
            out[row, level] = lower + weight[level] * (fine[row, np.uint64(above[level])] - lower)


def quarter_starts(first: int, last: int) -> list[int]:
    """Cut a period into quarters, and return the step at which each but the first starts.

    They are long and the same for all catchments, as errors persist and neighbours share them.
    """
    return [first + (last + 1 - first) * n // _QUARTERS for n in range(1, _QUARTERS)]
