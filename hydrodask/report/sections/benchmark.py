"""The benchmark of Klotz et al. 2022: the probability plot, resolution, and the mean's accuracy."""

from dataclasses import replace

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Heading, Table, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import method_cell, number

_DECILES = [f"0.{digit}" for digit in range(1, 10)]
_RESOLUTION = {
    "mad": "Mean absolute deviation",
    "sd": "Standard deviation",
    "variance": "Variance",
    "width_25_75": "25 to 75 %",
    "width_10_90": "10 to 90 %",
    "width_20_90": "20 to 90 %",
}
_ACCURACY = {
    "nse": ("NSE", ".3f"),
    "kge": ("KGE", ".3f"),
    "r": ("r", ".3f"),
    "alpha_nse": ("α-NSE", ".3f"),
    "beta_nse": ("β-NSE", "+.3f"),
    "fhv": ("FHV (%)", "+.1f"),
    "flv": ("FLV (%)", "+.1f"),
    "fms": ("FMS (%)", "+.1f"),
    "peak_timing": ("Peak lag (steps)", ".2f"),
}


def content(results: Results) -> list[Block]:
    table = results.table("diagnostics")
    rows = dict(list(table.groupby("method"))) if len(table) else {}
    own = {name: rows[name].set_index("catchment") for name in results.ranked if name in rows}
    if not own:
        return []
    return [
        "These are the checks that Klotz et al. (2022) propose for any predicted distribution.",
        *_probability_plot(results),
        Heading("Resolution"),
        _resolution(results, own),
        Heading("The mean as a single prediction"),
        _accuracy(results, own),
    ]


def deviations(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The share of observations at or below each decile, less its level.

    First by (method, catchment), then by method with all steps pooled.
    """
    table = results.table("reliability")
    table = table[table["subset"] == "all"].set_index(["method", "catchment"])[_DECILES]
    own = table.astype(float) - list(map(float, _DECILES))
    steps = pd.concat({name: results.of(name)["n"] for name in results.ranked}).reindex(own.index)
    totals = own.mul(steps, axis=0).groupby("method").sum()
    return own, totals.div(steps.groupby("method").sum(), axis=0)


def _probability_plot(results: Results) -> list[Block]:
    if results.table("reliability").empty:
        return []
    own, pooled = deviations(results)
    methods = [method for method in results.ranked if method in pooled.index]
    curves = pooled.rename_axis(columns="level").stack().rename("deviation").reset_index()
    curves = curves.astype({"level": float}).eval("share = level + deviation")
    level = quantity("level", "Quantile level (%)", [0, 1]) | {"axis": {"format": "%"}}
    common = [_pooled(results, curves, methods, level, y) for y in ("share", "deviation")]
    boxes = {
        m: pd.DataFrame({n: drawing.spread(v) for n, v in own.loc[m].items()}).T for m in methods
    }
    reach = 1.05 * max(0.01, *(box.abs().max(axis=None) for box in boxes.values()))
    views = [
        View(drawing.grid([*common, _boxes(results, boxes[m], m, level, reach)]), {"Method": m}, m)
        for m in methods
    ]
    if results.single:
        views = [replace(view, spec=drawing.grid(common), choices={}) for view in views]
    errors = pooled.loc[methods].abs().mean(axis=1).sort_values()
    listed = ", ".join(f"{name} {100 * error:.1f}" for name, error in errors.items())
    caption = (
        f"Mean distance of the pooled curve from the diagonal, in percentage points: {listed}."
    ) + " Boxes hold half of the catchments, and whiskers nine in ten." * (not results.single)
    return [Heading("Probability plot"), Figure("probability", views, caption)]


def _pooled(results: Results, curves: pd.DataFrame, methods: list[str], x: Spec, y: str) -> Spec:
    if y == "share":
        title, axis = "All steps pooled", quantity(y, "Observations at or below (%)", [0, 1])
        guide = drawing.guide(x=0, y=0, x2=1, y2=1)
    else:
        title, axis = "Its distance from the diagonal", quantity(y, "Share less level (%)")
        guide = drawing.guide(y=0)
    encoding = {
        "x": x,
        "y": axis | {"axis": {"format": "~%"}},
        "color": drawing.method_colour(results, methods),
        "tooltip": drawing.tooltip({"method": "Method"}, {"level": "Level", "share": "Share"}),
    }
    layers = [guide, mark("line", encoding, strokeWidth=1.5), mark("circle", encoding, opacity=1)]
    return panel(curves, layers, 245, 230, title)


def _boxes(results: Results, boxes: pd.DataFrame, method: str, x: Spec, reach: float) -> Spec:
    def span(start: str, end: str) -> Spec:
        y = quantity(start, "Share less level (%)", [-reach, reach]) | {"axis": {"format": "~%"}}
        return {"x": x, "y": y, "y2": {"field": end}}

    colour, middle = results.colours[method], {"x": x, "y": span("median", "median")["y"]}
    layers = [
        drawing.guide(y=0),
        mark("rule", span("p5", "p95"), color=colour, strokeWidth=1.5),
        mark("rule", span("p25", "p75"), color=colour, strokeWidth=11),
        mark("point", middle, color=colour, fill="white", size=36, opacity=1),
    ]
    table = boxes.assign(level=boxes.index.astype(float))
    return panel(table, layers, 245, 230, f"By catchment: {method}")


def _resolution(results: Results, own: dict[str, pd.DataFrame]) -> Table:
    def means(method: str, prefix: str = "") -> list[str]:
        table = own[method][[prefix + name for name in _RESOLUTION]].dropna()
        steps = results.of(method)["n"].reindex(table.index)
        totals = table.mul(steps, axis=0).sum(min_count=1)
        return [number(mean, "#.3g").rstrip(".") for mean in totals / steps.sum()]

    rows: list[list[str | Cell]] = [[method_cell(results, name), *means(name)] for name in own]
    rows.append(["Observations", *means(next(iter(own)), "observed_")])
    caption = (
        "The spread of each step's distribution, averaged over steps"
        f"{' and catchments' * (not results.single)}, in "
        f"{results.flow_unit} (the variance in its square). Less is better only among reliable "
        "methods. The last row, for scale, takes a catchment's observations as one distribution."
    )
    return Table(["Method", *_RESOLUTION.values()], rows, caption)


def _accuracy(results: Results, own: dict[str, pd.DataFrame]) -> Table:
    def medians(scores: pd.DataFrame) -> list[str]:
        return [number(scores[name].dropna().median(), s) for name, (_, s) in _ACCURACY.items()]

    rows: list[list[str | Cell]] = []
    table = results.table("point_predictions")
    points = dict(list(table.groupby("method"))) if len(table) else {}
    for method, diagnosed in own.items():
        label = method_cell(results, method)
        rows.append([label, *medians(diagnosed.join(results.of(method)[["nse", "kge"]]))])
        if method in points:
            whole = replace(label, text=f"{method}, without sampling")
            rows.append([whole, *medians(points[method])])
    caption = "Medians over catchments. " * (not results.single) + (
        "NSE, KGE, the correlation r and the ratio of spreads α-NSE are "
        "best at 1. The rest are best at 0: β-NSE is the bias in standard deviations, and FHV, FLV "
        "and FMS are the biases of the highest 2 % of flows, of the lowest 30 %, and of the slope "
        "of the flow duration curve between them."
    )
    if points:
        caption += " Without sampling, a dropout network predicts one value with all its cells."
    return Table(["Method", *(title for title, _ in _ACCURACY.values())], rows, caption)
