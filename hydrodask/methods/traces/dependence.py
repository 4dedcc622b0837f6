"""Learning how normal scores persist in time, and how far they are shared between catchments.

A score is a sum of AR(1) processes, each with a time scale. Of each process, some part is shared
with other catchments, with a correlation that falls exponentially with distance.
"""

from collections.abc import Sequence

import numpy as np

from hydrodask.features.series import trailing_mean
from hydrodask.models.donors import EARTH_RADIUS, on_unit_sphere

TIME_SCALES = np.array([0.1, 0.7, 3, 12, 50, 250, 2000])  # days
FAST = 3  # of them, which are shared otherwise than the slow ones
REACHES = np.array([20, 80, 320, np.inf])  # km
# The columns of dependence.csv: shares of a score's variance, and of its fast and slow parts.
TIME_COLUMNS = [f"days_{scale:g}" for scale in TIME_SCALES]
SPACE_COLUMNS = [f"{part}_km_{reach:g}" for part in ("fast", "slow") for reach in REACHES]

_LAG_DAYS = np.geomspace(1, 730, 18)
# What a few years of one river are drawn toward: the shares of qrf-plus on Swiss rivers to 2009.
_USUAL_SHARES = np.array([0.02, 0.22, 0.18, 0.18, 0.28, 0.1, 0.02])
# The days of errors that earn half the weight against what is usual, at a lag of one day.
_HALF_WEIGHT_DAYS = 100
_STIFFNESS = 0.5
_SLOW_DAYS = 30  # of the mean that parts slow errors from fast ones
_LEAST_SHARED_DAYS = 180
_MOST_SHARED = 0.99


def lags(step_hours: float) -> np.ndarray:
    """Return, in steps, the lags at which persistence is measured."""
    return np.unique(np.append(1, np.round(_LAG_DAYS * 24 / step_hours).clip(1))).astype(int)


def lagged_sums(scores: np.ndarray, step_hours: float) -> np.ndarray:
    """Return, by lag: the sum of products, that of mean squares, and the days that they span.

    They are not centred, as a bias is the slowest of errors.
    """
    sums = []
    for lag in lags(step_hours):
        earlier, later = scores[:-lag], scores[lag:]
        both = np.isfinite(earlier + later)
        earlier, later = earlier[both], later[both]
        squares = (earlier**2 + later**2).sum() / 2
        sums.append([(earlier * later).sum(), squares, both.sum() * step_hours / 24])
    return np.transpose(sums)


def time_shares(sums: np.ndarray, step_hours: float) -> np.ndarray:
    """Return each catchment's shares of TIME_SCALES, from its `lagged_sums`.

    Its own autocorrelation is drawn toward that of all, the more so at
    long lags, of which a few years hold few independent pairs.
    """
    from scipy.optimize import nnls  # slow to import

    days = lags(step_hours) * step_hours / 24
    curves = np.exp(-days[:, None] / TIME_SCALES)

    def toward(usual: np.ndarray, own: np.ndarray) -> np.ndarray:
        products, squares, spanned = own
        weight = spanned / (spanned + _HALF_WEIGHT_DAYS * np.maximum(days, 1) ** 0.75)
        return usual + weight * (products / np.maximum(squares, 1e-9) - usual)

    pooled = toward(curves @ _USUAL_SHARES, sums.sum(axis=0))
    table = np.vstack([curves, np.full(len(TIME_SCALES), 100)])  # the shares sum to one
    # Time scales stand in for each other. Catchments can share errors only if they use the same.
    table = np.vstack([table, _STIFFNESS * np.eye(len(TIME_SCALES))])
    usual = nnls(table, np.hstack([pooled, 100, _STIFFNESS * _USUAL_SHARES]))[0]
    wanted = (np.hstack([toward(pooled, own), 100, _STIFFNESS * usual]) for own in sums)
    shares = np.array([nnls(table, own)[0] for own in wanted])
    return shares / shares.sum(axis=1, keepdims=True)


def places_of(points: np.ndarray, seeds: Sequence[int]) -> np.ndarray:
    """Return x, y and z in km of (lat, lon). A catchment with none lies far from every other."""
    places = EARTH_RADIUS * on_unit_sphere(np.reshape(points, (-1, 2)).astype(np.float64))
    for row in np.flatnonzero(np.isnan(places).any(axis=1)).tolist():
        places[row] = np.random.default_rng(seeds[row]).normal(0, 1e6, 3)
    return places


def space_shares(
    scores: np.ndarray, places: np.ndarray, in_time: np.ndarray, step_hours: float
) -> np.ndarray:
    """Return the shares of REACHES in fast and slow errors, from scores by (catchment, step)."""
    window = max(2, round(_SLOW_DAYS * 24 / step_hours))
    centred = [trailing_mean(np.append(own, [np.nan] * (window // 2)), window) for own in scores]
    slow = np.where(np.isnan(scores), np.nan, np.array(centred)[:, window // 2 :])
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    least = _LEAST_SHARED_DAYS * 24 / step_hours
    shares = np.array([_by_distance(part, distances, least) for part in (scores - slow, slow)])
    # Two catchments are less correlated than their processes, as they weigh them differently.
    for own, part in zip(shares, np.hsplit(in_time + 1e-9, [FAST]), strict=True):
        alike = (np.sqrt(part / part.sum(axis=1, keepdims=True)).mean(axis=0) ** 2).sum()
        own /= max(alike, own.sum() / _MOST_SHARED)
    return shares


def _by_distance(scores: np.ndarray, distances: np.ndarray, least: float) -> np.ndarray:
    from scipy.optimize import nnls

    known, values = np.isfinite(scores).astype(float), np.nan_to_num(scores)
    squares = values**2 @ known.T
    pairs = np.triu((known @ known.T >= least) & (squares * squares.T > 0), 1)
    if not pairs.any():
        return np.zeros(len(REACHES))
    correlations = (values @ values.T)[pairs] / np.sqrt((squares * squares.T)[pairs])
    # Near pairs are few, and matter most to the sum over a region.
    weights = (REACHES[0] + distances[pairs].clip(0, 1000)) ** -0.5
    curves = np.exp(-distances[pairs][:, None] / REACHES)
    return nnls(curves * weights[:, None], correlations * weights)[0]
