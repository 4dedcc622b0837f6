"""Relative errors by flow group: steps 2b to 4b of Bourgin et al. 2015."""

from collections.abc import Sequence

import numpy as np

# A ratio needs a simulated flow above zero. Less than this (mm a day) counts as this much, for
# donors and target alike, so a dry simulation still gets the flows that donors saw on such days.
LEAST_FLOW = 1e-3


def borders_of(q_sim: np.ndarray, groups: int) -> np.ndarray:
    """The simulated flows that part the days into groups of equal size."""
    return np.quantile(_floored(q_sim), np.arange(1, groups) / groups)


def errors_by_group(q: np.ndarray, q_sim: np.ndarray, groups: int) -> list[np.ndarray]:
    """Observed over simulated flow, on the days that have both."""
    known = np.isfinite(q + q_sim)
    q, q_sim = q[known], _floored(q_sim[known])
    group, ratios = np.searchsorted(borders_of(q_sim, groups), q_sim), q / q_sim
    return [ratios[group == number] for number in range(groups)]


def coefficients(donors: Sequence[Sequence[np.ndarray]], levels: np.ndarray) -> np.ndarray:
    """Quantiles of the donors' pooled errors, by (group, level).

    Equal flows all fall in the lowest group they reach, which can leave the next ones empty. These
    take the errors of that group.
    """
    rows: list[np.ndarray] = []
    for parts in zip(*donors, strict=True):
        errors = np.sort(np.concatenate(parts))
        positions = levels * (errors.size - 1)
        rows.append(
            np.interp(positions, np.arange(errors.size), errors) if errors.size else rows[-1]
        )
    return np.array(rows)


def multiplied(q_sim: np.ndarray, borders: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Flows by (step, level): each simulated flow times the coefficients of its group."""
    q_sim = _floored(q_sim)
    rows = factors.astype(np.float32)[np.searchsorted(borders, q_sim)]
    return q_sim.astype(np.float32)[:, None] * rows


def _floored(q_sim: np.ndarray) -> np.ndarray:
    return np.maximum(q_sim.astype(np.float64), LEAST_FLOW)
