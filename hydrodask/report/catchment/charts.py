"""The charts of a catchment's view. They name their tables, so that all catchments share them."""

from dataclasses import dataclass

from hydrodask.report.drawing import INK, MUTED, Spec, guide, mark, panel, quantity, tint
from hydrodask.report.hydrograph import (
    PREDICTED_DASH,
    RAW_DASH,
    SHADES,
    Drawn,
    flow_axis,
    flow_tooltip,
    linear_scale,
    log_scale,
    raw_name,
    zoomable_hydrograph,
)
from hydrodask.report.peaks import judged_band
from hydrodask.report.results import GREY, Results

UNIT = "{unit}"  # which the page's script replaces
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SIDES = {0: "Observed, in the band", 1: "Above it", -1: "Below it"}
RELIABLE_AT = {"all": "All flows", "low": "Low flows", "high": "High flows"}
_WIDTH, _HEIGHT = 430, 210
_LEGEND = {"title": None, "orient": "bottom", "offset": 6, "columns": 3}
_LOG = log_scale({"expr": "log_domain"})  # a parameter that the script sets
_PERCENT = {"axis": {"format": "%"}}
Line = tuple[str, str, list[int]]  # its name, colour and dashes


@dataclass(frozen=True)
class Part:
    name: str
    title: str
    caption: str


PARTS = (
    Part(
        "duration",
        "How often is each flow passed?",
        "The flow-duration curve.",
    ),
    Part("regime", "How does it go through the year?", "The regime: the mean of each month."),
    Part(
        "floods",
        "Did the bands hold the largest floods?",
        "Click one to see its hydrograph. Picking the highest observations also picks the "
        "surprises, so even sound bands miss more often here.",
    ),
    Part(
        "reliability",
        "Does each chance come true as often as it says?",
        "Reliability. A curve above the diagonal means that predictions are too high, one below "
        "that they are too low, and a flatter one that the bands are too narrow.",
    ),
    Part(
        "scatter",
        "How close is the middle of the band?",
        "Each dot is one observation of the hydrograph, against its predicted median.",
    ),
)


def templates(results: Results, drawn: Drawn) -> dict[str, Spec]:
    """Return the hydrograph on each axis that it can have, and each of the `PARTS`."""
    results, flows = results.in_unit(UNIT, 1), {"name": "flows"}
    scales = {"linear": linear_scale(results)}
    scales |= {"logarithmic": _LOG} if results.variable == "Flow" else {}
    widest = scales.get("logarithmic", scales["linear"])
    return {
        **{name: zoomable_hydrograph(results, drawn, flows, own) for name, own in scales.items()},
        "duration": _duration(results, drawn),
        "regime": _regime(results, drawn),
        "floods": _floods(results, drawn),
        "reliability": _reliability(results, drawn),
        "scatter": _scatter(results, drawn, widest),
    }


def _curves(table: str, lines: dict[str, Line], place: Spec, *more: Spec) -> Spec:
    """Draw these columns of a table as lines of the field `value`."""
    names, colours, dashes = map(list, zip(*lines.values(), strict=True))
    legend = _LEGEND | {"symbolType": "stroke", "symbolSize": 500, "symbolStrokeWidth": 2}
    key = {"field": "line", "type": "nominal", "legend": legend}
    encoding = place | {
        "color": key | {"scale": {"domain": names, "range": colours}},
        "strokeDash": key | {"scale": {"domain": names, "range": dashes}},
    }
    steps = [
        {"fold": list(lines)},
        {"calculate": f"{names}[indexof({list(lines)}, datum.key)]", "as": "line"},
    ]
    layers = [*more, mark("line", encoding, strokeWidth=1.8, clip=True) | {"transform": steps}]
    return panel({"name": table}, layers, _WIDTH, _HEIGHT, None)


def _flow_lines(results: Results, drawn: Drawn) -> dict[str, Line]:
    predicted = "Filled record" if results.is_filled else "Predicted"
    lines: dict[str, Line] = {
        "q": ("Observed", INK, [1, 0]),
        "predicted": (predicted, results.colours[drawn.method], PREDICTED_DASH),
        "q_sim": (raw_name(results), GREY, RAW_DASH),
    }
    known = [{"median": "predicted"}.get(name, name) for name in drawn.series]
    return {name: own for name, own in lines.items() if name in known}


def _duration(results: Results, drawn: Drawn) -> Spec:
    x = quantity("exceeded", f"Share of {results.steps} with more", [0, 1]) | _PERCENT
    is_flow = results.variable == "Flow"
    y = flow_axis(results, "value", {"type": "log", "nice": False} if is_flow else {"zero": False})
    return _curves("duration", _flow_lines(results, drawn), {"x": x, "y": y})


def _regime(results: Results, drawn: Drawn) -> Spec:
    axis = {"title": None, "labelAngle": 0, "labelOverlap": True, "labelFontSize": 11}
    x = {"field": "month", "type": "ordinal", "scale": {"domain": MONTHS}, "axis": axis}
    y = flow_axis(results, "value", linear_scale(results))
    return _curves("regime", _flow_lines(results, drawn), {"x": x, "y": y})


def _reliability(results: Results, drawn: Drawn) -> Spec:
    styles = [(results.colours[drawn.method], [1, 0]), (MUTED, [2, 2]), (INK, [8, 3])]
    pairs = zip(RELIABLE_AT.items(), styles, strict=True)
    lines = {subset: (name, *style) for (subset, name), style in pairs}
    lines = {"all": lines["all"]} if results.of_floods else lines
    place = {
        "x": quantity("level", "Chance of a lower flow, as predicted", [0, 1]) | _PERCENT,
        "y": quantity("value", "As it came true", [0, 1]) | _PERCENT,
    }
    diagonal = guide(x=0, y=0, x2=1, y2=1)
    diagonal["mark"] |= {"strokeDash": [1, 0], "color": GREY, "strokeWidth": 0.7}
    return _curves("reliability", lines, place, diagonal)


def _floods(results: Results, drawn: Drawn) -> Spec:
    colour, first = results.colours[drawn.method], judged_band(drawn.bands)
    numbers = {"q": "Observed", "median": drawn.median}
    bands = list(enumerate(drawn.bands))[first:]
    for n, band in bands:
        numbers |= {f"low{n}": f"{band} band, from", f"high{n}": f"{band} band, to"}
    shared = {
        "y": {"field": "date", "type": "ordinal", "sort": None, "title": None},
        "tooltip": flow_tooltip(results, numbers),
    }

    def at(name: str) -> Spec:
        return shared | {"x": flow_axis(results, name, linear_scale(results))}

    layers = [
        mark(
            "bar", at(f"low{n}") | {"x2": {"field": f"high{n}"}}, color=tint(colour, shade), size=13
        )
        for (n, _), shade in zip(bands, SHADES[len(bands)], strict=True)
    ]
    layers.append(mark("tick", at("median"), color=colour, size=17, thickness=2, opacity=1))
    if "q" in drawn.series:
        shapes = ["circle", "triangle-right", "triangle-left"]
        scale = {"domain": list(SIDES.values()), "range": shapes}
        shape = {"field": "verdict", "type": "nominal", "scale": scale, "legend": _LEGEND}
        layers.append(mark("point", at("q") | {"shape": shape}, color=INK, filled=True, opacity=1))
        layers[-1]["mark"]["size"] = 70
    for layer in layers:
        layer["mark"]["cursor"] = "pointer"
    return panel({"name": "floods"}, layers, _WIDTH, _HEIGHT, None)


def _scatter(results: Results, drawn: Drawn, scale: Spec) -> Spec:
    def along(name: str, title: str) -> Spec:
        return flow_axis(results, name, scale) | {"title": f"{title} ({results.flow_unit})"}

    x, y = along("q", "Observed"), along("median", drawn.median)
    colour = results.colours[drawn.method]
    layers = [
        mark("circle", {"x": x, "y": y}, color=colour, size=9, opacity=0.35, aria=False),
        mark("line", {"x": x, "y": y | {"field": "q"}}, color=INK, strokeWidth=1, aria=False),
    ]
    both = {"transform": [{"filter": "isValid(datum.q) && isValid(datum.median)"}]}
    return panel({"name": "flows"}, layers, _WIDTH, _HEIGHT, None) | both
