"""Scores as rows of the study's tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hydrodask.features.catchment import Layout, Series
from hydrodask.methods.contract import Fitted
from hydrodask.models.grp import persistence_skill
from hydrodask.products import baselines, diagnostics
from hydrodask.scores import LEVELS, SCORES, Scored, quantile_at, score_quantiles, score_simulation
from hydrodask.scores.ensembles import score_ensemble
from hydrodask.store.tables import RAW, Row, Tables

# The levels at which reliability.csv gives the share of observations at or below the quantile.
RELIABILITY_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])

# What is noted of a catchment's bands: the highest 97.5 % quantile, the steps that were left
# without, and of forecasts those issued in an outage, and how many of these the study cannot serve.
# Last, the forecasts that start from a suspect flow.
BANDS = (
    "highest",
    "highest_step",
    "withheld",
    "first_withheld",
    "last_withheld",
    "in_outage",
    "unlearnt",
    "from_suspect",
)


def _score_rows(columns: Row, scored: Scored) -> list[Row]:
    """Return a row for each subset, with the numbers as bare lists: these go into the ledger."""
    rows = []
    for (subset, scores), ranks in zip(scored.table.items(), scored.ranks, strict=True):
        row = columns | {"subset": subset}
        row["scores"] = [float(f"{scores[name]:.7g}") for name in SCORES]
        if len(ranks) == len(LEVELS) + 1 and ranks.any():
            below = np.cumsum(ranks[:-1]) / ranks.sum()
            row["reliability"] = np.interp(RELIABILITY_LEVELS, LEVELS, below).round(4).tolist()
        rows.append(row)
    return rows


def simulation_rows(
    series: Series,
    members: np.ndarray | None,
    scored: np.ndarray,
    climatology: np.ndarray,
    seed: int,
) -> list[Row]:
    """Score the simulation itself, or its `members`. `scored` and `climatology` mask the steps."""
    q, q_sim, past = series["q"][scored], series["q_sim"][scored], series["q"][climatology]
    if members is None:
        rows = _score_rows({}, score_simulation(q, q_sim, past))
    else:
        # In the precision of the observations, so that ties stay ties.
        scores, ranks = score_ensemble(q, members[:, scored].T.astype(np.float32), past, seed)
        rows = _score_rows({}, scores)
        rows[0]["ranks"] = [counts.tolist() for counts in ranks.values()]
    if "q_last" in series:
        skill = persistence_skill(q, q_sim, series["q_last"][scored])
        rows[0]["further"] = {"persistence_skill": skill}
    return rows


def prediction_rows(
    columns: Row,
    q: np.ndarray,
    steps: np.ndarray,
    flows: np.ndarray,
    climatology: np.ndarray,
    seed: int,
    layout: Layout,
) -> list[Row]:
    """Score and diagnose the quantiles of these steps. `q` is along the whole time axis."""
    q = q[steps]
    rows = _score_rows(columns, score_quantiles(q, flows, LEVELS, climatology, seed))
    values = diagnostics.diagnose(q, flows, layout.step_hours, steps, layout.is_level)
    rows[0]["diagnostics"] = [float(f"{values[name]:.5g}") for name in diagnostics.COLUMNS]
    if not layout.is_level:
        rows[0]["further"] = {"sharpness_80": _relative_sharpness(q, flows)}
    return rows


def point_row(
    columns: Row, q: np.ndarray, steps: np.ndarray, flow: np.ndarray, layout: Layout
) -> Row:
    """Diagnose a single flow at each of these steps. `q` is along the whole time axis."""
    values = diagnostics.diagnose_point(q[steps], flow, layout.step_hours, steps)
    return columns | {"point": [float(f"{values[n]:.5g}") for n in diagnostics.POINT_COLUMNS]}


def _relative_sharpness(q: np.ndarray, flows: np.ndarray) -> float:
    """Return 1 − Σ width of the 80 % interval / Σ q, where q is known (Berthet et al. 2020)."""
    known = np.isfinite(q + flows[:, 0])
    total = q[known].sum(dtype=np.float64)
    widths = np.diff(quantile_at(flows, LEVELS, [0.1, 0.9])[known])
    return float(1 - widths.sum() / total) if total > 0 else np.nan


def band_values(
    steps: np.ndarray, flows: np.ndarray, outage: np.ndarray, suspect: int
) -> list[float]:
    """Return the values of BANDS, from the quantiles at `steps`. `outage` is a mask of those."""
    top = quantile_at(flows, LEVELS, 0.975)
    given = np.isfinite(top)
    withheld = steps[~given & ~outage]
    highest = [np.nanmax(top), steps[np.nanargmax(top)]] if given.any() else [np.nan] * 2
    ends = withheld[[0, -1]] if withheld.size else [np.nan] * 2
    counts = outage.sum(), (outage & ~given).sum(), suspect
    return [float(value) for value in (*highest, withheld.size, *ends, *counts)]


def fit_tables(fits: Sequence[tuple[str, Row, Fitted]]) -> Tables:
    """List every trial of the tuning and the features' importance, by label, lead and fit."""
    fixed = ["group", "catchment", "alpha", "crpss", "criterion", "chosen"]
    trials, shares, keys = [], [], ["method", *(fits[0][1] if fits else ())]
    for label, lead, fitted in fits:
        named = {"method": label} | lead
        trials += [
            named | {key: row[key] for key in fixed} | row["settings"] for row in fitted.trials
        ]
        shares += [(*named.values(), *item) for item in fitted.importance.items()]
    return {
        "tuning": pd.DataFrame(trials, columns=None if trials else keys + fixed, dtype=object),
        "importance": pd.DataFrame(shares, columns=[*keys, "feature", "importance"]),
    }


def score_tables(rows: Mapping[str, Sequence[Row]]) -> Tables:
    """Return the tables, from rows by method. `bands` only serves to find cautions."""
    scores = _table(rows, "scores", list(SCORES))
    # Scores that only some studies have, and only for all steps together.
    further = [row.get("further", {}) for own in rows.values() for row in own if "scores" in row]
    compared = _table(rows, "baselines", list(baselines.COLUMNS)).drop(columns="subset")
    optional = {"baselines": compared.astype({"n": int}), "ranks": _rank_table(rows[RAW])}
    optional["point_predictions"] = _table(rows, "point", list(diagnostics.POINT_COLUMNS))
    return {name: table for name, table in optional.items() if len(table)} | {
        "scores": scores.assign(n=scores["n"].fillna(0).astype(int)).join(pd.DataFrame(further)),
        "reliability": _table(rows, "reliability", [f"{at:g}" for at in RELIABILITY_LEVELS]),
        "diagnostics": _table(rows, "diagnostics", list(diagnostics.COLUMNS)).drop(
            columns="subset"
        ),
        "bands": _table(rows, "bands", list(BANDS)),
    }


def _rank_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Rank 1 is an observation below all members."""
    counted = [
        (row["catchment"], row["lead"], len(counts) - 1, rank, count)
        for row in rows
        for counts in row.get("ranks", ())
        for rank, count in enumerate(counts, 1)
    ]
    return pd.DataFrame(counted, columns=["catchment", "lead", "members", "rank", "count"])


def _table(rows: Mapping[str, Sequence[Row]], field: str, columns: list[str]) -> pd.DataFrame:
    """`rows` are by method. Whatever else a row holds, such as a lead, becomes a column too."""
    found = [(method, row) for method, own in rows.items() for row in own if field in row]
    first = found[0][1] if found else {"catchment": "", "subset": ""}
    names = [name for name, value in first.items() if not isinstance(value, list | dict)]
    keys = pd.DataFrame(
        [(method, *map(row.get, names)) for method, row in found], columns=["method", *names]
    )
    values = np.array([row[field] for _, row in found], float).reshape(-1, len(columns))
    return keys.join(pd.DataFrame(values, columns=columns))
