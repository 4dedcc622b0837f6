"""The rows of filling.csv and gaps.csv: how well cut-out flows were filled, and what was."""

import numpy as np
import pandas as pd

from hydrodask.scores import LEVELS, crps_by_step, quantile_at
from hydrodask.spans import spans_of
from hydrodask.store.axis import date_of
from hydrodask.store.catchments import TimeAxis
from hydrodask.store.tables import Row

TESTED = ("gap_days", "n", "crps", "crps_without", "coverage_90")


def tested_rows(
    columns: Row,
    q: np.ndarray,
    cuts: np.ndarray,
    steps: np.ndarray,
    filled: np.ndarray,
    without: np.ndarray,
) -> list[Row]:
    """Score, by length of gap, the quantiles at `steps` with observations and `without`."""
    q, lengths, rows = q[steps], cuts[steps], []
    for length in np.unique(lengths).tolist():
        own = lengths == length
        low, high = quantile_at(filled[own], LEVELS, [0.05, 0.95]).T
        scores = [crps_by_step(q[own], flows[own]).mean() for flows in (filled, without)]
        scores.append(np.mean((low <= q[own]) & (q[own] <= high)))
        values = length, int(own.sum()), *(float(f"{score:.6g}") for score in scores)
        rows.append(columns | dict(zip(TESTED, values, strict=True)))
    return rows


def gap_summary(q: np.ndarray, given: np.ndarray, axis: TimeAxis) -> Row:
    """Count the days of each kind, and find the longest filled gap, between flows if any is."""
    observed = np.isfinite(q)
    gaps, edged = spans_of(given & ~observed), np.pad(observed, 1)
    inner = [(start, stop) for start, stop in gaps if edged[start] and edged[stop + 1]]
    start, stop = max(inner or gaps, key=lambda span: span[1] - span[0], default=(0, 0))
    return {
        "observed": int(observed.sum()),
        "filled": int((given & ~observed).sum()),
        "unfilled": int((~given).sum()),
        "longest_from": date_of(axis, start) if gaps else "",
        "longest_to": date_of(axis, stop - 1) if gaps else "",
    }


def by_gap_length(tested: pd.DataFrame) -> pd.DataFrame:
    """Summarise filling.csv by method and length of gap.

    `change` is the median over catchments of the change in CRPS, between its `low` and `high`
    tenths. Coverage is that of all their days, as one catchment has few gaps of each length.
    """
    change = (tested["crps"] / tested["crps_without"] - 1).replace(np.inf, np.nan)
    table = tested.assign(change=change, inside=tested["coverage_90"] * tested["n"])
    groups = table.groupby(["method", "gap_days"])
    days, changes = groups["n"].sum(), groups["change"]
    columns = {"gaps": days // days.index.get_level_values("gap_days"), "change": changes.median()}
    columns |= {"low": changes.quantile(0.1), "high": changes.quantile(0.9)}
    return pd.DataFrame(columns | {"coverage_90": groups["inside"].sum() / days}).reset_index()
