"""Where EHUP loses its reliability in larger floods (Berthet et al. 2020, sections 3.3 and 4).

This reads the held-out flows, so it runs after every method, and its rows are only reported.
"""

import numpy as np

from hydrodask.experiments.floods.search import Trial, choose, top_group, try_all
from hydrodask.features.transformation import SEARCHES
from hydrodask.scores import score_simulation
from hydrodask.scores.normality import shapiro_francia
from hydrodask.store.tables import Row

IN_HINDSIGHT = "best-on-d3"  # the paper's option "g"
_FIXED_POWERS = {"none": 1, "log": 0, "box-cox": 0.2}
OPTIONS = (*_FIXED_POWERS, "best-box-cox", "best-log-sinh", "best", IN_HINDSIGHT)
_RETURN_YEARS, _FEWEST_YEARS, _LEAST_KNOWN = 20, 10, 0.9


def transformation_rows(
    small: np.ndarray, middle: np.ndarray, learnt: np.ndarray, largest: np.ndarray
) -> list[Row]:
    """Return a row an option. Each array is (forecast, observation) by step.

    They are those of D1, of D2sup, of D1 and D2 together, and of D3.
    """
    if middle.shape[1] < 2:  # D2sup is held out at other gauges
        return []
    before = try_all(small, middle)
    after = try_all(learnt, largest, [trial.candidate for trial in before])
    top = top_group(learnt)
    errors = (np.diff(trial.candidate.transform.forward(top), axis=0)[0] for trial in before)
    normal = np.array([shapiro_francia(error)[1] for error in errors])
    rows = []
    for name in OPTIONS:
        offered = [number for number, trial in enumerate(before) if _is_offered(trial, name)]
        trials, flows = (after, largest) if name == IN_HINDSIGHT else (before, middle)
        best = choose([trials[number] for number in offered], flows[0])
        at = next(number for number in offered if trials[number] is best)
        alphas = {"alpha_d2_sup": before[at].alpha, "alpha_d3": after[at].alpha}
        rows.append({"transform": name, **alphas, "normal_p": np.fmax.reduce(normal[offered])})
    return rows


def _is_offered(trial: Trial, option: str) -> bool:
    if option in _FIXED_POWERS:
        return trial.candidate.parameters == {"power": _FIXED_POWERS[option]}
    return option == IN_HINDSIGHT or trial.candidate.family in SEARCHES[option]


def warning_signs(
    middle: np.ndarray, learnt: np.ndarray, largest: np.ndarray, rare_flood: float
) -> Row:
    """Return what might foretell the loss: how far D3 extrapolates, and the model's accuracy."""
    median = np.median(largest[0])
    return {
        "d3_over_d2_sup": median / np.median(middle[0]) if middle.size else np.nan,
        "d3_over_q20": median / rare_flood,
        "nse_learnt": score_simulation(learnt[1], learnt[0], ()).table["all"]["nse"],
    }


def twenty_year_flood(q: np.ndarray, step_hours: float) -> float:
    """Estimate it by a Gumbel law of the yearly maxima, fitted by L-moments (Hosking 1990).

    Years count from the first step, and need nine tenths of their flows. NaN with under ten.
    """
    edges = np.arange(0, len(q) + 1, 365 * 24 / step_hours).astype(int)
    years = np.split(q, edges)[1:-1]
    peaks = np.sort([np.nanmax(y) for y in years if np.isfinite(y).mean() >= _LEAST_KNOWN])
    if len(peaks) < _FEWEST_YEARS or not peaks[-1] > 0:
        return np.nan
    scale = np.mean(peaks * np.linspace(-1, 1, len(peaks))) / np.log(2)
    reduced = -np.log(-np.log(1 - 1 / _RETURN_YEARS))
    return float(peaks.mean() + scale * (reduced - np.euler_gamma))
