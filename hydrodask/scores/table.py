"""One catchment's scores, for all steps and for each third of the predicted flows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.scores.climatology import Climatology
from hydrodask.scores.index import INTERVALS, SCORES, SUBSETS, TAILS
from hydrodask.scores.steps import MARKS, Steps, scan

_POINT_SCORES = ("n", "crps", "crpss", "nse", "kge")


@dataclass(frozen=True)
class Scored:
    """`table[subset][score]`, and a histogram of the observations' ranks for each subset."""

    table: dict[str, dict[str, float]]
    ranks: np.ndarray


def score_quantiles(
    q: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, climatology: ArrayLike, seed: int = 0
) -> Scored:
    """Score sorted `quantiles` (time, level) against `q`, skipping steps with a missing value.

    Skill is 1 − score / reference, where the reference issues the distribution of `climatology`
    on the same steps. A score that is undefined is NaN, as are those of an interval that reaches
    past `levels`. `seed` breaks ties between an observation and its quantiles.
    """
    steps = scan(q, quantiles, levels)
    levels = np.asarray(levels, dtype=np.float64)
    return tabulate(q, steps, levels, levels.size, climatology, seed)


def tabulate(
    q: ArrayLike, steps: Steps, levels: np.ndarray, count: int, climatology: ArrayLike, seed: int
) -> Scored:
    """Average `steps`, which rank `q` among `count` quantiles and take intervals from `levels`."""
    used = np.flatnonzero(np.isfinite(steps.crps))
    # In order of predicted median, each subset is a slice.
    used = used[np.argsort(steps.marks[0, used], kind="stable")]
    q, mean = np.asarray(q, dtype=np.float64)[used], steps.mean[used]

    rank, tied = steps.below[used].astype(np.int64), steps.tied[used].astype(np.int64)
    if tied.any():
        rank += np.random.default_rng(seed).integers(tied + 1)

    past = Climatology(climatology)
    past_marks = past.quantiles(MARKS)
    past_crps = past.crps(np.append(q, past_marks[0]))
    terms = {"crps": steps.crps[used], "spread": steps.spread[used]}
    references = {"crpss": ("crps", past_crps[:-1]), "dispersion": ("spread", past_crps[-1])}
    for low, level in enumerate(INTERVALS, start=1):
        high = low + len(INTERVALS)
        if MARKS[low] < levels[0] - 1e-6 or MARKS[high] > levels[-1] + 1e-6:
            continue
        lower, upper = steps.marks[low, used], steps.marks[high, used]
        terms[f"coverage_{level}"] = (lower <= q) & (q <= upper)
        terms[f"width_{level}"] = upper - lower
        terms[f"winkler_{level}"] = _winkler(q, lower, upper, level)
        if level in TAILS:
            terms[f"below_{level}"], terms[f"above_{level}"] = q < lower, q > upper
        lower, upper = past_marks[low], past_marks[high]
        references[f"width_skill_{level}"] = f"width_{level}", upper - lower
        references[f"winkler_skill_{level}"] = f"winkler_{level}", _winkler(q, lower, upper, level)
    by_step = np.empty((len(terms) + len(references), q.size))
    for line, values in enumerate([*terms.values(), *(pair[1] for pair in references.values())]):
        by_step[line] = values

    table = {}
    ranks = np.zeros((len(SUBSETS), count + 1), dtype=np.int64)
    for subset, part, histogram in zip(SUBSETS, _parts(q.size), ranks, strict=True):
        found: dict[str, float] = {"n": part.stop - part.start}
        if found["n"]:
            found.update(zip([*terms, *references], by_step[:, part].mean(axis=1), strict=True))
            for skill, (score, _) in references.items():
                found[skill] = 1 - found[score] / found[skill] if found[skill] > 0 else math.nan
            histogram += np.bincount(rank[part], minlength=histogram.size)
            found["alpha"] = _alpha(histogram)
            found["nse"], found["kge"] = _efficiencies(q[part], mean[part])
        row = {name: float(found.get(name, math.nan)) for name in SCORES}
        table[subset] = {name: x if math.isfinite(x) else math.nan for name, x in row.items()}
    return Scored(table, ranks)


def score_simulation(q: ArrayLike, q_sim: ArrayLike, climatology: ArrayLike) -> Scored:
    """Score a simulation as a point forecast, whose CRPS is its mean absolute error.

    Scores that need a distribution are NaN. The two ranks are under and over the simulation.
    """
    point = np.asarray(q_sim, dtype=np.float64)[..., None]
    scored = score_quantiles(q, point, [0.5], climatology)
    for row in scored.table.values():
        row.update({name: math.nan for name in row if name not in _POINT_SCORES})
    return scored


def _parts(count: int) -> list[slice]:
    first, second = (count + 2) // 3, (2 * count + 2) // 3
    return [slice(0, count), slice(0, first), slice(first, second), slice(second, count)]


def _winkler(q: np.ndarray, lower: np.ndarray, upper: np.ndarray, level: int) -> np.ndarray:
    """The width, plus 2/α times the distance by which the interval misses (Winkler 1972)."""
    miss = np.maximum(np.maximum(lower - q, q - upper), 0)
    return upper - lower + 200 / (100 - level) * miss


def _alpha(histogram: np.ndarray) -> float:
    """1 − twice the mean distance of the sorted ranks from a uniform spread (Renard 2010)."""
    ranks = np.repeat(np.arange(histogram.size) / (histogram.size - 1), histogram)
    if ranks.size < 2:
        return math.nan
    return 1 - 2 * np.abs(ranks - np.arange(ranks.size) / (ranks.size - 1)).mean()


def _efficiencies(q: np.ndarray, mean: np.ndarray) -> tuple[float, float]:
    """NSE and KGE (Gupta 2009). A constant prediction has a correlation of zero."""
    if q.min() == q.max():
        return math.nan, math.nan
    q_mean, mean_mean = q.mean(), mean.mean()
    observed, predicted = q - q_mean, mean - mean_mean
    q_squares, squares = (observed**2).sum(), (predicted**2).sum()
    with np.errstate(all="ignore"):
        r = 0.0
        if mean.min() < mean.max():
            r = (observed * predicted).sum() / np.sqrt(q_squares * squares)
        nse = 1 - ((mean - q) ** 2).sum() / q_squares
        kge = 1 - math.hypot(r - 1, np.sqrt(squares / q_squares) - 1, mean_mean / q_mean - 1)
    return nse, kge
