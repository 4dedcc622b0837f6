"""Moving the quantile levels to where the validation period's observations really fell."""

from collections.abc import Mapping, Sequence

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


def moved_levels(ranks: Mapping[str, Sequence[int]], steps_a_year: float) -> dict[str, list[float]]:
    """By catchment, the levels that stand in for KNOTS, from its histogram of validation ranks."""
    counts = {id: np.array(own, float) for id, own in ranks.items()}
    pooled = sum(counts.values(), np.zeros(len(LEVELS) + 1))
    shared = _toward(KNOTS, pooled, 1, _POOLED_YEARS * steps_a_year)
    return {
        id: _toward(shared, own, _OWN_WEIGHT, _OWN_YEARS * steps_a_year).round(5).tolist()
        for id, own in counts.items()
    }


def quarter_starts(first: int, last: int) -> list[int]:
    """Cut a period into quarters, and return the step at which each but the first starts.

    They are long and the same for all catchments, as errors persist and neighbours share them.
    """
    return [first + (last + 1 - first) * n // _QUARTERS for n in range(1, _QUARTERS)]


def levels_left_out(
    ranks: Mapping[str, Sequence[Sequence[int]]], steps_a_year: float
) -> dict[str, list[list[float]]]:
    """By catchment and quarter, the levels that the ranks of the other quarters give."""
    by_quarter = [
        moved_levels({id: np.sum(own, 0) - own[n] for id, own in ranks.items()}, steps_a_year)
        for n in range(_QUARTERS)
    ]
    return {id: [levels[id] for levels in by_quarter] for id in ranks}


def _toward(levels: np.ndarray, counts: np.ndarray, most: float, half: float) -> np.ndarray:
    total = counts.sum()
    if not total:
        return levels
    below = np.concatenate([[0], np.cumsum(counts)]) / total
    observed = np.interp(KNOTS, below, np.concatenate([[0], LEVELS, [1]]))
    return levels + most * total / (total + half) * (observed - levels)
