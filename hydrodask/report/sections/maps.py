"""Where the scores are good, and how they go with catchment size."""

import numpy as np
import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.scores import SCORES

_SHOWN = ("crpss", "alpha", "coverage_90", "nse", "kge")
_WIDTH, _LOWEST, _TALLEST = 540, 360, 620


def content(results: Results) -> list[Block]:
    kept = results.kept
    placed = kept.loc[
        (kept["lat"].abs() <= 90) & kept["lon"].notna(), ["name", "lat", "lon", "area"]
    ]
    if len(placed) < 2 or not results.ranked:
        return []
    if np.ptp(placed["lon"] % 360) < np.ptp(placed["lon"]) - 180:  # across the date line
        placed = placed.assign(lon=placed["lon"] % 360)
    tables = {m: placed.join(results.of(m)[list(_SHOWN)]).reset_index() for m in results.ranked}
    # One scale for every method, so that a colour keeps its meaning when the method changes.
    pooled = pd.concat(tables.values())
    views = [
        View(
            _chart(results, table, method, score, pooled[score]),
            {"Score": SCORES[score].title, "Method": method},
            method,
        )
        for score in _SHOWN
        for method, table in tables.items()
    ]
    caption = "Each dot is a gauge. Scores beyond the scale take its last colour; grey is no score."
    if missing := len(kept) - len(placed):
        caption += f" Not shown, for lack of coordinates: {counted(missing)}."
    return [Figure("map", views, caption)]


def _frame(table: pd.DataFrame) -> tuple[list[float], list[float], int]:
    """Ranges of longitude and latitude, and a height, that keep distances in proportion."""
    lon, lat = ((table[name].min() + table[name].max()) / 2 for name in ("lon", "lat"))
    shrink = max(np.cos(np.radians(lat)), 0.1)
    wide, tall = max(np.ptp(table["lon"]) * shrink, 0.05), np.ptp(table["lat"])
    height = int(np.clip(_WIDTH * tall / wide, _LOWEST, _TALLEST))
    needed = max(wide / _WIDTH, tall / height)
    across, up = 0.55 * needed * _WIDTH / shrink, 0.55 * needed * height
    return [lon - across, lon + across], [lat - up, lat + up], height


def _colour(results: Results, score: str, values: pd.Series) -> Spec:
    if nominal := SCORES[score].nominal:
        scale = {"domain": [nominal - 0.2, nominal, 1], "range": ["#b35806", "#f4f4f4", "#542788"]}
        scale |= {"interpolate": "lab"}
    else:
        low, high = drawing.limits(values, score)
        low = max(low, values[values >= low].quantile(0.03)) if values.count() > 50 else low
        scale = {"domain": [low, high], "scheme": "viridis"}
    legend = {"direction": "horizontal", "gradientLength": 300, "gradientThickness": 10}
    return {
        "condition": {"test": f"!isValid(datum.{score})", "value": drawing.RULE},
        "field": score,
        "type": "quantitative",
        "title": drawing.score_title(results, score),
        "scale": scale | {"clamp": True},
        "legend": legend | {"titleLimit": 300, "tickCount": 5},
    }


def _chart(
    results: Results, table: pd.DataFrame, method: str, score: str, pooled: pd.Series
) -> Spec:
    numbers = {"area": "Area (km²)"} | {name: SCORES[name].title for name in _SHOWN}
    shared = {
        "fill": _colour(results, score, pooled),
        "tooltip": drawing.tooltip({"catchment": "Catchment", "name": "Name"}, numbers),
    }
    size = drawing.dot_size(len(table))
    style = {"stroke": drawing.INK, "strokeWidth": 0.4, "opacity": 1}
    lon, lat, height = _frame(table)
    place = {
        "x": quantity("lon", "Longitude (°E)", lon),
        "y": quantity("lat", "Latitude (°N)", lat),
    }
    dots = mark("point", shared | place, size=1.4 * size, invalid="show", **style)
    panels = [panel(table, [dots], _WIDTH, height, f"{method}, by place")]
    if (table["area"] > 0).any():
        area = quantity("area", "Area (km²)") | {
            "scale": {"type": "log", "nice": False, "padding": 12}
        }
        y = quantity(score, drawing.score_title(results, score), drawing.limits(pooled, score))
        dots = mark("point", shared | {"x": area, "y": y}, size=0.7 * size, **style)
        dots["transform"] = [{"filter": "datum.area > 0"}]
        panels.append(panel(table, [dots], 320, height, "By size"))
    return drawing.grid(panels)
