"""Estimating a catchment's error from those of other gauges on the same days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrodask.features.series import shifted
from hydrodask.methods.updating.errors import Errors
from hydrodask.methods.updating.training import NETWORKS, folds_of

CANDIDATES, _MOST, _CLOSEST = 32, 16, 4  # the closest also serve with their flows, and by a day off
_LEAST_DAYS = 365  # in common
_LEAST_CORRELATION = 0.1
_FURTHEST = 4  # standard deviations
_RIDGE, _LEAST_EIGENVALUE = 0.05, 0.01


class Gauge(NamedTuple):
    """What a gauge tells of each day. Flows are transformed, and NaN where unknown or suspect."""

    flow: np.ndarray
    median: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, known: Errors) -> "Gauge":
        return cls(known.median + known.sound, known.median, known.width)

    @property
    def score(self) -> np.ndarray:
        return ((self.flow - self.median) / self.width).clip(-_FURTHEST, _FURTHEST)

    def without(self, days: np.ndarray) -> "Gauge":
        return self._replace(flow=np.where(days, np.nan, self.flow))


class Estimate(NamedTuple):
    """By day. Errors are transformed, and zero with no neighbour."""

    error: np.ndarray
    doubt: np.ndarray  # half the difference between the two regressions
    explained: np.ndarray  # the share of the error's variance

    @classmethod
    def none(cls, days: int) -> "Estimate":
        return cls(*np.zeros((3, days)))


def best_neighbours(own: Gauge, others: Sequence[Gauge]) -> dict[int, float]:
    """Return the places of those worth using, with their errors' correlation, highest first."""
    found, score = {}, own.score
    for place, other in enumerate(gauge.score for gauge in others):
        both = np.isfinite(score + other)
        x, y = score[both], other[both]
        if len(x) >= _LEAST_DAYS and (size := np.sqrt((x**2).sum() * (y**2).sum())):
            found[place] = float((x * y).sum() / size)
    ranked = sorted(found, key=lambda place: -found[place])[:_MOST]
    return {place: found[place] for place in ranked if found[place] >= _LEAST_CORRELATION}


def estimate(own: Gauge, learnt: Sequence[Gauge], given: Sequence[Gauge]) -> Estimate:
    """Regress `own` on the neighbours as `learnt`, and apply that to them as `given`.

    It is the mean of two regressions: of scores, which suits most days, and of transformed errors,
    which suits floods and gauges on one river.
    """
    if not learnt:
        return Estimate.none(len(own.flow))
    scores, explained = _regressed(own.score, _scores(learnt), _scores(given))
    errors, also = _regressed(own.flow - own.median, _errors(own, learnt), _errors(own, given))
    scores = np.nan_to_num(scores * own.width)
    return Estimate((scores + errors) / 2, (errors - scores) / 2, (explained + also) / 2)


def _scores(gauges: Sequence[Gauge]) -> np.ndarray:
    scores = [gauge.score for gauge in gauges]
    return np.column_stack(scores + [shifted(s, n) for s in scores[:_CLOSEST] for n in (1, -1)])


def _errors(own: Gauge, gauges: Sequence[Gauge]) -> np.ndarray:
    errors = [gauge.flow - gauge.median for gauge in gauges]
    return np.column_stack(errors + [gauge.flow - own.median for gauge in gauges[:_CLOSEST]])


def _regressed(
    target: np.ndarray, learnt: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's estimate from the columns that it has, and the variance explained.

    It comes from a regression that left out the day's fold.
    """
    table, folds = np.column_stack([target, learnt]), folds_of(len(target))
    known = (np.isfinite(table) & np.isfinite(table[:, :1])).astype(np.float64)
    values = np.where(known > 0, table, 0)
    products, counts = (
        np.array([own[folds == n].T @ own[folds == n] for n in range(NETWORKS)])
        for own in (values, known)
    )
    result, explained = np.zeros((2, len(target)))
    for fold in range(NETWORKS):
        sizes, matrix = _correlations(*(own.sum(axis=0) - own[fold] for own in (products, counts)))
        rows = np.flatnonzero(folds == fold)
        present = np.isfinite(given[rows]) & (sizes[1:] > 0)
        keys = present @ (1 << np.arange(present.shape[1]))
        _, firsts, patterns = np.unique(keys, return_index=True, return_inverse=True)
        used = present[firsts]
        among = matrix[1:, 1:] * used[:, None] * used[:, :, None] + _RIDGE * np.eye(used.shape[1])
        with_target = matrix[0, 1:] * used
        weights = np.linalg.solve(among, with_target[..., None])[..., 0]
        standard = np.where(present, given[rows], 0) / np.where(sizes[1:] > 0, sizes[1:], 1)
        result[rows] = sizes[0] * (standard * weights[patterns]).sum(axis=1)
        explained[rows] = (weights * with_target).sum(axis=1)[patterns]
    return result, explained.clip(0, 0.99)


def _correlations(products: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's size, zero with too few days, and a valid matrix of correlations.

    Each pair has its own days, so as measured the matrix need not be positive.
    """
    enough = counts >= _LEAST_DAYS // 2
    moments = np.where(enough, products / np.maximum(counts, 1), 0)
    sizes = np.sqrt(np.diag(moments))
    matrix = (moments / np.maximum(np.outer(sizes, sizes), 1e-12)).clip(-1, 1)
    # Two gauges that never ran together are taken to share only what each does with the target.
    matrix = np.where(enough, matrix, np.outer(matrix[0], matrix[0]))
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * values.clip(_LEAST_EIGENVALUE)) @ vectors.T
    return sizes, matrix / np.sqrt(np.outer(*[np.diag(matrix)] * 2))
