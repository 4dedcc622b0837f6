"""What each setting did on the validation period, and what was chosen."""

from typing import Any

import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Table, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import method_cell, number, percent

_NOT_SETTINGS = ("method", "group", "catchment", "alpha", "crpss", "criterion", "chosen")
_LEAST_RANGE = 0.02  # of the axis, or noise would look like an effect


def content(results: Results) -> list[Block]:
    table, views = results.table("tuning"), []
    rows: list[list[str | Cell]] = []
    for method in results.methods if len(table) else ():
        trials = table[table["method"] == method]
        names = [n for n in trials if n not in _NOT_SETTINGS and trials[n].nunique() > 1]
        if not names or trials["criterion"].isna().all():
            continue
        trials = trials.assign(**{name: trials[name].map(_text) for name in names})
        medians = trials.groupby(names, sort=False)["criterion"].median().reset_index()
        chosen = trials[trials["chosen"]].drop_duplicates("group")
        views.append(
            View(_chart(results, method, names, medians, chosen), {"Method": method}, method)
        )
        counts = _settings(chosen, names).value_counts()
        usual = counts.index[0] + (
            f" ({percent(counts.iloc[0] / len(chosen))})" * (len(chosen) > 1)
        )
        scope = "all catchments" if len(chosen) == 1 else f"each of {counted(len(chosen), 'group')}"
        if len(chosen) == trials["catchment"].nunique():
            scope = "this catchment" if results.single else "each catchment"
        span = " to ".join(map(number, medians["criterion"].agg(["min", "max"])))
        rows.append([method_cell(results, method), scope, usual, str(len(medians)), span])
    if not views:
        return []
    where = "the floods of D2sup" if results.of_floods else "the validation period"
    header = ["Method", "Chosen for", "Most often chosen", "Trials", "Median criterion"]
    caption = (
        "Each dot is one combination of settings"
        f"{', at its median over catchments' * (not results.single)}; the line joins "
        "the best at each value. A flat line means that the setting hardly matters."
    )
    return [
        f"Settings were chosen on {where}, by the mean of alpha and CRPSS.",
        Table(header, rows, labels=3),
        Figure("tuning", views, caption),
    ]


def _text(value: Any) -> str:
    return "default" if pd.isna(value) else str(value).removesuffix(".0")


def _settings(table: pd.DataFrame, names: list[str]) -> pd.Series:
    rows = table[names].itertuples(index=False)
    return pd.Series([", ".join(map(" = ".join, zip(names, row, strict=True))) for row in rows])


def _chart(
    results: Results, method: str, names: list[str], medians: pd.DataFrame, chosen: pd.DataFrame
) -> Spec:
    colour, upper, lower = results.colours[method], [], []
    low, high = drawing.limits(medians["criterion"])
    room = max(0, _LEAST_RANGE - (high - low)) / 2
    domain = [low - room, high + room]
    for name in names:
        values = medians[name].drop_duplicates()
        order = values.sort_values(key=lambda v: pd.to_numeric(v, errors="coerce")).tolist()
        x = drawing.category("value", order) | {"axis": {"title": name, "labelAngle": 0}}
        y = quantity("criterion", "Mean of alpha and CRPSS (no unit)", domain)
        table = medians[["criterion"]].assign(
            value=medians[name], settings=_settings(medians, names)
        )
        hint = drawing.tooltip({"settings": "Settings"}, {"criterion": "Criterion"})
        layers = [
            mark("line", {"x": x, "y": y | {"aggregate": "max"}}, color=colour, strokeWidth=1.5),
            mark("circle", {"x": x, "y": y, "tooltip": hint}, color=colour, size=60, opacity=0.7),
        ]
        upper.append(panel(table, layers, 250, 200, f"Effect of {name}"))
        shares = (
            chosen[name].value_counts(normalize=True).rename_axis("value").reset_index(name="share")
        )
        y = quantity("share", "Choices (%)", [0, 1]) | {"axis": {"format": "%", "tickCount": 2}}
        bars = mark("bar", {"x": x, "y": y}, color=colour, width={"band": 0.5})
        lower.append(panel(shares, [bars], 250, 80, f"How often each {name} was chosen"))
    if len(chosen) == 1:
        return drawing.grid(upper)
    return drawing.grid([{"vconcat": list(pair)} for pair in zip(upper, lower, strict=True)])
