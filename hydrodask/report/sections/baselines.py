"""What the recent flows are worth at each lead, beside simpler ways to use them."""

import pandas as pd

from hydrodask.report.blocks import Block, Cell, Finding, Table
from hydrodask.report.results import Results
from hydrodask.report.wording import method_cell, number, percent

_BASELINES = {"without": "No observations", "ar1": "AR(1)", "persistence": "Persistence"}
_COVERAGES = {"coverage_90_top": "Top 5 %", "coverage_90_rising": "Rising"}
_MOST_LEADS = 6


def content(results: Results) -> list[Block]:
    if not (results.ranked and results.folder.table("baselines").exists()):
        return []
    table = results.study.table("baselines").query("n > 0")
    changes = {name: table["crps"] / table[f"crps_{name}"] - 1 for name in _BASELINES}
    by_case = dict(list(table.assign(**changes).groupby(["method", "lead"])))
    cases = [(m, lead) for lead in results.some_leads(_MOST_LEADS) for m in results.ranked]
    shown = {case: by_case[case] for case in cases if case in by_case}
    if not shown:
        return []
    rows: list[list[str | Cell]] = [
        [
            results.at(lead).lead_name,
            method_cell(results, method),
            *(_change(own[name]) for name in _BASELINES),
            *(percent(own[name].median()) for name in _COVERAGES),
        ]
        for (method, lead), own in shown.items()
    ]
    caption = (
        "The change in CRPS from each baseline; below zero is better. "
        + "Medians over catchments, with the range of eight in ten. " * (not results.single)
        + "AR(1) carries the last error forward, and persistence repeats the last flow. The last "
        "columns give the share in the 90 % band on the days with the highest forecasts, and on "
        "those forecast a tenth or more above the last flow."
    )
    header = ["Lead", "Method", *_BASELINES.values(), *_COVERAGES.values()]
    return [_finding(results, shown), Table(header, rows, caption, labels=2)]


def _change(changes: pd.Series) -> str:
    low, median, high = (number(100 * v, "+.0f") for v in changes.quantile([0.1, 0.5, 0.9]))
    return f"{median}\u00a0%" + f" ({low} to {high})" * (len(changes) > 1)


def _finding(results: Results, shown: dict[tuple[str, float], pd.DataFrame]) -> Finding:
    gains = {
        results.at(lead).lead_name: -own["without"].median()
        for (method, lead), own in shown.items()
        if method == results.best
    }
    worse = [name for name, gain in gains.items() if gain <= 0]
    listed = ", ".join(f"{percent(gain)} at {name}" for name, gain in gains.items())
    claim = f"Recent flows do not help at {', '.join(worse)}." if worse else "Recent flows help."
    detail = f"They lower the CRPS of {results.best} by {listed}."
    return Finding(claim, f"{detail} Lead 0 is the day after the last known flow.", bool(worse))
