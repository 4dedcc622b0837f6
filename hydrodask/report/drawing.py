"""Parts of Vega-Lite charts that sections share.

A chart is a plain dict whose "data" entries are DataFrames. The page and `plot` draw the same one.
Users' text goes in data and titles only, never in a field name or an expression.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hydrodask.report.results import COLOURS, GREY, Results
from hydrodask.scores.index import MEASURES, SCORES

Spec = dict[str, Any]
Data: TypeAlias = pd.DataFrame | Spec  # a table, or the name of one that the page's script supplies
INK, MUTED, RULE = "#1c2430", "#5b6573", "#c9ced6"
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # SVG cannot hold these
# By a method's colour, so that it can be told from the others without it.
_DASHES = dict(zip(COLOURS, cycle([[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4]]), strict=False))
_SHAPES = dict(
    zip(COLOURS, cycle(["circle", "square", "diamond", "triangle", "cross"]), strict=False)
)
_DASHES[GREY], _SHAPES[GREY] = [3, 2], "triangle-down"
_ABOUT = SCORES | MEASURES

THEME: Spec = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "background": "white",
    "view": {"stroke": None},
    "concat": {"spacing": 26},
    "title": {"anchor": "start", "frame": "group", "fontSize": 13, "color": INK, "offset": 8}
    | {"subtitleColor": MUTED, "subtitleFontSize": 12, "subtitlePadding": 5},
    "axis": {"labelFontSize": 11, "labelColor": MUTED, "titleFontSize": 12, "titleColor": MUTED}
    | {"titleFontWeight": "normal", "titlePadding": 8, "gridColor": "#edeff2"}
    | {"domainColor": RULE, "tickColor": RULE, "labelLimit": 200},
    "axisQuantitative": {"tickCount": 5},
    "axisBand": {"ticks": False, "domain": False, "labelPadding": 8, "labelFontSize": 12},
    "legend": {"orient": "top", "labelFontSize": 12, "labelColor": INK, "titleColor": MUTED}
    | {"titleFontSize": 12, "titleFontWeight": "normal", "columnPadding": 16, "offset": 12},
}


class Datasets:
    """The charts' tables as CSV text, each kept once however many charts use it."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self._seen: dict[int, tuple[pd.DataFrame, Spec]] = {}  # holds the table, so its id is safe

    def detach(self, part: Any) -> Any:
        """`part` as JSON, with a reference in place of each table."""
        if isinstance(part, pd.DataFrame):
            if id(part) not in self._seen:
                self._seen[id(part)] = part, self._reference(part)
            return self._seen[id(part)][1]
        if isinstance(part, dict):
            return {key: self.detach(value) for key, value in part.items()}
        if isinstance(part, list | tuple):
            return [self.detach(value) for value in part]
        if isinstance(part, str):
            return _UNPRINTABLE.sub(" ", part)
        return part.item() if isinstance(part, np.generic) else part

    def _reference(self, table: pd.DataFrame) -> Spec:
        text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        key = f"data-{hashlib.sha256(text.encode()).hexdigest()[:12]}"
        self.texts[key] = _UNPRINTABLE.sub(" ", text)
        numbers = {name: "number" for name, dtype in table.dtypes.items() if dtype.kind in "fiu"}
        return {"name": key, "format": {"type": "csv", "parse": numbers}}


def limits(values: Any, score: str | None = None) -> list[float]:
    """A range that shows the bulk of the values, whatever a few wild ones do."""
    values = np.asarray(values, np.float64)
    values = values[np.isfinite(values)]
    about = _ABOUT[score] if score else None
    is_skill = about is not None and about.better == "higher"
    if is_skill and (values >= -1).any():
        values = values[values >= -1]
    if not values.size:
        return [0.0, 1.0]
    lower, upper = np.percentile(values, [25, 75])
    reach = 4 * (upper - lower) if len(values) > 4 and upper > lower else np.inf
    near = values[(values >= lower - reach) & (values <= upper + reach)]
    if about and about.nominal:
        near = np.append(near, about.nominal)
    margin = max(0.05 * np.ptp(near), 0.02 if about else 0.001)
    high = near.max() + margin
    return [
        float(near.min() - margin),
        float(min(high, 1) if about and about.unit == "1" else high),
    ]


def score_title(results: Results, score: str) -> str:
    about = _ABOUT[score]
    if about.unit == "q":
        return about.titled(results.flow_unit)
    return f"{about.title} ({'share of steps' if about.nominal else 'no unit; 1 is best'})"


def quantity(name: str, title: str | None, domain: Sequence[float] | None = None) -> Spec:
    """A numeric axis. A value beyond `domain` is drawn on its edge."""
    scale = {"domain": list(domain), "clamp": True, "nice": False} if domain else {}
    return {"field": name, "type": "quantitative", "title": title, "scale": scale | {"zero": False}}


def category(name: str, order: Sequence[str], labels: bool = True) -> Spec:
    axis = {"title": None, "labels": labels}
    return {"field": name, "type": "nominal", "scale": {"domain": list(order)}, "axis": axis}


def method_colour(results: Results, methods: Sequence[str], legend: bool = True) -> Spec:
    scale = {"domain": list(methods), "range": [results.colours[method] for method in methods]}
    key = {"title": None, "columns": 6, "symbolStrokeWidth": 2, "symbolOpacity": 1}
    return {"field": "method", "type": "nominal", "scale": scale, "legend": key if legend else None}


def tooltip(texts: Mapping[str, str], numbers: Mapping[str, str], figures: int = 4) -> list[Spec]:
    """Both are titles by field."""
    return [{"field": name, "type": "nominal", "title": title} for name, title in texts.items()] + [
        {"field": name, "type": "quantitative", "title": title, "format": f".{figures}~r"}
        for name, title in numbers.items()
    ]


def mark(kind: str, encoding: Spec, **style: Any) -> Spec:
    """A line that is coloured by method also has the method's dashes, and a point its shape."""
    colour = encoding.get("color", {})
    if colour.get("field") == "method" and kind in ("line", "point"):
        channel, styles = ("strokeDash", _DASHES) if kind == "line" else ("shape", _SHAPES)
        scale = colour["scale"] | {"range": [styles[own] for own in colour["scale"]["range"]]}
        legend = colour["legend"]
        if legend and kind == "line":
            legend = legend | {"symbolType": "stroke", "symbolSize": 700}
        encoding = {channel: colour | {"scale": scale, "legend": legend}} | encoding
        encoding["color"] = colour | {"legend": legend}
    return {"mark": {"type": kind, **style}, "encoding": encoding}


def guide(**position: float) -> Spec:
    """A dashed line: at `x`, at `y`, or from (`x`, `y`) to (`x2`, `y2`)."""
    encoding = {channel: {"datum": value} for channel, value in position.items()}
    line = mark("rule", encoding, color=MUTED, strokeDash=[4, 4], strokeWidth=1)
    return line | {"data": {"values": [{}]}}


def panel(data: Data, layers: Sequence[Spec], width: int, height: Any, title: Any) -> Spec:
    heading = {"title": title} if title else {}
    return {"data": data, "layer": list(layers), "width": width, "height": height, **heading}


def grid(panels: Sequence[Spec], columns: int = 3) -> Spec:
    return {"concat": list(panels), "columns": columns}


def tint(colour: str, strength: float) -> str:
    channels = (round(255 - strength * (255 - c)) for c in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex()}"


def dot_size(count: int) -> float:
    return float(np.clip(900 / np.sqrt(max(count, 1)), 10, 110).round())


def spread(values: pd.Series) -> dict[str, float]:
    levels = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
    known = values.dropna().to_numpy(float)
    ends = np.quantile(known if len(known) else np.nan, list(levels.values()))
    return dict(zip(levels, ends.tolist(), strict=True))


def box_layers(
    results: Results, table: pd.DataFrame, score: str, place: Spec, domain: Sequence[float] = ()
) -> list[Spec]:
    """Boxes from rows of `spread`. `place` encodes where each lies, and its colour."""
    reach = table[["p5", "p95"]].to_numpy().ravel()
    boxes = table[["p25", "p75"]].to_numpy().ravel()
    shown = reach if (reach >= -1).all() else [*boxes, *reach[reach >= -1]]
    domain = domain or limits(shown, score)
    numbers = {"p95": "95 %", "p75": "75 %", "median": "Median", "p25": "25 %", "p5": "5 %"}
    shared = place | {"tooltip": tooltip({"method": "Method"}, numbers)}

    def span(start: str, end: str) -> Spec:
        return {"x": quantity(start, score_title(results, score), domain), "x2": {"field": end}}

    middle = shared | {"x": span("median", "median")["x"]}
    nominal = _ABOUT[score].nominal
    return [
        mark("rule", shared | span("p5", "p95"), strokeWidth=1.5),
        mark("bar", shared | span("p25", "p75"), size=11, cornerRadius=2),
        mark("point", middle, fill="white", size=42, strokeWidth=1.5, opacity=1),
        *([guide(x=nominal)] if nominal else []),
    ]


def method_boxes(
    results: Results, values: Mapping[str, pd.Series], score: str, title: str, labels: bool
) -> Spec:
    """A box for each method's values of a score."""
    table = pd.DataFrame([{"method": method} | spread(own) for method, own in values.items()])
    place = {
        "y": category("method", list(values), labels),
        "color": method_colour(results, list(values), legend=False),
    }
    return panel(table, box_layers(results, table, score, place), 255, 26 * len(values), title)


def catchment_dots(across: pd.Series, upward: pd.Series, x: Spec, y: Spec, colour: str) -> Spec:
    """A layer with a dot a catchment, for axes of the fields "x" and "y"."""
    table = pd.DataFrame({"x": across, "y": upward}).dropna().rename_axis("catchment").reset_index()
    hint = tooltip({"catchment": "Catchment"}, {"x": x["title"], "y": y["title"]})
    style = {"color": colour, "size": 0.6 * dot_size(len(table)), "opacity": 0.6}
    return mark("circle", {"x": x, "y": y, "tooltip": hint}, **style) | {"data": table}
