"""Choosing a transformation: EHUP's top group of D1 predicts D2sup, and the most reliable wins.

A flow's rank among its predicted quantiles is its error's rank among the group's, whatever the
transformation. So a trial needs no prediction, and one search serves every method of a study.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.features.transformation import SEARCHES
from hydrodask.methods.forecast.ehup import GROUPS, empirical_quantiles, group_edges
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.transforms import TRANSFORMS, BoxCox, Log, LogSinh, mean_flow

POWERS = (0, 0.025, 0.05, 0.075, *(n / 10 for n in range(1, 10)), 0.925, 0.95, 0.975, 1)
# Log-sinh's α and β over the largest forecast. Past α = 3β all act as no transformation does.
LOG_SINH_GRID = [
    (alpha, beta)
    for alpha, beta in itertools.product(
        np.geomspace(0.01, 100, 18).tolist(), np.geomspace(0.1, 100, 15).tolist()
    )
    if alpha <= 3 * beta
]
_NAMES = {schema.kind: name for name, schema in TRANSFORMS.items()}


@dataclass(frozen=True)
class Candidate:
    family: str
    parameters: dict[str, float]  # as the paper gives them
    transform: Log | BoxCox | LogSinh

    @property
    def saved(self) -> dict[str, Any]:
        name = _NAMES[type(self.transform)]
        return {"name": name} | TRANSFORMS[name].dump(self.transform)


@dataclass(frozen=True)
class Trial:
    candidate: Candidate
    alpha: float
    errors: np.ndarray  # the top group's quantiles


def candidates(flows: np.ndarray, largest: float) -> list[Candidate]:
    """For these training flows, and the largest forecast of D2."""
    mean = mean_flow(flows)
    return [
        *(
            Candidate("box-cox", {"power": power}, BoxCox(power, mean) if power else Log.fit(flows))
            for power in POWERS
        ),
        *(
            Candidate("log-sinh", {"gamma1": a, "gamma2": b}, LogSinh(a * largest, b * largest))
            for a, b in LOG_SINH_GRID
        ),
    ]


def top_group(pairs: np.ndarray) -> np.ndarray:
    edges = group_edges(pairs[0], GROUPS)
    return pairs[:, np.searchsorted(edges, pairs[0]) == len(edges)]


def try_all(small: np.ndarray, large: np.ndarray, tried: Sequence[Candidate] = ()) -> list[Trial]:
    """Each is (forecast, observation) by step: those learnt from, and those predicted."""
    top = top_group(small)
    both, count = np.concatenate([top, large], axis=1), top.shape[1]
    uniform = np.linspace(0, 1, large.shape[1])
    trials = []
    for candidate in tried or candidates(small[1], float(large[0].max())):
        forecast, observed = candidate.transform.forward(both)
        error = observed - forecast
        quantiles = empirical_quantiles(error[:count])
        ranks = np.searchsorted(quantiles, np.sort(error[count:])) / len(LEVELS)
        # Rounded, so that equal ranks in another order are a tie.
        alpha = round(1 - 2 * float(np.abs(ranks - uniform).mean()), 12)
        trials.append(Trial(candidate, alpha, quantiles))
    return trials


def choose(trials: list[Trial], forecast: np.ndarray) -> Trial:
    """The best alpha; then the sharpest; then the lowest α, and the β nearest the top forecast."""

    def order(trial: Trial) -> tuple[float, float, float]:
        transform, given = trial.candidate.transform, trial.candidate.parameters
        ends = transform.forward(forecast)[:, None] + quantile_at(trial.errors, LEVELS, [0.1, 0.9])
        width = float(np.diff(transform.inverse(ends)).mean())
        return float(f"{width:.6g}"), given.get("gamma1", 0), abs(given.get("gamma2", 1) - 1)

    best = max(trial.alpha for trial in trials)
    return min((trial for trial in trials if trial.alpha == best), key=order)


def search(small: np.ndarray, large: np.ndarray) -> dict[str, Trial]:
    """What each of the "best" transformations stands for."""
    small, large = (np.asarray(pairs, np.float64) for pairs in (small, large))
    if large.shape[1] < 2:  # D2sup is held out at other gauges, so nothing can be tried on it
        log = Candidate("box-cox", {"power": 0}, Log.fit(small[1]))
        return dict.fromkeys(SEARCHES, Trial(log, np.nan, np.empty(0)))
    trials = try_all(small, large)
    return {
        name: choose([trial for trial in trials if trial.candidate.family in families], large[0])
        for name, families in SEARCHES.items()
    }
