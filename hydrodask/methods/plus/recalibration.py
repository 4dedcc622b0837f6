"""Moving the quantile levels to where the validation period's observations really fell."""

import numpy as np

from hydrodask.scores import LEVELS

# The levels asked of the forest, between which any moved level is interpolated.
FINE_LEVELS = np.concatenate([[0.001, 0.0025], LEVELS, [0.9975, 0.999]])
# The most weight that a catchment's own ranks get, and the years of them that earn half of it.
_OWN_WEIGHT, _OWN_YEARS = 0.8, 3
# The catchment-years of ranks that earn the pool half its weight, against leaving levels alone.
_POOLED_YEARS = 20
# A catchment's levels are saved at these, and are straight in between.
KNOTS = LEVELS[[0, 1, 3, 6, *range(10, 191, 15), 193, 196, 198, 199]]
_QUARTERS = 4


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
    shared = _toward(KNOTS, rank_summary(pooled), 1, _POOLED_YEARS * steps_a_year)
    return _toward(shared, summaries, _OWN_WEIGHT, _OWN_YEARS * steps_a_year).round(5)


def quarter_starts(first: int, last: int) -> list[int]:
    """Cut a period into quarters, and return the step at which each but the first starts.

    They are long and the same for all catchments, as errors persist and neighbours share them.
    """
    return [first + (last + 1 - first) * n // _QUARTERS for n in range(1, _QUARTERS)]


def _toward(levels: np.ndarray, summary: np.ndarray, most: float, half: float) -> np.ndarray:
    total, observed = summary[..., :1], summary[..., 1:]
    return levels + most * total / (total + half) * (observed - levels)
