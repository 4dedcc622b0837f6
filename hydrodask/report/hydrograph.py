"""The chart of one catchment's flows and bands."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.report.drawing import INK, MUTED, Spec, mark, panel, tooltip
from hydrodask.report.results import GREY, Results
from hydrodask.report.series import Flows, flow_unit
from hydrodask.report.wording import number, percent
from hydrodask.spans import spans_of

WIDTH = 920
_FIRST_SHOWN = 365  # steps
_LETTERS_A_LINE = 150
_HALF_A_DAY = 43_200_000  # ms
_SHADES = {1: [0.35], 2: [0.22, 0.5], 3: [0.17, 0.33, 0.6]}
_WITHIN_A_DAY = "utchours(datum.value) || utcminutes(datum.value)"
_DAY_LABEL = "utcFormat(datum.value, utcdate(datum.value) > 1 ? '%-d %b %Y' : '%b %Y')"


def hydrograph(
    results: Results,
    flows: Flows,
    catchment: str,
    method: str,
    log: bool = False,
    zoom: bool = False,
) -> Spec:
    """With `zoom`, a strip of the whole period underneath chooses the part that is shown."""
    flows = flows.times(results.factor)
    table, time = flows.table, time_axis(results.is_daily)
    if zoom:
        time["scale"]["domain"] = {"param": "period"}
    flow = _flow_layers(results, flows, method, time, log)
    if results.is_filled:
        flow.insert(0, _filled_days(table, time))
    parts = [panel(table, flow, WIDTH, 320, None)]
    if table["precip"].notna().any():
        parts.insert(0, _precipitation(results, table, time))
    if zoom:
        shown = {"transform": [{"filter": {"param": "period"}}]}  # so that the flow axis follows
        parts = [*(part | shown for part in parts), _strip(results, table, method)]
    title = {"text": results.label(catchment), "subtitle": _subtitle(results, catchment, method)}
    return {
        "vconcat": parts,
        "spacing": 8,
        "title": title | {"fontSize": 16, "limit": WIDTH, "offset": 12},
        "resolve": {"legend": {"color": "independent"}, "scale": {"color": "independent"}},
    }


def _filled_days(table: pd.DataFrame, time: Spec) -> Spec:
    """Shade them, as their bands may be too narrow to see."""
    spans = np.array(spans_of((table["q"].isna() & table["median"].notna()).to_numpy()), int)
    firsts, lasts = table["time"].to_numpy()[spans.reshape(-1, 2) - [0, 1]].T
    shaded = pd.DataFrame({"time": firsts - _HALF_A_DAY, "until": lasts + _HALF_A_DAY})
    shade = mark("rect", {"x": time, "x2": {"field": "until"}}, color="#fdf3d9", clip=True)
    return shade | {"data": shaded}


def time_axis(daily: bool = False) -> Spec:
    hour = "''" if daily else "utcFormat(datum.value, '%H:%M')"
    label = f"{_WITHIN_A_DAY} ? {hour} : {_DAY_LABEL}"
    axis = {"title": None, "labelExpr": label, "tickCount": 9, "grid": False}
    axis |= {"tickMinStep": 2 * _HALF_A_DAY} if daily else {}
    scale: Spec = {"type": "utc"}
    return {"field": "time", "type": "temporal", "scale": scale, "axis": axis}


def _subtitle(results: Results, catchment: str, method: str) -> str | list[str]:
    scores, area = results.of(method).loc[catchment], results.catchments.at[catchment, "area"]
    parts = [f"{method} on {results.model}" if results.model else method]
    if results.lead is not None:
        parts.append(f"lead {results.lead_name}")
    if area > 0:
        parts.append(f"{area:,.0f} km²" if area >= 10 else f"{area:.2g} km²")
    if scores["n"] > 0:
        parts.append(
            f"over {results.scored_on}: CRPSS {number(scores['crpss'], '.2f')}, "
            f"{percent(scores['coverage_90'])} of observations in the 90 % band"
        )
    if results.is_filled:
        parts.append("shaded days are filled")
    if results.forecast:
        return ["  ·  ".join(parts), *textwrap.wrap(results.study._limits, _LETTERS_A_LINE)]
    return "  ·  ".join(parts)


def _tint(colour: str, strength: float) -> str:
    channels = (round(255 - strength * (255 - c)) for c in bytes.fromhex(colour[1:]))
    return f"#{bytes(channels).hex()}"


def _flow_layers(results: Results, flows: Flows, method: str, time: Spec, log: bool) -> list[Spec]:
    table, colour = flows.table, results.colours[method]
    lines: list[tuple[str, str, str, Spec]] = [
        (
            "q_sim",
            f"Raw {'forecast' if results.is_raw_forecast else 'simulation'}",
            GREY,
            {"strokeWidth": 1, "strokeDash": [3, 2]},
        ),
        ("median", flows.median, colour, {"strokeWidth": 1.3}),
        ("q", "Observed", INK, {"strokeWidth": 1.1}),
    ]
    lines = [line for line in lines if table[line[0]].notna().any()]
    bands = [f"{name} band" for name in flows.bands]
    shades = [_tint(colour, strength) for strength in _SHADES.get(len(bands), [])]
    keys = {name: own for _, name, own, _ in lines[::-1]}
    keys |= dict(zip(bands[::-1], shades[::-1], strict=True))
    symbol = "indexof(datum.label, 'band') < 0 ? 'M-1,-.15H1V.15H-1Z' : 'square'"
    legend = {"title": None, "orient": "bottom", "symbolType": {"expr": symbol}, "symbolSize": 220}
    legend |= {"symbolStrokeWidth": 0, "offset": 8}
    palette = {"scale": {"domain": list(keys), "range": list(keys.values())}, "legend": legend}
    scale = (
        _log_scale(table)
        if log
        else {"zero": results.variable == "Flow" and not (table["q"] < 0).any()}
    )

    def flow(kind: str, name: str, key: str, **style: Any) -> Spec:
        y: Spec = {
            "field": name,
            "type": "quantitative",
            "title": f"{results.variable} ({results.flow_unit})",
        }
        y |= {"scale": scale, "axis": {"minExtent": 36, "format": ",.3~r"}}
        encoding = {"x": time, "y": y, "color": {"field": "key", "type": "nominal", **palette}}
        keyed = {"transform": [{"calculate": f"'{key}'", "as": "key"}]}
        return mark(kind, encoding, clip=True, **style) | keyed

    numbers = {name: title for name, title, _, _ in lines[::-1]}
    layers = []
    for n, band in enumerate(bands):
        layers.append(flow("area", f"low{n}", band))
        layers[-1]["encoding"]["y2"] = {"field": f"high{n}"}
        if (alone := _alone(table[f"low{n}"])).any():
            layers.append(flow("rule", f"low{n}", band, strokeWidth=6) | {"data": table[alone]})
            layers[-1]["encoding"]["y2"] = {"field": f"high{n}"}
        numbers |= {f"low{n}": f"{band}, from", f"high{n}": f"{band}, to"}
    for name, key, _, style in lines:
        layers.append(flow("line", name, key, strokeJoin="round", **style))
        if (alone := _alone(table[name])).any():
            dots = flow("circle", name, key, size=40 if name == "median" else 10, opacity=1)
            layers.append(dots | {"data": table.loc[alone, ["time", name]]})
    if "param" in time["scale"].get("domain", {}):
        hover = {"x": time, "tooltip": tooltip({"date": "Date"}, numbers)}
        layers.append(mark("rule", hover, strokeWidth=4, opacity=0, clip=True))
    return layers


def _alone(values: pd.Series) -> pd.Series:
    """The values between two gaps, which a line or an area cannot show."""
    return values.notna() & values.shift(1).isna() & values.shift(-1).isna()


def _log_scale(table: pd.DataFrame) -> Spec:
    """Flows under a thousandth of the mean, zero among them, lie on the bottom edge."""
    values = table.drop(columns=["time", "date", "precip"]).to_numpy()
    values = values[values > 0] if (values > 0).any() else np.array([0.1, 1])
    low = max(values.min(), values.mean() / 1000)
    domain = [float(f"{end:.3g}") for end in (0.9 * low, 1.1 * values.max())]
    return {"type": "log", "domain": domain, "clamp": True, "nice": False}


def _precipitation(results: Results, table: pd.DataFrame, time: Spec) -> Spec:
    stored = flow_unit(results.folder.predictions(results.best))
    unit = stored if stored.startswith("mm") else "mm/step"
    y: Spec = {"field": "precip", "type": "quantitative", "scale": {"reverse": True}}
    y["axis"] = {"title": ["Precip.", f"({unit})"], "tickCount": 2, "minExtent": 22}
    bars = mark("area", {"x": time | {"axis": None}, "y": y}, interpolate="step", clip=True)
    bars["mark"] |= {"color": "#9aa7b8"}
    return panel(table, [bars], WIDTH, 56, None)


def _strip(results: Results, table: pd.DataFrame, method: str) -> Spec:
    name = next((n for n in ("q", "median") if table[n].notna().mean() > 0.5), "q_sim")
    y = {"field": name, "type": "quantitative", "axis": None, "scale": {"type": "sqrt"}}
    time = time_axis()
    time["axis"]["title"] = "Drag here to choose a period; scroll to zoom; double-click for all"
    window = {"fill": results.colours[method], "fillOpacity": 0.18, "stroke": MUTED}
    period = {
        "name": "period",
        "select": {"type": "interval", "encodings": ["x"], "mark": window},
        "value": {"x": table["time"].iloc[-_FIRST_SHOWN:].iloc[[0, -1]].tolist()},
    }
    strip = mark("area", {"x": time, "y": y}, color="#b4bcc8", cursor="crosshair")
    return strip | {"data": table, "width": WIDTH, "height": 44, "params": [period]}
