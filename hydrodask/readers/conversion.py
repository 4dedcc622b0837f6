"""A column in our units, with codes and impossible values masked."""

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.further_forcing import unmarked
from hydrodask.readers.names import COMPONENTS, FLOWS, SERIES
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.record import Record
from hydrodask.readers.suspicions import Readings, series_faults
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.numbers import missing_codes
from hydrodask.readers.tables.table import first
from hydrodask.readers.units import (
    GIVE_AREA,
    check_unit,
    spelt_as_given,
    temperature_unit,
    volume_rate,
    water_unit,
)

# Per step, just beyond the world records for a day.
POSSIBLE = {"precip": (0, 2000), "temp": (-90, 60), "pet": (0, 50), "q": (0, 2000)}
POSSIBLE["q_sim"] = POSSIBLE["q"]
_MOST_M3_S = 500_000  # beyond the floods of the Amazon
# Models give slightly negative rain (rounding) and evaporation (dew); these count as none.
_ROUNDED_TO_ZERO = {"precip": -0.5, "pet": -0.9}
_LIKELY_CODES = (99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0)
_APART = 1.25  # times the next value, or it may be a real record
_LEAST_WATER, _HOTTEST = 20, 35  # mm a year, and a yearly mean in °C
FILL_VALUE = 1e19  # NetCDF's usual fill values lie above


class NoAreaError(InputError):
    """A flow is a volume rate, and cannot be turned into a depth."""


def is_code(raw: np.ndarray, options: ParseOptions) -> np.ndarray:
    """Which values stand for a missing one."""
    found = abs(raw) > FILL_VALUE
    codes = np.array(missing_codes(options))
    codes = np.concatenate((codes, codes.astype(np.float32)))
    possible = np.flatnonzero(raw <= codes.max())
    found[possible] |= np.isin(raw[possible], codes)
    return found


def converted(
    record: Record,
    part: Series,
    name: str,
    rows: np.ndarray | slice,
    slots: np.ndarray,
    area: float,
    options: ParseOptions,
) -> np.ndarray:
    """A column in our units. Codes are masked first, so none passes as a converted flow.

    `slots` places the first rows, which are looked at for faults: of an ensemble, one member's.
    """
    column = part.columns[name]
    raw = column.values[rows]
    unusable = is_code(raw, options)
    if column.rejected is not None:
        unusable |= column.rejected[rows] & ~np.isnan(raw)
    values = np.where(unusable, np.nan, raw)
    record.masked += int(unusable.sum())
    given_name, name = "precip" if name == "rain" else name, options.components.get(name, name)
    if name != unmarked(name):
        return _further_forcing(record, unmarked(name), column.unit, values)
    if name not in SERIES:
        record.extra_units |= {name: column.unit} if column.unit else {}
        return values
    if np.isnan(values).all():
        return values
    # As given: a wrong unit or a running total shows best before its largest values are masked.
    readings = record.readings(given_name, values[: len(slots)], slots)
    if name != "temp":
        readings = readings.where(readings.values >= _ROUNDED_TO_ZERO.get(name, 0))
    faults = series_faults(readings)
    _check_unit(part, given_name, column)
    low, high = POSSIBLE[name]
    if name in FLOWS and (kept := volume_rate(record.unit)):
        values = values * _size_in(record.unit, part, name)
        high = round(_MOST_M3_S * (kept.seconds or 1) / kept.size)
    else:
        values = _in_our_units(values, part, name, column, record.step, area)
    if name == "q":
        record.given_unit = spelt_as_given(column.unit, record.step)
    if name in _ROUNDED_TO_ZERO:
        slight = (values < 0) & (values > _ROUNDED_TO_ZERO[name])
        if name == "precip" or 2 * slight.sum() < len(values):
            values[slight] = 0.0
            record.masked += int(slight.sum())
            record.filled += int(slight.sum())
    impossible = (values < low) | (values > high)
    # A value that recurs is a code; many different ones mean a wrong unit or sign.
    if impossible.sum() > 0.2 * (~np.isnan(values)).sum() and len(set(raw[impossible])) > 3:
        raise InputError(
            f"{part.path}: {column.header!r} has many values that {name} cannot take, such as "
            f"{raw[first(impossible)]:g} {column.unit or ('degC' if name == 'temp' else 'mm')}. "
            f'Give the true unit with input.units.{name} = "...", or check the sign and the area.'
            + "".join(f" Also, {fault}." for fault in faults)
        )
    record.suspect += faults
    if impossible.any():
        values[impossible] = np.nan
        record.masked += int(impossible.sum())
        example = raw[first(impossible)]
        record.suspect.append(f"{impossible.sum()} impossible {name} masked, such as {example:g}")
    known = raw[~np.isnan(values)]
    if not column.unit and min(len(known), len(slots)) * record.step >= 365 * DAY:
        _check_climate(part, given_name, column, float(known.mean()), record.step)
    record.suspect += _likely_code(name, known, readings)
    return values


def _check_climate(part: Series, name: str, column: Column, mean: float, step: int) -> None:
    """Refuse forcing with no unit that no catchment has: water in m or as a flux, or °F."""
    if name in ("precip", "rain", "pet") and 0 < (total := mean * 365 * DAY / step) < _LEAST_WATER:
        found, cure = f"in mm it would be {total:.3g} mm a year", "m"
    elif name == "temp" and mean > _HOTTEST:
        found, cure = f"in degC its mean would be {mean:.3g}", "degF"
    else:
        return
    raise InputError(
        f"{part.path}: {column.header!r} states no unit, and {found}. Give it, as in "
        f'input.units.{name} = "{cure}".'
    )


def _further_forcing(record: Record, name: str, unit: str | None, values: np.ndarray) -> np.ndarray:
    """Put a temperature in °C, as weather forecasts give kelvin. Others keep their unit."""
    record.suspect += _likely_code(name, values[~np.isnan(values)])
    if unit and (scale := temperature_unit(unit)):
        values, unit = (values + scale[0]) * scale[1], "degC"
    record.extra_units |= {name: unit} if unit else {}
    return values


def _likely_code(name: str, known: np.ndarray, readings: Readings | None = None) -> list[str]:
    top = known.max(initial=0)
    is_apart = top in _LIKELY_CODES and top > _APART * known[known < top].max(initial=0)
    if is_apart and ((known == top).sum() > 1 or top > 900):
        when = ""
        if readings and top in readings.values:  # of an ensemble, they are one member's
            when = f", first on {readings.date(int(np.argmax(readings.values == top)))}"
        return [f"the largest {name}, {top:g}, may be a code{when}: see input.missing"]
    return []


def _check_unit(part: Series, given_name: str, column: Column) -> None:
    name = COMPONENTS.get(given_name, given_name)
    if column.unit is None:
        return
    try:
        check_unit(name, column.unit)
    except ValueError as error:
        cure = f'input.units.{name} = "..."'
        if given_name == "snowfall":
            cure = (
                'input.units.snowfall = "..." to add it to the rain, or input.columns.snowfall = ""'
            )
        raise InputError(f"{part.path}, {column.header!r}: {error}. Set {cure}.") from None


def _size_in(unit: str, part: Series, name: str) -> float:
    """Return the factor that puts a flow in `unit`, a volume rate."""
    column, kept = part.columns[name], volume_rate(unit)
    if not (kept and (given := volume_rate(column.unit))):
        said = f"is in {column.unit}" if column.unit else "states no unit"
        raise InputError(
            f"{part.path}: {column.header!r} {said}, and the flows must be in {unit} or another "
            f'volume rate, as the study has no area. Convert it, or set input.units.{name} = "...".'
        )
    return given.to_mm(1, 1.0) / kept.to_mm(1, 1.0)


def _in_our_units(
    values: np.ndarray, part: Series, name: str, column: Column, step: int, area: float
) -> np.ndarray:
    if column.unit is None:
        return values
    if name == "temp" and (scale := temperature_unit(column.unit)):
        return (values + scale[0]) * scale[1]
    unit = water_unit(column.unit)
    assert unit is not None
    if unit.is_volume and not area > 0:
        source = f" The area comes from {part.area_from}." if part.area_from else ""
        flows = {own: part.columns[own] for own in FLOWS if own in part.columns}
        others = (
            f" If {own} is in {column.unit} too, set input.units.{own} and no area is needed."
            for own, flow in flows.items()
            if not flow.unit
        )
        raise NoAreaError(
            f"{part.path}: {column.header!r} is in {column.unit}, and the catchment has no area "
            f"to turn that into mm. {GIVE_AREA}{source}{''.join(others)}"
        )
    return values * unit.to_mm(step, area)
