"""Two methods on the same catchments."""

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Table, View
from hydrodask.report.comparisons import compare, side_by_side
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import gain_cells, method_cell, percent, score_name
from hydrodask.scores import SCORES

_SHOWN = ("crpss", "alpha", "dispersion")


def content(results: Results) -> list[Block]:
    if results.single or not results.pairs:
        return []
    rows, views = [], []
    for method, other in results.pairs:
        found = {score: compare(results.scores, method, other, score) for score in _SHOWN}
        row: list[str | Cell] = [method_cell(results, method), method_cell(results, other)]
        rows.append([*row, *gain_cells(found["crpss"]), *gain_cells(found["alpha"])])
        panels = [_scatter(results, method, other, s, found[s]["wins"]) for s in _SHOWN]
        views.append(View(drawing.grid(panels), {"Pair": f"{method} against {other}"}, other))
    header = ["Method", "Against", "Wins on skill", "Median gain", "On reliability", "Median gain"]
    caption = (
        "The share of catchments where the first method is better, and its median gain with a "
        "95 % bootstrap interval (from six catchments up). Bold intervals leave out zero. "
        "Neighbouring catchments share their weather, so the intervals are on the narrow side."
    )
    about = (
        "Each dot is a catchment, and above the diagonal the first method wins. "
        "Triangles lie off the scale, and are drawn on its edge."
    )
    return [Table(header, rows, caption, labels=2), Figure("pairs", views, about)]


def _scatter(results: Results, method: str, other: str, score: str, wins: float) -> Spec:
    both = side_by_side(results.scores, [method, other], score).set_axis(["a", "b"], axis=1)
    low, high = domain = drawing.limits(both.to_numpy(), score)
    title = SCORES[score].title
    outside = f"min(datum.a, datum.b) < {low} || max(datum.a, datum.b) > {high}"
    encoding = {
        "x": quantity("b", f"{title} of {other} (no unit)", domain),
        "y": quantity("a", f"{title} of {method} (no unit)", domain),
        "color": drawing.method_colour(results, [method, other]),
        "shape": {"condition": {"test": outside, "value": "triangle"}, "value": "circle"},
        "tooltip": drawing.tooltip({"catchment": "Catchment"}, {"a": "Upward", "b": "Across"}),
    }
    dots = mark(
        "point", encoding, filled=True, size=0.6 * drawing.dot_size(len(both)), opacity=0.75
    )
    # Labels hold only letters, digits, - and _, so they are safe in an expression.
    dots["transform"] = [
        {"calculate": f"datum.a > datum.b ? '{method}' : '{other}'", "as": "method"}
    ]
    heading = {"text": score_name(score), "subtitle": f"{method} wins in {percent(wins)}"}
    layers = [dots, drawing.guide(x=low, y=low, x2=high, y2=high)]
    return panel(both.reset_index(), layers, 255, 255, heading)
