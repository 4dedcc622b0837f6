"""A forecast archive: rows with a time of issue become a series for each lead, by valid time.

Values stay in the unit of the observations, as an archive needs no area and may hold water levels.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hydrodask.errors import InputError
from hydrodask.features.catchment import SPREAD
from hydrodask.readers.columns import Column, Series, check_asked_columns
from hydrodask.readers.conversion import is_code
from hydrodask.readers.limits import MAX_FORECAST_CELLS, MAX_STEPS
from hydrodask.readers.members import is_member, member_count, spread_of, with_members
from hydrodask.readers.observations import with_observations
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.record import Record
from hydrodask.readers.stamps import is_glofas
from hydrodask.readers.steps import distinct_rows, on_grid
from hydrodask.readers.suspicions import lone_values, series_faults
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.table import first, listed, no_column
from hydrodask.readers.units import UNKNOWN, level_unit, spelt_as_given, water_unit

_PREFIX = "q_sim+"
_USUAL_GAP = 0.05  # the least share of the intervals that a size needs to count for the step
_CODES = 3  # as many different negative values may be codes; more are water levels


def forecast_name(lead: int, series: str = "q_sim") -> str:
    """The name in a record of the forecasts made `lead` steps ahead, or of their spread."""
    return f"{series}+{lead}"


def leads_in(names: set[str]) -> list[int]:
    means = (name for name in names if name.startswith(_PREFIX) and not is_member(name))
    return sorted(int(name.removeprefix(_PREFIX)) for name in means)


def make_archive(parts: Sequence[Series], options: ParseOptions) -> Record:
    check_asked_columns(parts, options)
    part = _joined([_on_own_days(part, options) for part in parts])
    assert part.issued is not None
    if "q_sim" not in part.columns:
        raise no_column(part.path, "q_sim", part.headers, options)
    step = _step(part)
    seconds = on_grid(part, step)
    record = Record(part.calendar, int(seconds.min()), step, notes=list(part.notes))
    if unused := [c.header for name, c in part.columns.items() if name not in ("q", "q_sim")]:
        record.notes.append(f"Of a forecast archive only q and q_sim are read: {listed(unused)}.")
    slots = (seconds - record.start) // step
    values = _values(record, part, slots, options)
    # Rounded up, so that what lies a lead before a forecast was known when it was issued.
    leads = -((part.issued - seconds) // step)
    if step != DAY and ((seconds - part.issued) % step).any():
        record.notes.append(f"Leads were rounded up to whole steps of {step / 3600:g} h.")
    ahead = (leads >= (step != DAY)) & ~np.isnan(values["q_sim"])
    if not ahead.any():
        raise InputError(
            f"{part.path}: no row has a q_sim for a date after its time of issue. Check both "
            "columns."
        )
    length, found = int(slots.max()) + 1, np.unique(leads[ahead])
    count, member = 1, np.zeros(len(slots), np.int64)
    if part.members is not None and len(numbers := np.unique(part.members[ahead])) > 1:
        member = np.searchsorted(numbers, part.members)  # rows of observations may have no member
        count = member_count(replace(part, members=member[ahead]))
    if length > MAX_STEPS or length * len(found) * count > MAX_FORECAST_CELLS:
        raise InputError(
            f"{part.path} has {len(found):,} leads over {length:,} steps, which is past the limit. "
            "Check its first and last dates, or keep fewer leads."
        )

    def series(name: str, rows: np.ndarray, count: int = 1) -> np.ndarray:
        filled = np.full(count * length, np.nan)
        if rows.size:
            cells = slots[rows] + length * member[rows] * (count > 1)
            own = _rows_of(part, name, rows)
            kept, places = distinct_rows(own, own.columns[name], cells)
            filled[places] = values[name][rows[kept]]
        return filled

    if "q" in values:
        record.series["q"] = series("q", np.flatnonzero(~np.isnan(values["q"])))
    for lead in found:
        rows = np.flatnonzero(ahead & (leads == lead))
        latest = np.full(length, part.issued.min())
        np.maximum.at(latest, slots[rows], part.issued[rows])
        standing = rows[part.issued[rows] == latest[slots[rows]]]
        if len(standing) < len(rows):
            record.notes.append("Of several forecasts issued within one step, the last was kept.")
        _add_forecasts(record, lead, series("q_sim", standing, count).reshape(count, length))
    record.suspect += _faults(record, values, slots)
    return record


def _on_own_days(part: Series, options: ParseOptions) -> Series:
    """Move daily forecasts whose valid time ends their day, as GloFAS's does, to that day."""
    column = part.columns.get("q_sim")
    if column is None or "q" in part.columns or part.lines is None or (part.seconds % DAY).any():
        return part
    if options.stamps == "start" or not (options.stamps or is_glofas(column.header)):
        return part
    note = f"Stamps were taken to end the 24 hours of {column.header!r}."
    return replace(part, seconds=part.seconds - DAY, notes=[*part.notes, note])


def _joined(parts: Sequence[Series]) -> Series:
    """The observations may lie in a file of their own."""
    forecasts, *others = sorted(parts, key=lambda part: part.issued is None)
    if not others:
        return forecasts
    if len(others) > 1 or others[0].issued is not None or "q" in forecasts.columns:
        raise InputError(
            f"{forecasts.path} is a forecast archive, and {others[0].path} is of the same "
            "catchment. Keep the forecasts in one file, and the observations there or in one other."
        )
    if "q_sim" not in forecasts.columns:
        return forecasts
    return with_observations(forecasts, others[0])


def _add_forecasts(record: Record, lead: int, members: np.ndarray) -> None:
    if len(members) > 1:
        record.series[forecast_name(lead, SPREAD)] = spread = spread_of(members)
        if np.isfinite(members[:, np.isnan(spread)]).any():
            record.notes.append("Forecasts with only one of the ensemble's members were left out.")
            members[:, np.isnan(spread)] = np.nan
    record.series |= with_members(forecast_name(lead), members)


def _faults(record: Record, columns: dict[str, np.ndarray], slots: np.ndarray) -> list[str]:
    """What looks wrong in the observations, and in the forecasts of the fullest lead."""
    faults, lone = lone_values([record.readings(name, own, slots) for name, own in columns.items()])
    forecasts = [record.series[forecast_name(lead)] for lead in leads_in(set(record.series))]
    fullest = min(forecasts, key=lambda values: np.isnan(values).sum())
    for name, values in (("q", record.series.get("q")), ("q_sim", fullest)):
        if values is not None:
            plausible = np.where(np.isin(values, lone), np.nan, values)
            faults += series_faults(record.readings(name, plausible, np.arange(len(values))))
    return faults


def _rows_of(part: Series, name: str, rows: np.ndarray) -> Series:
    column = replace(part.columns[name], values=part.columns[name].values[rows])
    lines = rows if part.lines is None else part.lines[rows]
    return replace(part, seconds=part.seconds[rows], columns={name: column}, lines=lines)


def _step(part: Series) -> int:
    """Valid times may be unevenly spaced, as when only the leads of 6 and 24 h are kept."""
    sizes, counts = np.unique(np.diff(np.unique(part.seconds)), return_counts=True)
    usual = sizes[counts >= min(_USUAL_GAP * counts.sum(), counts.max(initial=0))]
    if (usual >= DAY - 3600).all():  # daily, across a change of the clocks
        return DAY
    step = int(np.gcd.reduce([DAY, *usual]))
    if step % 60:
        raise InputError(f"{part.path}: the valid times are not whole minutes apart. Round them.")
    return step


def _values(
    record: Record, part: Series, slots: np.ndarray, options: ParseOptions
) -> dict[str, np.ndarray]:
    """`q` and `q_sim` in one unit, without codes. Sets the record's unit."""
    columns: dict[str, Column] = {n: part.columns[n] for n in ("q", "q_sim") if n in part.columns}
    stated = [column.unit for column in columns.values() if column.unit]
    measures = [_measure(part, unit, record.step) for unit in stated]
    if len({kind for kind, _, _ in measures}) > 1:
        raise InputError(
            f"{part.path}: q is in {stated[0]} and q_sim in {stated[1]}. Give both in one unit."
        )
    kind, size, record.unit = measures[0] if measures else ("", 1.0, UNKNOWN)
    record.given_unit = spelt_as_given(record.unit, record.step)
    values: dict[str, np.ndarray] = {}

    def count(name: str, rows: np.ndarray) -> int:
        """An observation is one value, though the row of each lead repeats it."""
        return len(np.unique(slots[rows])) if name == "q" else int(rows.sum())

    for name, column in columns.items():
        codes = is_code(column.values, options)
        record.masked += count(name, codes)
        own_size = _measure(part, column.unit, record.step)[1] if column.unit else size
        values[name] = np.where(codes, np.nan, column.values * (own_size / size))
    negatives = [len(np.unique(own[own < 0])) for own in values.values()]
    record.is_level = kind == "level" or (not kind and negatives[0] > _CODES)
    if record.is_level and not kind:
        record.notes.append("q has many negative values, and was read as a water level.")
    for name, own in values.items():
        if not record.is_level and (below := own < 0).any():
            record.suspect.append(
                f"{count(name, below)} negative {name} masked, such as {own[first(below)]:g}; "
                'for a water level set input.units.q = "m"'
            )
            record.masked += count(name, below)
            own[below] = np.nan
    return values


def _measure(part: Series, unit: str, step: int) -> tuple[str, float, str]:
    """What a unit measures, its size, and its spelling in the store."""
    if level := level_unit(unit):
        return "level", level[1], level[0]
    water = water_unit(unit)
    if water is None:
        raise InputError(
            f"{part.path}: {unit!r} is not a known unit of flow (m3/s, L/s, ft3/s, mm) or of water "
            'level (m, cm, ft). Set input.units.q = "...".'
        )
    spelling = "m3 s-1" if water == water_unit("m3/s") else unit
    return "volume" if water.is_volume else "depth", water.to_mm(step, 1.0), spelling
