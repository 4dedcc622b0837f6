"""From what the prediction tasks saw of their bands to the rows of cautions.csv."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from hydrodask.features.catchment import Layout, Site
from hydrodask.readers.units import UNKNOWN, spelt, water_unit
from hydrodask.store.axis import date_of
from hydrodask.store.catchments import TimeAxis
from hydrodask.store.cautions import COLUMNS, FAR_BEYOND
from hydrodask.store.tables import Row
from hydrodask.stored_unit import MM

Range = tuple[float, float]
# By method and catchment: the `steps` lost to gaps in further forcings, and the `names` of those.
Gaps = Mapping[tuple[str, str], Row]


def range_of(values: np.ndarray) -> Range:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


class FlowWords:
    """Writes a catchment's flows in the unit that the user gave, or else as they are stored."""

    def __init__(self, layout: Layout, sites: Sequence[Site], given_unit: str) -> None:
        self.layout, self._given = layout, given_unit
        self._areas = {site.id: site.area for site in sites}

    def __call__(self, flow: float, catchment: str) -> str:
        layout, unit = self.layout, self.layout.unit or MM
        if not layout.unit and (given := water_unit(self._given)):
            size = given.to_mm(round(3600 * layout.step_hours), self._areas[catchment])
            flow, unit = (flow / size, spelt(self._given)) if size > 0 else (flow, unit)
        return _figure(flow) if unit == UNKNOWN else f"{_figure(flow)} {unit}"


def caution_table(
    bands: pd.DataFrame,
    records: Mapping[str, Range],
    in_words: FlowWords,
    axis: TimeAxis,
    others: Iterable[Row] = (),
    gaps: Gaps | None = None,
) -> pd.DataFrame:
    """`bands` has a row of `scores.BANDS` a method, catchment and lead.

    `records` are the lowest and highest flows of each catchment.
    """
    rows = list(others)
    for band in bands.sort_values("highest", ascending=False, kind="stable").to_dict("records"):
        notes = {"huge-band": _huge_band(band, records[band["catchment"]], in_words, axis)}
        rows += _rows(band, notes)
    for band in bands.to_dict("records"):
        notes = _withheld(band, axis, (gaps or {}).get((band["method"], band["catchment"]))) | {
            "outage": _outage(band)
        }
        rows += _rows(band, notes | {"suspect-flows": _from_suspect(band)})
    return pd.DataFrame(rows, columns=[n for n in COLUMNS if n != "lead" or n in bands])


def _rows(band: Row, notes: Mapping[str, str]) -> list[Row]:
    return [band | {"caution": key, "note": note} for key, note in notes.items() if note]


def _huge_band(band: Row, record: Range, in_words: FlowWords, axis: TimeAxis) -> str:
    (low, high), id = record, band["catchment"]
    datum = low if in_words.layout.is_level else 0.0
    if not band["highest"] - datum > FAR_BEYOND * (high - datum):
        return ""
    return (
        f"a band reaches {in_words(band['highest'], id)} on "
        f"{date_of(axis, int(band['highest_step']))}, where the record is {in_words(high, id)}"
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _withheld(band: Row, axis: TimeAxis, gaps: Row | None) -> dict[str, str]:
    if not (gaps and band["withheld"]):
        return {"warm-up": _no_band(band, axis)}
    cause = f"for lack of {' and '.join(gaps['names'])}"
    also = " and in a warm-up" * (band["withheld"] > gaps["steps"])
    return {"forcing-gap": f"{_no_band(band, axis)}, {cause}{also}"}


def _no_band(band: Row, axis: TimeAxis) -> str:
    if not band["withheld"]:
        return ""
    first, last = (date_of(axis, int(band[f"{end}_withheld"])) for end in ("first", "last"))
    if first == last:
        return f"no band on {first}"
    unit = "days" if axis.step == 86400 else "steps"
    return f"no band on {band['withheld']:,.0f} {unit} from {first} to {last}"


def _from_suspect(band: Row) -> str:
    count = band["from_suspect"]
    if not count > 0:
        return ""
    return f"wider bands for the {count:,.0f} forecast{'s' * (count > 1)} issued after such a flow"


def _outage(band: Row) -> str:
    count = band["in_outage"]
    if not count > 0:
        return ""
    forecasts = f"{count:,.0f} forecast{'s' * (count > 1)}"
    if band["unlearnt"]:
        return f"no band for {forecasts}: run the study again, so that it learns this case"
    return f"the band learnt without observations serves {forecasts}"
