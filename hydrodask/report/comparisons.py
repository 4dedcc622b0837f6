"""Method against method, catchment by catchment (El Ouahabi et al. 2026, sections 4 and 5).

`scores` is scores.csv, or for forecasts its rows of one lead. A gain is positive where the method
is better than the reference, whichever way the score runs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.scores import SCORES, SUBSETS

RESAMPLES = 10_000
FEWEST_FOR_INTERVAL = 6  # with fewer, even the whole range holds the median under 95 % of the time
ERROR_GROUPS = ("usual", "wide", "widest")


def merit(values: Any, score: str) -> Any:
    """The score turned so that higher is better."""
    about = SCORES[score]
    if about.better == "nominal":
        return -abs(values - about.nominal).round(9)  # so that 0.88 and 0.92 tie
    return values if about.better == "higher" else -values


def side_by_side(
    scores: pd.DataFrame, methods: Sequence[str], score: str = "crpss", subset: str = "all"
) -> pd.DataFrame:
    """A column a method, for the catchments where all of them have the score."""
    rows = scores.loc[
        scores["method"].isin(methods) & (scores["subset"] == subset),
        ["catchment", "method", score],
    ]
    table = rows.pivot(index="catchment", columns="method", values=score).reindex(columns=methods)
    return table[np.isfinite(table).all(axis=1)]


def gains(
    scores: pd.DataFrame, method: str, reference: str, score: str = "crpss", subset: str = "all"
) -> pd.Series:
    table = merit(side_by_side(scores, [method, reference], score, subset), score)
    return table[method] - table[reference]


def rank_correlation(first: pd.Series, second: pd.Series) -> float:
    """Spearman's, over the catchments that have both. NaN with under three, or if one is flat."""
    both = pd.concat([first, second], axis=1, ignore_index=True).dropna()
    return both.corr("spearman").iat[0, 1] if len(both) >= 3 else np.nan


def median_interval(values: Any, seed: int = 0) -> tuple[float, float]:
    """The 95 % percentile bootstrap interval of the median.

    A resample's median needs only its middle order statistics. Those of n uniform draws follow
    beta laws, so they are drawn directly, at a cost that does not grow with n.
    """
    ordered, random = np.sort(values), np.random.default_rng(seed)
    n = len(ordered)
    if n < FEWEST_FOR_INTERVAL:
        return np.nan, np.nan
    k = (n + 1) // 2
    lower = random.beta(k, n + 1 - k, RESAMPLES)
    upper = lower if n % 2 else lower + (1 - lower) * random.beta(1, n - k, RESAMPLES)
    middle = ordered[np.minimum(n * np.array([lower, upper]), n - 1).astype(int)]
    low, high = np.quantile(middle.mean(axis=0), [0.025, 0.975])
    return float(low), float(high)


def describe(gain: pd.Series, seed: int = 0) -> dict[str, float]:
    """`wins` and `losses` are shares of the catchments; `low` and `high` bound the median."""
    low, high = median_interval(gain.to_numpy(), seed)
    shares = {"wins": (gain > 0).mean(), "losses": (gain < 0).mean()}
    centre = {"mean": gain.mean(), "median": gain.median()}
    return {"catchments": len(gain), **shares, **centre, "low": low, "high": high}


def compare(
    scores: pd.DataFrame,
    method: str,
    reference: str,
    score: str = "crpss",
    subset: str = "all",
    seed: int = 0,
) -> dict[str, float]:
    return describe(gains(scores, method, reference, score, subset), seed)


def win_shares(scores: pd.DataFrame, methods: Sequence[str], score: str = "crpss") -> pd.Series:
    """The share of catchments where each method is the best. A tie is split evenly."""
    table = merit(side_by_side(scores, methods, score), score)
    best = table.eq(table.max(axis=1), axis=0)
    return best.div(best.sum(axis=1), axis=0).mean()


def by_flow_range(
    scores: pd.DataFrame, method: str, reference: str, score: str = "crpss", seed: int = 0
) -> pd.DataFrame:
    rows = {name: compare(scores, method, reference, score, name, seed) for name in SUBSETS}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("subset")


def error_groups(scale: pd.Series) -> pd.Series:
    """Split catchments at the 90 % and 99 % quantiles of their error scale, as the paper does."""
    scale = scale.dropna()
    position = np.searchsorted(scale.quantile([0.9, 0.99]), scale)
    return pd.Series(np.array(ERROR_GROUPS)[position], scale.index)


def by_error_scale(
    scores: pd.DataFrame,
    scale: pd.Series,
    method: str,
    reference: str,
    score: str = "crpss",
    seed: int = 0,
) -> pd.DataFrame:
    """`scale` is by catchment, as `series.error_scale` gives it. Empty groups are left out."""
    gain, groups = gains(scores, method, reference, score), error_groups(scale)
    rows = {}
    for name in ERROR_GROUPS:
        if len(ids := gain.index.intersection(groups.index[groups == name])):
            span = {"scale_from": scale[ids].min(), "scale_to": scale[ids].max()}
            rows[name] = span | describe(gain[ids], seed)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("group")
