"""Gauges on a map. A click on one opens its catchment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.outlines import outlines
from hydrodask.report.results import Results

CREDIT = "Outlines: Natural Earth."
_LEAST_DEGREES = 3  # from south to north, so that a coast or a border is likely to show
_DEGREES_ALONE = 10
_WATER, _LAND, _COAST = "#e3edf5", "#fcfcfa", "#9fb2c2"


def placed(results: Results) -> pd.DataFrame:
    """Return the catchments that have coordinates."""
    kept = results.kept
    table = kept.loc[
        (kept["lat"].abs() <= 90) & kept["lon"].notna(), ["name", "lat", "lon", "area"]
    ]
    if len(table) and np.ptp(table["lon"] % 360) < np.ptp(table["lon"]) - 180:  # the date line
        return table.assign(lon=table["lon"] % 360)
    return table


@dataclass(frozen=True)
class Frame:
    """A map's limits and size, which keep distances in proportion at its middle."""

    lon: list[float]
    lat: list[float]
    width: int
    height: int
    outlines: pd.DataFrame

    @classmethod
    def around(cls, gauges: pd.DataFrame, width: int, heights: tuple[int, int]) -> "Frame":
        lon, lat = ((gauges[name].min() + gauges[name].max()) / 2 for name in ("lon", "lat"))
        shrink = max(np.cos(np.radians(lat)), 0.1)
        wide, tall = np.ptp(gauges["lon"]) * shrink, np.ptp(gauges["lat"])
        height = int(np.clip(width * tall / max(wide, 1e-3), *heights))
        least: float = _LEAST_DEGREES if len(gauges) > 1 else _DEGREES_ALONE
        if len(gauges) > 1:  # but gauges that lie close together must stay apart
            least = min(least, 2 * max(wide, tall, 0.05))
        degrees = max(1.1 * wide / width, 1.1 * tall / height, least / max(width, height))  # a px
        across, up = degrees * width / shrink / 2, degrees * height / 2
        box = [lon - across, lon + across], [lat - up, lat + up]
        return cls(*box, width, height, outlines(*box))

    def chart(self, gauges: pd.DataFrame, encoding: Spec, axes: bool, **style: object) -> Spec:
        place = {
            "x": _degrees("lon", "Longitude (°E)", self.lon, axes),
            "y": _degrees("lat", "Latitude (°N)", self.lat, axes),
        }
        dots = mark("point", encoding | place, cursor="pointer", opacity=1, **style)
        layers = [
            self._lines("land", place, fill=_LAND, stroke=_COAST, strokeWidth=0.7),
            self._lines("lake", place, fill=_WATER, stroke=_COAST, strokeWidth=0.5),
            self._lines("border", place, stroke="#8a9099", strokeWidth=0.8),
            mark("rect", {}, filled=False, stroke=_COAST, aria=False) | {"data": {"values": [{}]}},
            dots,
        ]
        # By its description, the page's script knows to keep its proportions.
        view = {"view": {"fill": _WATER}, "description": "Map"}
        return panel(gauges, layers, self.width, self.height, None) | view

    def _lines(self, kind: str, place: Spec, **style: object) -> Spec:
        encoding = place | {"detail": {"field": "line", "type": "nominal"}}
        lines = mark(
            "line", encoding, order=False, clip=True, aria=False, strokeJoin="round", **style
        )
        return lines | {"data": self.outlines, "transform": [{"filter": f"datum.kind == '{kind}'"}]}


def _degrees(name: str, title: str, limits: Sequence[float], axis: bool) -> Spec:
    channel: Spec = quantity(name, title, limits) | {"axis": {"grid": False} if axis else None}
    channel["scale"]["clamp"] = False
    if axis and limits[1] > 180:
        channel["axis"]["labelExpr"] = "format(datum.value - 360 * (datum.value > 180), '~f')"
    return channel
