"""The chart of one catchment's flows and bands."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.report.drawing import INK, MUTED, Data, Spec, mark, panel, tint, tooltip
from hydrodask.report.flows import NOT_FLOWS, Flows
from hydrodask.report.results import GREY, Results
from hydrodask.report.series import DAY, spelt_rate
from hydrodask.report.wording import area, number, percent
from hydrodask.store.conversion import axis_of
from hydrodask.store.results import water_unit

WIDTH = 920
AXIS_ROOM = 36  # px, so that the panels above each other line up
SHADES = {0: [], 1: [0.35], 2: [0.22, 0.5], 3: [0.17, 0.33, 0.6]}  # by the number of bands
RAW_DASH, PREDICTED_DASH = [2, 2], [6, 2]
_DAYS_SHOWN, _DAYS_OF_HOURS = 365, 30
_LEAST_SNOW = 20  # mm, for a panel of its own
_LETTERS_A_LINE = 150
_FILLED = "#fdf3d9"
_WITHIN_A_DAY = "utchours(datum.value) || utcminutes(datum.value)"
_DAY_LABEL = "utcFormat(datum.value, utcdate(datum.value) > 1 ? '%-d %b %Y' : '%b %Y')"
# A legend of areas and lines together can only show shapes, so the dashes are drawn as such.
_SYMBOLS = {
    "band": "square",
    "Observed": "M-1,-.15H1V.15H-1Z",
    "Raw": "M-1,-.12h.3v.24h-.3ZM-.15,-.12h.3v.24h-.3ZM.7,-.12h.3v.24h-.3Z",
}
_LEGEND_SYMBOL = "".join(
    f"indexof(datum.label, '{k}') >= 0 ? '{v}' : " for k, v in _SYMBOLS.items()
)
_LEGEND_SYMBOL += "'M-1,-.13h.85v.26h-.85ZM.15,-.13h.85v.26h-.85Z'"


@dataclass(frozen=True)
class Drawn:
    """What a hydrograph has. Catchments that agree in this can share one chart."""

    method: str
    bands: tuple[str, ...]
    median: str
    series: tuple[str, ...]  # those that have values

    @classmethod
    def of(cls, flows: Flows, method: str) -> "Drawn":
        least = dict.fromkeys(("q", "q_sim", "median", "precip"), -np.inf)
        least["snowpack"] = _LEAST_SNOW
        series = tuple(n for n, low in least.items() if (flows.table[n].to_numpy() > low).any())
        return cls(method, tuple(flows.bands), flows.median, series)


def days_shown(results: Results) -> int:
    """Return a stretch in which single floods can be told apart."""
    return _DAYS_SHOWN if results.is_daily else _DAYS_OF_HOURS


def hydrograph(
    results: Results,
    flows: Flows,
    catchment: str,
    method: str,
    log: bool = False,
    height: int = 320,
) -> Spec:
    flows = flows.times(results.factor)
    scale = log_scale(log_domain(flows.table)) if log else linear_scale(results)
    time = time_axis(results.is_daily)
    parts = _panels(results, Drawn.of(flows, method), flows.table, time, scale, height)
    title = {"text": results.label(catchment), "subtitle": _subtitle(results, catchment, method)}
    return _stacked(parts) | {"title": title | {"fontSize": 16, "limit": WIDTH, "offset": 12}}


def zoomable_hydrograph(results: Results, drawn: Drawn, data: Data, scale: Spec) -> Spec:
    """A strip of the whole period underneath chooses the part that is shown."""
    time = time_axis(results.is_daily)
    time["scale"]["domain"] = {"param": "period"}
    parts = _panels(results, drawn, data, time, scale, 280)
    for part in parts:  # so that the flow axis follows
        part["transform"] = [{"filter": {"param": "period"}}, *part.get("transform", ())]
    return _stacked([*parts, _strip(results, drawn, data)])


def untitled(spec: Spec) -> Spec:
    return {key: value for key, value in spec.items() if key != "title"}


def time_axis(daily: bool = False) -> Spec:
    hour = "''" if daily else "utcFormat(datum.value, '%H:%M')"
    label = f"{_WITHIN_A_DAY} ? {hour} : {_DAY_LABEL}"
    axis = {"title": None, "labelExpr": label, "tickCount": 9, "grid": False}
    axis |= {"labelSeparation": 8, "labelFlush": False} | ({"tickMinStep": DAY} if daily else {})
    scale: Spec = {"type": "utc"}
    return {"field": "time", "type": "temporal", "scale": scale, "axis": axis}


def linear_scale(results: Results) -> Spec:
    return {"zero": results.variable == "Flow"}


def log_scale(domain: Any) -> Spec:
    return {"type": "log", "domain": domain, "clamp": True, "nice": False}


def log_domain(table: pd.DataFrame) -> list[float]:
    """Flows under a thousandth of the mean, zero among them, lie on the bottom edge."""
    values = np.concatenate([own.to_numpy() for n, own in table.items() if n not in NOT_FLOWS])
    values = values[values > 0] if (values > 0).any() else np.array([0.1, 1])
    low = max(values.min(), values.mean() / 1000)
    return [float(f"{end:.3g}") for end in (0.9 * low, 1.1 * values.max())]


def flow_axis(results: Results, name: str, scale: Spec) -> Spec:
    axis: Spec = {"format": ",.3~r" if results.variable == "Flow" else ",~r"}
    if scale.get("type") == "log":  # a label at 1, 2 and 5 times each power of ten
        first = "slice(format(datum.value, '.0e'), 0, 1)"
        axis |= {"labelExpr": f"indexof('125', {first}) < 0 ? '' : format(datum.value, ',~r')"}
        axis |= {"tickCount": 12, "labelOverlap": "greedy"}
    title = f"{results.variable} ({results.flow_unit})"
    return {"field": name, "type": "quantitative", "title": title, "scale": scale, "axis": axis}


def flow_tooltip(results: Results, titles: dict[str, str]) -> list[Spec]:
    numbers = {name: f"{title} ({results.flow_unit})" for name, title in titles.items()}
    return tooltip({"date": "Date"}, numbers, 3 if results.variable == "Flow" else 5)


def raw_name(results: Results) -> str:
    return f"Raw {'forecast' if results.is_raw_forecast else 'simulation'}"


def _stacked(parts: list[Spec]) -> Spec:
    resolve = {kind: {"color": "independent"} for kind in ("legend", "scale")}
    return {"vconcat": parts, "spacing": 8, "resolve": resolve}


def _panels(
    results: Results, drawn: Drawn, data: Data, time: Spec, scale: Spec, height: int
) -> list[Spec]:
    layers = _flow_layers(results, drawn, time, scale)
    if results.is_filled:  # whose bands may be too narrow to see
        filled = "!isValid(datum.q) && isValid(datum.median)"
        layers.insert(0, _columns(time, filled, color=_FILLED, stroke=_FILLED))
    window = [
        {"op": op, "field": name, "as": f"{name}_{op}"}
        for name in ("time", "q", "q_sim", "median", *["low0"] * bool(drawn.bands))
        for op in ("lag", "lead")
    ]
    flow = panel(data, layers, WIDTH, height, None) | {"transform": [{"window": window}]}
    depths = {
        "precip": ("Precip.", spelt_rate(water_unit(axis_of(results.study)))),
        "snowpack": ("Snow", "mm"),
    }
    above = [_depth(name, *about, time) for name, about in depths.items() if name in drawn.series]
    return [*(panel(data, [own], WIDTH, max(height // 6, 36), None) for own in above), flow]


def _columns(time: Spec, only: str = "true", **style: Any) -> Spec:
    """A column for each step that passes the test `only`, half way to its neighbours."""
    steps = [
        {"calculate": f"(+datum.time + +(datum.time_{side} || datum.time)) / 2", "as": name}
        for side, name in (("lag", "since"), ("lead", "until"))
    ]
    x = {"x": time | {"field": "since"}, "x2": {"field": "until"}}
    return mark("rect", x, clip=True, aria=False, **style) | {
        "transform": [{"filter": only}, *steps]
    }


def _subtitle(results: Results, catchment: str, method: str) -> str | list[str]:
    scores, km2 = results.of(method).loc[catchment], results.catchments.at[catchment, "area"]
    parts = [f"{method} on {results.model}" if results.model else method]
    if results.lead is not None:
        parts.append(f"lead {results.lead_name}")
    if km2 > 0:
        parts.append(area(km2))
    if scores["n"] > 0:
        parts.append(
            f"over {results.scored_on}: {percent(scores['coverage_90'])} of observations in the "
            f"90 % band, skill (CRPSS) {number(scores['crpss'], '.2f')}"
        )
    if results.is_filled:
        parts.append("shaded days are filled")
    if results.forecast:
        return ["  ·  ".join(parts), *textwrap.wrap(results.study._limits, _LETTERS_A_LINE)]
    return "  ·  ".join(parts)


def _flow_layers(results: Results, drawn: Drawn, time: Spec, scale: Spec) -> list[Spec]:
    colour = results.colours[drawn.method]
    lines: list[tuple[str, str, str, Spec]] = [
        ("q_sim", raw_name(results), GREY, {"strokeWidth": 1, "strokeDash": RAW_DASH}),
        ("median", drawn.median, colour, {"strokeWidth": 1.2, "strokeDash": PREDICTED_DASH}),
        ("q", "Observed", INK, {"strokeWidth": 1.3}),
    ]
    lines = [line for line in lines if line[0] in drawn.series]
    bands = [f"{name} band" for name in drawn.bands]
    shades = [tint(colour, strength) for strength in SHADES[len(bands)]]
    keys = {name: own for _, name, own, _ in lines[::-1]}
    keys |= dict(zip(bands[::-1], shades[::-1], strict=True))
    legend: Spec = {"title": None, "orient": "bottom", "symbolType": {"expr": _LEGEND_SYMBOL}}
    legend |= {"symbolSize": 260, "symbolStrokeWidth": 0, "offset": 8, "columns": 6}
    palette = {"scale": {"domain": list(keys), "range": list(keys.values())}, "legend": legend}

    def flow(kind: str, name: str, key: str, alone: str = "", **style: Any) -> Spec:
        """With `alone`, only that series' values between two gaps, which a line cannot show."""
        y = flow_axis(results, name, scale)
        y["axis"]["minExtent"] = AXIS_ROOM
        encoding = {"x": time, "y": y, "color": {"field": "key", "type": "nominal", **palette}}
        if name.startswith("low"):
            encoding["y2"] = {"field": name.replace("low", "high")}
        valid = [f"isValid(datum.{alone}{side})" for side in ("", "_lag", "_lead")]
        steps = [{"filter": " && !".join(valid)}] if alone else []
        keyed = {"transform": [*steps, {"calculate": f"'{key}'", "as": "key"}]}
        return mark(kind, encoding, clip=True, aria=False, **style) | keyed

    numbers = {name: title for name, title, _, _ in lines[::-1]}
    layers = []
    for n, band in enumerate(bands):
        layers += [flow("area", f"low{n}", band), flow("rule", f"low{n}", band, "low0", size=6)]
        numbers |= {f"low{n}": f"{band}, from", f"high{n}": f"{band}, to"}
    for name, key, _, style in lines:
        layers.append(flow("line", name, key, strokeJoin="round", **style))
        layers.append(
            flow("circle", name, key, name, size=40 if name == "median" else 10, opacity=1)
        )
    if "param" in time["scale"].get("domain", {}):
        layers.append(_columns(time, opacity=0))
        layers[-1]["encoding"]["tooltip"] = flow_tooltip(results, numbers)
    return layers


def _depth(name: str, title: str, unit: str, time: Spec) -> Spec:
    is_rain = name == "precip"
    y: Spec = {"field": name, "type": "quantitative", "scale": {"reverse": is_rain}}
    y["axis"] = {"title": [title, f"({unit})"], "tickCount": 2, "minExtent": AXIS_ROOM - 14}
    style = {"color": "#8796aa", "interpolate": "step"} if is_rain else {"color": "#c5d3e0"}
    return mark("area", {"x": time | {"axis": None}, "y": y}, clip=True, aria=False, **style)


def _strip(results: Results, drawn: Drawn, data: Data) -> Spec:
    name = next((n for n in ("q_sim", "median") if n in drawn.series), "q")
    scale = {"type": "sqrt"} if results.variable == "Flow" else {"zero": False}
    y = {"field": name, "type": "quantitative", "axis": None, "scale": scale}
    window = {"fill": results.colours[drawn.method], "fillOpacity": 0.18, "stroke": MUTED}
    period = {"name": "period", "select": {"type": "interval", "encodings": ["x"], "mark": window}}
    x = time_axis(results.is_daily)
    strip = mark("area", {"x": x, "y": y}, color="#b4bcc8", cursor="crosshair", aria=False)
    return strip | {"data": data, "width": WIDTH, "height": 36, "params": [period]}
