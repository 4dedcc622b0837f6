"""Scores as rows of the study's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.features.catchment import Catchment
from hydrodask.pipeline import diagnostics
from hydrodask.scores import LEVELS, SCORES, Scored, quantile_at, score_simulation
from hydrodask.spans import mask_of

# The levels at which reliability.csv gives the share of observations at or below the quantile.
RELIABILITY_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])

# What is noted of a catchment's bands: the highest 97.5 % quantile, the steps that were left
# without, and of forecasts those issued in an outage, and how many of these the study cannot serve.
BANDS = (
    "highest",
    "highest_step",
    "withheld",
    "first_withheld",
    "last_withheld",
    "in_outage",
    "unlearnt",
)

Row = dict[str, Any]


def score_rows(catchment: str, scored: Scored) -> list[Row]:
    """A row for each subset, with the numbers as bare lists: these go into the ledger."""
    rows = []
    for (subset, scores), ranks in zip(scored.table.items(), scored.ranks, strict=True):
        row = {"catchment": catchment, "subset": subset}
        row["scores"] = [float(f"{scores[name]:.7g}") for name in SCORES]  # type: ignore[assignment]
        if len(ranks) == len(LEVELS) + 1 and ranks.any():
            below = np.cumsum(ranks[:-1]) / ranks.sum()
            row["reliability"] = np.interp(RELIABILITY_LEVELS, LEVELS, below).round(4).tolist()
        rows.append(row)
    return rows


def simulation_rows(catchment: Catchment, q: np.ndarray, steps: range) -> list[Row]:
    """The scores of the simulation itself on these steps, without its warm-up."""
    q_sim = np.where(catchment.settled, catchment.q_sim, np.nan)
    scored = score_simulation(q[steps], q_sim[steps], catchment.q[catchment.train])
    return score_rows(catchment.id, scored)


def band_values(
    catchment: Catchment, steps: np.ndarray, flows: np.ndarray, outage: np.ndarray | None = None
) -> list[float]:
    """The values of BANDS, from the quantiles at `steps`. `outage` is a mask of those steps."""
    top = quantile_at(flows, LEVELS, 0.975)
    given, outage = np.isfinite(top), np.zeros(len(steps), bool) if outage is None else outage
    wanted = catchment.present | mask_of(catchment.site.unsettled, len(catchment.q))
    withheld = steps[wanted[steps] & (steps >= catchment.site.first_new) & ~given & ~outage]
    highest = [np.nanmax(top), steps[np.nanargmax(top)]] if given.any() else [np.nan] * 2
    ends = withheld[[0, -1]] if withheld.size else [np.nan] * 2
    counts = outage.sum(), (outage & ~given).sum()
    return [float(value) for value in (*highest, withheld.size, *ends, *counts)]


def diagnostic_values(q: np.ndarray, flows: np.ndarray, step_hours: float) -> list[float]:
    found = diagnostics.diagnose(q, flows, step_hours)
    return [float(f"{found[name]:.5g}") for name in diagnostics.COLUMNS]


def score_tables(rows: Mapping[str, Sequence[Row]]) -> dict[str, pd.DataFrame]:
    """The study's tables by name, from rows by method. `bands` only serves to find cautions."""
    scores = _table(rows, "scores", list(SCORES))
    # Scores that only some studies have, and only for all steps together.
    further = [row.get("further", {}) for own in rows.values() for row in own if "scores" in row]
    return {
        "scores": scores.assign(n=scores["n"].fillna(0).astype(int)).join(pd.DataFrame(further)),
        "reliability": _table(rows, "reliability", [f"{at:g}" for at in RELIABILITY_LEVELS]),
        "diagnostics": _table(rows, "diagnostics", list(diagnostics.COLUMNS)).drop(
            columns="subset"
        ),
        "bands": _table(rows, "bands", list(BANDS)),
    }


def _table(rows: Mapping[str, Sequence[Row]], field: str, columns: list[str]) -> pd.DataFrame:
    """`rows` are by method. Whatever else a row holds, such as a lead, becomes a column too."""
    found = [(method, row) for method, own in rows.items() for row in own if field in row]
    keys = pd.DataFrame(
        [
            {"method": method} | {k: v for k, v in row.items() if not isinstance(v, list | dict)}
            for method, row in found
        ],
        columns=None if found else ["method", "catchment", "subset"],
    )
    return keys.join(pd.DataFrame([row[field] for _, row in found], columns=columns, dtype=float))
