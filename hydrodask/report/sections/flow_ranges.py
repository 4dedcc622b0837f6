"""Scores at low, medium and high flows."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Table, View
from hydrodask.report.comparisons import by_flow_range
from hydrodask.report.drawing import Spec
from hydrodask.report.results import Results
from hydrodask.report.wording import box_caption, gain, method_cell, percent, score_name

_RANGES = ("low", "medium", "high")
_SHOWN = ("crpss", "alpha", "coverage_90")


def content(results: Results) -> list[Block]:
    scores = results.scores
    scores = scores[scores["subset"].isin(_RANGES) & scores["method"].isin(results.ranked)]
    shown = [score for score in _SHOWN if scores[score].notna().any()]
    if not shown or results.of_floods:  # all of those flows are high
        return []
    panels = [_boxes(results, scores, score, score == shown[0]) for score in shown]
    blocks: list[Block] = [
        "Each catchment's test steps are split in thirds by the predicted median. Skill "
        "compares methods within a third, not one third with another: its reference, the training "
        "period's flows, is hardest to beat at medium flows.",
        Figure(
            "flow-ranges",
            [View(drawing.grid(panels))],
            box_caption(results),
        ),
    ]
    rows = []
    for other in results.ranked[1:]:
        row: list[str | Cell] = [method_cell(results, other)]
        for _, found in (
            by_flow_range(results.scores, results.best, other).loc[list(_RANGES)].iterrows()
        ):
            clear = bool(found["low"] > 0 or found["high"] < 0)
            row.append(Cell(f"{percent(found['wins'])}, {gain(found)}", strong=clear))
        rows.append(row)
    header = [f"{results.best} against", *(f"{name.capitalize()} flows" for name in _RANGES)]
    caption = (
        f"The share of catchments where {results.best} has the better skill, and its median gain "
        "with a 95 % interval. Each method's thirds are its own, so the steps differ a little."
    )
    return [*blocks, Table(header, rows, caption)] if rows and not results.single else blocks


def _boxes(results: Results, scores: pd.DataFrame, score: str, labels: bool) -> Spec:
    groups = scores.dropna(subset=score).groupby(["subset", "method"], observed=True)[score]
    table = pd.DataFrame(
        [
            {"range": f"{s.capitalize()} flows", "method": m} | drawing.spread(v)
            for (s, m), v in groups
        ]
    )
    y = drawing.category("range", [f"{name.capitalize()} flows" for name in _RANGES], labels)
    y["scale"] |= {"paddingInner": 0.3, "paddingOuter": 0.15}
    place = {
        "y": y,
        "yOffset": {"field": "method", "type": "nominal", "scale": {"domain": results.ranked}},
        "color": drawing.method_colour(results, results.ranked),
    }
    layers = drawing.box_layers(results, table, score, place)
    return drawing.panel(table, layers, 265, 30 + 60 * len(results.ranked), score_name(score))
