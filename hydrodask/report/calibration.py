"""Charts of how well bands hold, for the sections on leads and on floods."""

from collections.abc import Sequence

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Figure, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.scores.index import INTERVALS

_SIDE, _SIDE_ALONE = 165, 280


def pit_figure(name: str, leads: Sequence[Results]) -> Figure:
    """A diagram for each of `leads`: over all catchments, and for a few on their own."""
    first = leads[0]
    ids = [] if first.single else list(first.featured)
    choices = {"All (median)": None} | {first.label(id): id for id in ids}
    side = _SIDE if len(leads) > 2 else _SIDE_ALONE
    views = [
        View(
            drawing.grid([_pit(own, id, side) for own in leads], 4),
            {"Catchment": label} if ids else {},
        )
        for label, id in choices.items()
    ]
    caption = (
        "The distribution of the probability integral transform (PIT). A reliable method follows "
        "the diagonal. One above it predicts too high, and one flatter has bands too narrow."
    )
    return Figure(name, views, caption)


def _pit(results: Results, catchment: str | None, side: int) -> Spec:
    table = results.table("reliability").query("subset == 'all'")
    table = table if catchment is None else table[table["catchment"] == catchment]
    levels = [name for name in table if name.startswith("0.")]
    curves = table.groupby("method")[levels].median().rename_axis(columns="level").stack()
    axis = {"axis": {"format": "%", "values": [0, 0.5, 1]}}
    encoding = {
        "x": quantity("level", "Quantile level", [0, 1]) | axis,
        "y": quantity("share", "Observations at or below", [0, 1]) | axis,
        "color": drawing.method_colour(results, results.methods),
    }
    layers = [drawing.guide(x=0, y=0, x2=1, y2=1), mark("line", encoding, strokeWidth=1.6)]
    points = curves.rename("share").reset_index().astype({"level": float})
    return panel(points, layers, side, side, results.lead_name)


def coverage_panel(results: Results, title: str, side: int = _SIDE) -> Spec:
    table = pd.DataFrame(
        [
            {"method": method, "band": band}
            | {
                n: results.of(method)[f"{n}_{band}"].dropna().median()
                for n in ("width", "coverage")
            }
            for method in results.ranked
            for band in INTERVALS
        ],
        columns=["method", "band", "width", "coverage"],
    )
    encoding = {
        "x": quantity("width", f"Mean width ({results.flow_unit})"),
        "y": quantity("coverage", "Coverage", [0, 1]) | {"axis": {"format": "%"}},
        "color": drawing.method_colour(results, results.methods),
        "tooltip": drawing.tooltip(
            {"method": "Method"}, {"band": "Band (%)", "width": "Width", "coverage": "Coverage"}
        ),
    }
    layers = [
        *(drawing.guide(y=band / 100) for band in INTERVALS),
        mark("line", encoding, strokeWidth=1.2),
        mark("circle", encoding, opacity=1),
    ]
    return panel(table, layers, side, min(side, _SIDE_ALONE), title)
