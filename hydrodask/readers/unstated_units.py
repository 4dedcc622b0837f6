"""What the data say of a flow whose unit its own file does not settle.

Each reading of a flow with no unit, as mm or as a volume rate, is held against the other flow, or
else against the water balance. A misfit of 1 is about the most that a sound record shows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from hydrodask.readers.columns import Column, Series
from hydrodask.readers.names import FLOWS, FORCING, meaning
from hydrodask.readers.record import Record
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.units import VOLUME_RATES, volume_rate
from hydrodask.stored_unit import MM

READINGS = (MM, *VOLUME_RATES)
BALANCE = "the water balance"
_LEAST_DAYS = 360  # over less, snow and groundwater upset the balance
_MOST_RUNOFF_RATIO = 2
_USUAL_RUNOFF, _WETTEST_CLIMATE = (10, 5000), 13000  # mm a year
_OFTEN_DRY = 0.05  # of the steps
_TEMPERATE = 12  # °C, for data with neither PET nor temperature


@dataclass
class Unsettled:
    """A catchment's flow that states no unit, or another than `input.units`.

    `sizes` and `misfits` are those of the READINGS.
    """

    name: str
    place: str  # its file and header
    label: str  # what the like flows of other catchments, and of new data, have in common
    override: str = ""  # how `input.units` differs from the file
    sizes: np.ndarray = field(default_factory=lambda: np.empty(0))  # in mm; NaN with no area
    is_documented: bool = False  # it has our own name, which promises mm
    excess: str = ""  # why it is too large to be in mm
    against: str = ""  # what it was held against, if anything
    misfits: np.ndarray = field(default_factory=lambda: np.empty(0))
    fits_area: bool = False  # over its area, only mm gives a usual runoff


def unsettled_flows(files: Sequence[Series], record: Record, area: float) -> list[Unsettled]:
    found = {n: (file.path, file.columns[n]) for file in files for n in FLOWS if n in file.columns}
    flows = []
    for name, (path, column) in found.items():
        # In a table with a column a gauge, it is the file that is named after the series.
        called = next((text for text in (column.header, path.stem) if meaning(text)), "")
        flow = Unsettled(name, f"{path}: {column.header!r}", called)
        if column.is_overridden:
            flow.label = f"{called} [{column.stated}]"
            flow.override = _override(name, column)
            flows.append(flow)
        elif not (column.unit or record.unit or np.isnan(record.series[name]).all()):
            stated = {other: own.unit for other, (_, own) in found.items() if own.unit}
            flow.is_documented = called == name and not any(map(volume_rate, stated.values()))
            _weigh(flow, record, area, next(iter(stated), ""))
            flows.append(flow)
    return flows


def _override(name: str, column: Column) -> str:
    return (
        f"is in {column.stated}, and input.units.{name} says {column.unit}. Set "
        f'input.units.{name} = "{column.stated}", or correct the data\'s unit.'
    )


def _weigh(flow: Unsettled, record: Record, area: float, other: str) -> None:
    """Add the evidence. `other` is the other flow, if that states its unit."""
    series, values, a_year = record.series, record.series[flow.name], 365 * DAY // record.step
    rates = filter(None, map(volume_rate, VOLUME_RATES))
    flow.sizes = np.array([1, *(rate.to_mm(record.step, area) for rate in rates)])
    known, least = values[~np.isnan(values)], _LEAST_DAYS * DAY // record.step
    # Of the median year, as a wrong unit shows in every year and a faulty gauge in few.
    count = max(1, len(known) // a_year)
    years = known[: len(known) // count * count].reshape(count, -1)
    runoff = a_year * median(years.mean(axis=1).tolist())
    readings = runoff * flow.sizes
    is_usual = (readings > _USUAL_RUNOFF[0]) & (readings < _USUAL_RUNOFF[1])
    flow.fits_area = bool(area > 0 and is_usual[0] and not is_usual[1:].any())
    if area > 0 and len(known) >= least and runoff > _WETTEST_CLIMATE:
        flow.excess = f"in mm it would be {runoff:,.0f} mm a year"

    forcing = {name: series[name][~np.isnan(series[name])] for name in FORCING if name in series}
    climate = {name: float(own.mean()) for name, own in forcing.items() if len(own) >= least}
    if len(known) >= least and (precip := a_year * climate.get("precip", 0)) > 0:
        if runoff > _MOST_RUNOFF_RATIO * precip:
            flow.excess = f"in mm it would be {runoff / precip:.3g} times the precipitation"
            flow.excess += ", unless that has the wrong unit (input.units.precip)"
        expected = _turc_runoff(precip, a_year * climate.get("pet", 0), climate.get("temp"))
        # A river that runs dry may keep next to none of its rain, so little is no sign against mm.
        may_be_little = flow.is_documented and np.mean(known == 0) > _OFTEN_DRY
        if expected > 0 and runoff > (expected if may_be_little else 0):
            # Rivers lose water to the ground and to irrigation more often than they gain it.
            doublings = np.log2(readings / expected)
            flow.misfits, flow.against = np.maximum(doublings, -doublings / 2), BALANCE
    if other:
        both = ~np.isnan(values + series[other])
        if min(own := values[both].sum(), theirs := series[other][both].sum()) > 0:
            flow.misfits, flow.against = abs(np.log2(own * flow.sizes / theirs)), other


def _turc_runoff(precip: float, pet: float, temp: float | None) -> float:
    """Return the usual runoff of a climate in mm a year, by Turc's P − P / √(1 + (P / L)²)."""
    temp = _TEMPERATE if temp is None else temp
    demand = pet or 300 + 25 * temp + 0.05 * temp**3
    return precip - precip / float(np.hypot(1, precip / max(demand, 1)))
