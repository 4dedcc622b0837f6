"""How each score is spread over the catchments."""

import numpy as np
import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import box_caption, score_name
from hydrodask.scores import SCORES
from hydrodask.store.tables import RAW

_CURVES = ("crpss", "alpha", "dispersion", "coverage_90", "nse", "kge")
_MOST_POINTS = 300


def content(results: Results) -> list[Block]:
    if not results.ranked:
        return []
    intervals = {
        f"The {level} % band": [
            f"{name}_{level}" for name in ("coverage", "width_skill", "winkler_skill")
        ]
        for level in (90, 95, 50)
    }
    views = [
        View(_boxes(results, [*_CURVES[:3], *scores]), {"Lower row": name})
        for name, scores in (intervals | {"The mean, and CRPS": ["nse", "kge", "crps"]}).items()
    ]
    caption = (
        f"{box_caption(results)} "
        "Width skill rewards narrow bands; Winkler skill also charges for each miss."
    )
    blocks: list[Block] = [
        "Skill judges the whole predicted distribution. Reliability asks only whether its chances "
        "come true, and sharpness only how narrow it is."
    ]
    if not results.single:
        curves = [_curves(results, score) for score in _CURVES if _values(results, score)]
        about = (
            "A curve further right is better; for coverage, one nearer the dashed line. "
            "Where a curve starts above zero, that share of catchments lies off the scale."
        )
        blocks.append(Figure("distributions", [View(drawing.grid(curves))], about))
    return [*blocks, Figure("boxes", views, caption)]


def _values(results: Results, score: str) -> dict[str, pd.Series]:
    every = {method: results.of(method)[score].dropna() for method in [*results.ranked, RAW]}
    return {method: values for method, values in every.items() if len(values)}


def _curves(results: Results, score: str) -> Spec:
    values, parts = _values(results, score), []
    for method, own in values.items():
        ranks = np.unique(np.linspace(0, len(own) - 1, _MOST_POINTS).round().astype(int))
        steps = {"value": np.sort(own)[[0, *ranks]], "share": np.append(0, ranks + 1) / len(own)}
        parts.append(pd.DataFrame({"method": method, **steps}))
    ranges = np.array([drawing.limits(own, score) for own in values.values()])
    y = quantity("share", "Catchments at or below (%)", [0, 1]) | {"axis": {"format": "%"}}
    encoding: Spec = {
        "x": quantity("value", drawing.score_title(results, score), [ranges.min(), ranges.max()]),
        "y": y,
        "order": {"field": "share", "type": "quantitative"},
        "color": drawing.method_colour(results, list(_values(results, "crps"))),
        "tooltip": drawing.tooltip({"method": "Method"}, {}),
    }
    encoding["x"]["scale"]["clamp"] = False
    layers = [mark("line", encoding, interpolate="step-after", strokeWidth=1.8, clip=True)]
    if nominal := SCORES[score].nominal:
        layers.append(drawing.guide(x=nominal))
    return panel(pd.concat(parts), layers, 255, 190, score_name(score))


def _boxes(results: Results, scores: list[str]) -> Spec:
    methods = list(_values(results, "crps"))
    panels: list[Spec] = []
    for score in scores:
        if values := _values(results, score):
            table = pd.DataFrame([{"method": m} | drawing.spread(v) for m, v in values.items()])
            place = {
                "y": drawing.category("method", methods, labels=len(panels) % 3 == 0),
                "color": drawing.method_colour(results, methods, legend=False),
            }
            layers = drawing.box_layers(results, table, score, place)
            panels.append(panel(table, layers, 275, 24 * len(methods), score_name(score)))
    return drawing.grid(panels)
