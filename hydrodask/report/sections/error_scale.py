"""Whether a method's lead holds where the model's errors are unusually wide."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, Table, View
from hydrodask.report.comparisons import by_error_scale, gains
from hydrodask.report.drawing import Spec, mark, quantity
from hydrodask.report.results import Results
from hydrodask.report.series import error_scale
from hydrodask.report.wording import gain_cells, method_cell, number
from hydrodask.scores import SCORES

_FEWEST = 10  # catchments, for a widest tenth to exist


def content(results: Results) -> list[Block]:
    if len(results.ranked) < 2 or len(results.kept) < _FEWEST or not results.period("train"):
        return []
    if results.of_floods or results.variable != "Flow":  # no training period, or no logarithm
        return []
    if not results.model:
        return []
    scale, best = error_scale(results.study), results.best
    if (scale > 0).sum() < _FEWEST:
        return []
    rows, views = [], []
    for other in results.ranked[1:]:
        for group, found in by_error_scale(results.scores, scale, best, other).iterrows():
            ends = dict.fromkeys(f"{found[end]:.2f}" for end in ("scale_from", "scale_to"))
            about = [str(group).capitalize(), " to ".join(ends), f"{found['catchments']:,.0f}"]
            mean = number(found["mean"], "+.3f")
            rows.append([method_cell(results, other), *about, *gain_cells(found), mean])
        panels = [_scatter(results, scale, other, score) for score in ("crpss", "alpha")]
        views.append(View(drawing.grid(panels), {"Against": other}, other))
    intro = (
        "A catchment's error scale is the interquartile range of the model's log errors in the "
        "training period. Where it is widest, often on rivers that run dry, El Ouahabi et al. "
        "(2026) found that a forest shared between catchments can do worse than a local one."
    )
    header = [
        f"{best} against",
        "Errors",
        "Scale",
        "Catchments",
        "Wins",
        "Median gain",
        "Mean gain",
    ]
    caption = (
        "Dashed upright lines mark the 90 % and 99 % quantiles of the scale, which part the groups "
        "below. Gains off the scale are drawn on its edge."
    )
    return [
        intro,
        Figure("error-scale", views, caption),
        Table(header, rows, "Gains are in CRPSS.", 2),
    ]


def _scatter(results: Results, scale: pd.Series, other: str, score: str) -> Spec:
    gain = gains(results.scores, results.best, other, score)
    table = pd.DataFrame({"gain": gain, "scale": scale[scale > 0]}).dropna()
    table["method"] = table["gain"].gt(0).map({True: results.best, False: other})
    low, high = drawing.limits(gain)
    title = SCORES[score].title
    x = quantity("scale", "Error scale (log units)")
    encoding = {
        "x": x | {"scale": {"type": "log", "nice": False, "padding": 12}},
        "y": quantity("gain", f"Gain in {title} (no unit)", [min(low, 0), max(high, 0)]),
        "color": drawing.method_colour(results, [results.best, other]),
        "tooltip": drawing.tooltip({"catchment": "Catchment"}, {"scale": "Scale", "gain": "Gain"}),
    }
    layers = [
        mark("circle", encoding, size=0.6 * drawing.dot_size(len(table)), opacity=0.75),
        drawing.guide(y=0),
        *(drawing.guide(x=cut) for cut in scale.quantile([0.9, 0.99]) if cut > 0),
    ]
    heading = f"{title}: {results.best} less {other}"
    return drawing.panel(table.rename_axis("catchment").reset_index(), layers, 420, 220, heading)
