"""Where the scores are good, and how they go with catchment size."""

import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report import atlas, drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import score_heading
from hydrodask.scores import SCORES
from hydrodask.scores.spread import FAIR_COVERAGE

_SHOWN = ("crpss", "alpha", "coverage_90", "nse", "kge")
_WIDTH, _HEIGHTS = 540, (360, 620)


def content(results: Results) -> list[Block]:
    placed = atlas.placed(results)
    if len(placed) < 2 or not results.ranked:
        return []
    frame = atlas.Frame.around(placed, _WIDTH, _HEIGHTS)
    tables = {m: placed.join(results.of(m)[list(_SHOWN)]).reset_index() for m in results.ranked}
    # One scale for every method, so that a colour keeps its meaning when the method changes.
    pooled = pd.concat(tables.values())
    views = [
        View(
            _chart(results, frame, table, method, score, pooled[score]),
            {"Score": score_heading(score), "Method": method},
            method,
        )
        for score in _SHOWN
        for method, table in tables.items()
    ]
    caption = (
        "Click a gauge to open it. Scores beyond the scale take its last colour, and grey is no "
        "score. For the band, a triangle points down where it holds too little, and up where it "
        f"holds too much. {atlas.CREDIT}"
    )
    if missing := len(results.kept) - len(placed):
        caption += f" Not shown, for lack of coordinates: {counted(missing)}."
    return [Figure("map", views, caption)]


def _colour(results: Results, score: str, values: pd.Series) -> Spec:
    if nominal := SCORES[score].nominal:
        scale = {"domain": [nominal - 0.2, nominal, 1], "range": ["#b35806", "#f4f4f4", "#542788"]}
        scale |= {"interpolate": "lab"}
    else:
        low, high = drawing.limits(values, score)
        low = max(low, values[values >= low].quantile(0.03)) if values.count() > 50 else low
        scale = {"domain": [low, high], "scheme": "viridis"}
    legend = {"direction": "horizontal", "gradientLength": 300, "gradientThickness": 10}
    return {
        "condition": {"test": f"!isValid(datum.{score})", "value": drawing.RULE},
        "field": score,
        "type": "quantitative",
        "title": drawing.score_title(results, score),
        "scale": scale | {"clamp": True},
        "legend": legend | {"titleLimit": 300, "tickCount": 5},
    }


def _chart(
    results: Results,
    frame: atlas.Frame,
    table: pd.DataFrame,
    method: str,
    score: str,
    pooled: pd.Series,
) -> Spec:
    numbers = {"area": "Area (km²)"} | {name: SCORES[name].title for name in _SHOWN}
    shared: Spec = {
        "fill": _colour(results, score, pooled),
        "tooltip": drawing.tooltip({"catchment": "Catchment", "name": "Name"}, numbers),
    }
    if SCORES[score].nominal:  # its two ends are equally dark
        tests = {"triangle-down": f"< {FAIR_COVERAGE[0]}", "triangle-up": f"> {FAIR_COVERAGE[1]}"}
        shapes = [
            {"test": f"isValid(datum.{score}) && datum.{score} {test}", "value": shape}
            for shape, test in tests.items()
        ]
        shared["shape"] = {"condition": shapes, "value": "circle"}
    size, style = drawing.dot_size(len(table)), {"stroke": drawing.INK, "strokeWidth": 0.4}
    gauges = frame.chart(table, shared, axes=True, size=1.4 * size, invalid="show", **style)
    panels = [gauges | {"title": f"{method}, by place"}]
    if (table["area"] > 0).any():
        area = quantity("area", "Area (km²)") | {
            "scale": {"type": "log", "nice": False, "padding": 12}
        }
        y = quantity(score, drawing.score_title(results, score), drawing.limits(pooled, score))
        dots = mark("point", shared | {"x": area, "y": y}, size=0.7 * size, opacity=1, **style)
        dots["transform"] = [{"filter": "datum.area > 0"}]
        panels.append(panel(table, [dots], 320, min(frame.height, _HEIGHTS[0]), "By size"))
    return drawing.grid(panels)
