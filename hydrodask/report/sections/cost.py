"""What each method and stage cost in time, memory and disk."""

from pathlib import Path

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Table, View
from hydrodask.report.drawing import Spec, mark
from hydrodask.report.results import GREY, Results
from hydrodask.report.wording import duration, method_cell, number, size

_FIGURES = ["seconds", "task_seconds", "peak_memory", "driver_memory"]
_PREDICTED = (0, 3, 4, 6)  # the columns that need no fitting


def content(results: Results) -> list[Block]:
    stages = results.study.stages.reindex(columns=_FIGURES).fillna(0).reset_index()
    if stages.empty:
        return []
    owner = stages["stage"].str.split().str[0]
    stages["method"] = owner.where(owner.isin(results.methods) & (owner != stages["stage"]), "")
    rows = [
        _row(results, m, stages[stages["method"] == m]) for m in results.ranked or results.methods
    ]
    header = [
        "Method",
        "Skill (CRPSS)",
        "Fitting and tuning",
        "Predicting",
        "Peak memory",
        "Model on disk",
    ]
    header.append("Predictions on disk")
    if not results.folder.sites.exists():  # written by `predict`: nothing was fitted or scored
        header, rows = [header[i] for i in _PREDICTED], [[r[i] for i in _PREDICTED] for r in rows]
    about = "Times are summed over the workers. Memory is that of the busiest worker."
    caption = (
        f"The stages add up to {duration(stages['seconds'].sum())}, and the driver held at most "
        f"{size(stages['driver_memory'].max())}. Each stage shows the last run in which it had "
        "work to do, so one that was resumed shows only that part."
    )
    return [Table(header, rows, about), Figure("stages", [View(_chart(results, stages))], caption)]


def disk_use(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _row(results: Results, method: str, stages: pd.DataFrame) -> list[str | Cell]:
    predicting = stages["stage"].str.endswith(" predict")
    return [
        method_cell(results, method),
        number(results.of(method)["crpss"].dropna().median()),
        *(duration(stages.loc[part, "task_seconds"].sum()) for part in (~predicting, predicting)),
        size(stages["peak_memory"].max()),
        size(disk_use(results.folder.model(method))),
        size(disk_use(results.folder.predictions(method))),
    ]


def _chart(results: Results, stages: pd.DataFrame) -> Spec:
    table = stages[["stage", "seconds"]].assign(
        megabytes=stages["peak_memory"].where(stages["peak_memory"] > 0) / 1e6,
        colour=stages["method"].map(results.colours).fillna(GREY),
    )
    panels: list[Spec] = []
    for name, title, unit in (
        ("seconds", "Elapsed time", "s"),
        ("megabytes", "Peak memory of a worker", "MB"),
    ):
        place = {
            "x": {"field": name, "type": "quantitative", "title": f"{title} ({unit})"},
            "y": drawing.category("stage", table["stage"].tolist(), labels=not panels),
        }
        colour = {"color": {"field": "colour", "type": "nominal", "scale": None}}
        text = {"text": {"field": name, "format": ",.1f" if unit == "s" else ",.0f"}}
        layers = [
            mark("bar", place | colour, size=13),
            mark("text", place | text, align="left", dx=4, color=drawing.MUTED),
        ]
        panels.append(drawing.panel(table, layers, 360, 21 * len(table), title))
    return drawing.grid(panels)
