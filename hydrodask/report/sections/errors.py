"""Error against forecast, with the quantiles that a method gives it."""

import numpy as np
import pandas as pd

from hydrodask.methods.forecast import METHODS as OF_THE_FORECAST
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import MUTED, Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.series import predicted_errors

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_LEADS, _MOST_METHODS, _MOST_POINTS, _SMALLEST_GROUP = 4, 6, 500, 4


def content(results: Results) -> list[Block]:
    kinds = {label: results.config["methods"][label]["kind"] for label in results.ranked}
    exact = [label for label, kind in kinds.items() if kind in OF_THE_FORECAST]
    every = results.of_floods or (results.leads and results.folder.table("leads").exists())
    methods = (results.ranked if every else exact)[:_MOST_METHODS]
    if not (methods and results.model):
        return []
    leads = [results.at(lead) for lead in results.some_leads(_MOST_LEADS)] or [results]
    views = [
        View(
            drawing.grid([_panel(o.in_units(id), id, method, method in exact) for o in leads], 2),
            {"Catchment": results.label(id), "Method": method},
            method,
        )
        for id in results.featured
        for method in methods
    ]
    caption = (
        f"Dots are scored steps (at most {_MOST_POINTS}, with the largest among them). Lines are "
        "the predicted 5, 25, 50, 75 and 95 % quantiles of the error, or the nearest kept."
    )
    if set(methods) - set(exact):
        caption += " For a method that sees more than the forecast, they are means in flow groups."
    return [Figure("errors", views, caption)]


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Few enough rows to draw, with the last among them."""
    count = len(table)
    even = np.linspace(0, count - 1, min(count, _MOST_POINTS * 4 // 5)).astype(int)
    return table.iloc[np.union1d(even, np.arange(count)[-_MOST_POINTS // 5 :])]


def _panel(results: Results, catchment: str, method: str, exact: bool) -> Spec:
    table = predicted_errors(results.folder, method, catchment, results.lead, _LEVELS)
    table = results.factor * table.sort_values("q_sim", kind="stable", ignore_index=True)
    count, shown = len(table), thinned(table)
    # Each group has half the steps of the one below, so that the lines reach the largest flows.
    halves = np.log2(np.arange(count, 0, -1).clip(min=_SMALLEST_GROUP)).astype(int)
    curves = shown if exact else table.groupby(halves).mean()
    curves = curves.drop(columns="error").melt("q_sim", var_name="level", value_name="error")
    what = "Simulation" if results.lead is None else "Forecast"
    x = quantity("q_sim", f"{what} ({results.flow_unit})")
    x["scale"] |= {"nice": False, "padding": 6}
    place = {"x": x, "y": quantity("error", f"Observed less {what.lower()} ({results.flow_unit})")}
    lines = place | {"detail": {"field": "level", "type": "nominal"}}
    colour = results.colours[method]
    middle = {"transform": [{"filter": {"field": "level", "equal": "0.5"}}]}
    layers = [
        mark("circle", place, size=12, opacity=0.6, color=MUTED),
        drawing.guide(y=0),
        mark("line", lines, color=colour, strokeWidth=1) | {"data": curves},
        mark("line", lines, color=colour, strokeWidth=2.2) | {"data": curves} | middle,
    ]
    return panel(pd.DataFrame(shown[["q_sim", "error"]]), layers, 410, 220, results.lead_name)
