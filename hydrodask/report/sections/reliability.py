"""Whether each quantile is exceeded as often as it says."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.scores import SUBSETS


def content(results: Results) -> list[Block]:
    table = results.table("reliability")
    if table.empty:
        return []
    levels = [name for name in table if name.startswith("0.")]
    grouped = table.groupby(["subset", "method"])[levels]
    shares = {"low": 0.1, "median": 0.5, "high": 0.9}
    curves = pd.DataFrame({name: grouped.quantile(q).stack() for name, q in shares.items()})
    curves = curves.rename_axis(["subset", "method", "level"]).reset_index()
    parts = dict(list(curves.astype({"level": float}).groupby("subset")))
    methods = [method for method in results.ranked if (curves["method"] == method).any()]
    views = [
        View(
            drawing.grid(
                [_diagram(results, parts[s], s, m, methods) for s in SUBSETS if s in parts], 4
            ),
            {"Method": m},
            m,
        )
        for m in methods
    ]
    intro = (
        "A reliable method follows the diagonal: 30 % of the observations fall below its 30 % "
        "quantile. A curve above the diagonal means that predictions are too high, one below "
        "that they are too low, and one flatter than it that the bands are too narrow."
    )
    caption = (
        "Lines are medians over catchments. The shade holds eight catchments in ten for the chosen "
        "method: a wide one means that single catchments are biased, even if the median is not."
    )
    return [intro, Figure("reliability", views, "" if results.single else caption)] if views else []


def _diagram(
    results: Results, curves: pd.DataFrame, subset: str, method: str, methods: list[str]
) -> Spec:
    def share(name: str, title: str | None) -> Spec:
        return quantity(name, title, [0, 1]) | {
            "axis": {"format": "%", "values": [0, 0.25, 0.5, 0.75, 1]}
        }

    title = "Observations at or below (%)" if subset == "all" else None
    shared = {
        "x": share("level", "Quantile level (%)"),
        "color": drawing.method_colour(results, methods),
    }
    middle = shared | {"y": share("median", title)}
    chosen = {"transform": [{"filter": {"field": "method", "equal": method}}]}
    band = shared | {"y": share("low", title), "y2": {"field": "high"}}
    layers = [
        mark("area", band, opacity=0.16) | chosen,
        drawing.guide(x=0, y=0, x2=1, y2=1),
        mark("line", middle, strokeWidth=1),
        mark("line", middle, strokeWidth=2.5) | chosen,
    ]
    return panel(curves, layers, 185, 185, f"{subset.capitalize()} flows")
