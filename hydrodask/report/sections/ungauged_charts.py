"""Ungauged catchments one by one: figures 3 to 7 of Bourgin et al. 2015."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, Heading, View
from hydrodask.report.comparisons import rank_correlation
from hydrodask.report.drawing import Spec, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import box_caption, number, percent
from hydrodask.scores.index import MEASURES

_CRITERIA = ("coverage_90", "width_index", "interval_skill")
_LOWEST = -1  # of C2M, and where the paper cuts the other axes


def over_catchments(results: Results, measures: pd.DataFrame, c2m: pd.DataFrame) -> list[Block]:
    """`c2m` is by catchment: the simulation's `c2m`, and `c2m_calibrated` of its own parameters."""
    if results.single or not results.ranked:
        return []
    own = {m: measures[measures["method"] == m].set_index("catchment") for m in results.ranked}
    boxes = [
        drawing.method_boxes(
            results,
            {m: own[m][name] for m in own},
            name,
            MEASURES[name].title,
            name == _CRITERIA[0],
        )
        for name in _CRITERIA
    ]
    blocks: list[Block] = [Figure("ungauged", [View(drawing.grid(boxes))], box_caption(results))]
    if c2m["c2m"].isna().all():  # no method has a simulation
        return blocks
    loss = (
        "Each dot is a catchment, in the test period. Below the diagonal, borrowed parameters do "
        "worse than its own."
    )
    views = [
        View(
            drawing.grid([_against(results, m, own[m][name], c2m["c2m"]) for name in _CRITERIA]),
            {"Method": m},
            m,
        )
        for m in own
    ]
    link = "Each dot is a catchment. Values below −1 are drawn on the edge."
    return [
        *blocks,
        Heading("What borrowing the parameters costs"),
        Figure("regionalisation", [View(_regionalisation(results, c2m))], loss),
        Heading("The band against the simulation's accuracy"),
        Figure("ungauged-c2m", views, link),
    ]


def _domain(*values: pd.Series) -> list[float]:
    return [max(_LOWEST, min(0, *(own.min() for own in values)) - 0.02), 1]


def _regionalisation(results: Results, c2m: pd.DataFrame) -> Spec:
    both = c2m[["c2m_calibrated", "c2m"]].dropna()
    own, borrowed = both["c2m_calibrated"], both["c2m"]
    low, high = domain = _domain(own, borrowed)
    x = quantity("x", "C2M with its own parameters (no unit)", domain)
    y = quantity("y", "C2M with the donors' (no unit)", domain)
    dots = drawing.catchment_dots(own, borrowed, x, y, drawing.MUTED)
    means = f"The mean goes from {number(own.mean(), '.2f')} to {number(borrowed.mean(), '.2f')}"
    heading = {"text": f"Worse in {percent((borrowed < own).mean())}", "subtitle": means}
    layers = [dots, drawing.guide(x=low, y=low, x2=high, y2=high)]
    return drawing.panel(dots["data"], layers, 300, 300, heading)


def _against(results: Results, method: str, values: pd.Series, c2m: pd.Series) -> Spec:
    name = str(values.name)
    x = quantity("x", "C2M of the simulation (no unit)", _domain(c2m))
    y = quantity("y", drawing.score_title(results, name), _domain(values))
    dots = drawing.catchment_dots(c2m, values, x, y, results.colours[method])
    correlation = f"{method}: rank correlation {number(rank_correlation(c2m, values), '.2f')}"
    layers = [dots, drawing.guide(y=MEASURES[name].nominal or 0)]
    heading = {"text": MEASURES[name].title, "subtitle": correlation}
    return drawing.panel(dots["data"], layers, 255, 230, heading)
