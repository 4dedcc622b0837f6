"""One catchment's series as a file gives them, and what a user should know of that reading."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.choice import Candidates, Chosen, Published, check_found
from hydrodask.readers.names import COMPONENTS, SERIES, called, key, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.numbers import MISSING_WORDS, numbers
from hydrodask.readers.tables.runs import is_one_run
from hydrodask.readers.tables.table import Table, all_of, listed
from hydrodask.readers.tables.times import (
    Times,
    date_columns,
    forecast_times,
    open_meteo_offset,
    row_times,
    run_times,
)
from hydrodask.readers.tables.translation import flag_columns, flagged, nothing_to_read
from hydrodask.readers.units import UNKNOWN, water_unit

_VOLUME_RATE = re.compile(r"\b((m|ft)\^?[3³]/s|l/s|cfs|cumecs|ML/day)(?![\w/])", re.IGNORECASE)


@dataclass
class Column:
    header: str
    unit: str | None
    values: np.ndarray
    rejected: np.ndarray | None = None  # rows that the data set's quality flags rule out
    flags: Counter[str] = field(default_factory=Counter)  # rows, by the meaning of their flag
    stated: str | None = None  # the file's own unit, which `input.units` overrides
    about: str = ""  # what the file says of the time that a value covers

    @property
    def is_overridden(self) -> bool:
        """Whether it is read in another unit of water than the file states."""
        return water_unit(self.stated or "") not in (None, water_unit(self.unit or ""))


@dataclass
class Series:
    """Columns over the same rows, in the file's order and units."""

    path: Path
    seconds: np.ndarray  # since 1970-01-01 in `calendar`
    columns: dict[str, Column]
    headers: Sequence[str]
    lines: np.ndarray | None = None
    calendar: str = "standard"
    notes: list[str] = field(default_factory=list)
    issued: np.ndarray | None = None  # of a forecast archive, like `seconds`
    members: np.ndarray | None = None  # of an ensemble: each row's, counted from 0
    in_utc: bool = False  # known to be, below a daily step
    area_from: str = ""  # where the catchment's area is published
    offsets: np.ndarray | None = None  # from UTC, of the clock on which each row was written
    first_lead: int | None = None  # of one run of a weather forecast, in seconds
    stamps_open: bool = False  # `seconds` are known to start their steps

    def where(self, row: int) -> str:
        return f"time index {row}" if self.lines is None else f"line {self.lines[row]}"


def in_unit(name: str, unit: str | None) -> str:
    usual = "degC" if COMPONENTS.get(name, name) == "temp" else "mm per step"
    if not unit and name not in (*SERIES, *COMPONENTS):
        return "in its own unit"
    return f"in {unit}" if unit else f"taken to be in {usual}"


def remarks(
    headers: Sequence[str],
    columns: Mapping[str, Column],
    options: ParseOptions,
    published: Published | None,
) -> list[str]:
    """What a user should know about the choice of columns."""
    used = {column.header for column in columns.values()}
    unused = [
        header
        for header in headers
        if header and header not in used and meaning(header) in (None, *SERIES, *COMPONENTS)
        if not any(called([header], given) for given in options.columns.values())
    ]
    notes = [f"Series not read: {all_of(unused)}."] if unused and published is None else []
    for name, column in columns.items():
        renamed = key(split_unit(column.header)[0]) != name
        guessed = not column.unit and column.header != name
        is_open = published is None or name in options.columns
        if (
            (renamed or guessed or column.is_overridden)
            and is_open
            and name in (*SERIES, *options.components)
        ):
            notes.append(f"{column.header!r} was read as {name}, {in_unit(name, column.unit)}.")
    snow = [header for header in unused if meaning(header) == "snowfall"]
    if snow and "precip" in columns and meaning(columns["precip"].header) == "rain":
        notes.append(
            f"precip is {columns['precip'].header!r} alone. To add snow, set "
            f'input.columns.snowfall = "{snow[0]}".'
        )
    return notes


def chosen_in(table: Table, published: Published | None = None) -> Chosen:
    units = [split_unit(header)[1] for header in table.headers]
    candidates = Candidates(
        table.path, table.headers, units, table.options, partial(numbers, table)
    )
    return candidates.choose(published)


def series_columns(table: Table) -> list[int]:
    """Return the positions of all that `table_series` reads."""
    keys = (table.find(name) for name in ("issued", "member", "unit"))
    others = [*keys, _lead_column(table), *(position for position, _ in flag_columns(table))]
    chosen = (position for position, _ in chosen_in(table).values())
    return sorted(
        {*date_columns(table).values(), *chosen, *(at for at in others if at is not None)}
    )


def table_series(table: Table, published: Published | None = None) -> Series:
    """The series of a table with a row a time step."""
    options, headers, dialect = table.options, table.headers, table.dialect
    about = " ".join(headers[at] for at in date_columns(table).values())
    about += "" if open_meteo_offset(table) is None else "; of the preceding hour"
    chosen = chosen_in(table, published)
    if dialect and not (chosen and (len(table) or not dialect.rows)):
        raise nothing_to_read(table)
    if not len(table):
        raise InputError(f"{table.path} has no rows of data. Fill it in or remove it.")
    columns = {}
    for name, (at, unit) in chosen.items():
        table.named(headers[at])  # refuses a header used twice
        column = columns[name] = Column(headers[at], unit, numbers(table, at))
        column.stated = split_unit(headers[at])[1]
        column.about = about
        if dialect and name == "q":
            column.flags, column.rejected = flagged(table, at, column.values)
    _take_unit_column(table, columns)
    _check_title(table, columns)
    times, issued = _times(table, columns)
    notes = _read_as(table, columns) if dialect else remarks(headers, columns, options, published)
    return Series(
        table.path,
        times.seconds,
        columns,
        headers,
        table.lines,
        notes=[*notes, *table.notes, *times.notes],
        issued=issued,
        members=_members(table, times.seconds),
        in_utc=times.offsets is not None,
        offsets=times.offsets,
        first_lead=times.first_lead,
        area_from=dialect.area_from if dialect else "",
    )


def _read_as(table: Table, columns: Mapping[str, Column]) -> list[str]:
    """One note for all of an agency's files, though their headers differ."""
    assert table.dialect
    read = ", ".join(f"{name} {in_unit(name, own.unit)}" for name, own in columns.items())
    return [f"Read as {table.dialect.name}: {read}. {table.dialect.remark}".strip()]


def _take_unit_column(table: Table, columns: Mapping[str, Column]) -> None:
    """Give the unit in a column of units to the only series, or else to the flows."""
    flows = {name: own for name, own in columns.items() if name in ("q", "q_sim")}
    bare = [own for own in (columns if len(columns) == 1 else flows).values() if not own.unit]
    if not bare or (position := table.find("unit")) is None:
        return
    cells = table.text(position).unique().to_pylist()
    units = [cell for cell in cells if cell.lower() not in (*MISSING_WORDS, UNKNOWN)]
    if len(units) > 1 and len({water_unit(unit) or unit for unit in units}) > 1:
        raise InputError(
            f"{table.path}: the column {table.headers[position]!r} has several units "
            f'({listed(units)}). Keep the rows of one, or set input.columns.unit = "".'
        )
    water = water_unit(units[0]) if units else None
    if units and (water or len(columns) == 1 or columns.keys() == flows.keys()):
        for column in bare:
            column.unit = units[0]


def _check_title(table: Table, columns: Mapping[str, Column]) -> None:
    """Refuse to guess mm for a flow under a title that speaks of volumes alone."""
    flow, volume = columns.get("q"), _VOLUME_RATE.search(table.above)
    is_guessed = flow and not flow.unit and flow.header != "q" and table.find("issued") is None
    if flow and is_guessed and volume and not re.search(r"\bmm\b", table.above):
        raise InputError(
            f"{table.path}: {flow.header!r} states no unit. It may be in mm, or in the "
            f'{volume[0]} of the lines above the header. Set input.units.q = "{volume[0]}" or "mm".'
        )


def _lead_column(table: Table) -> int | None:
    return table.find("lead") if table.dialect and table.find("q_sim") is not None else None


def _times(table: Table, columns: Mapping[str, Column]) -> tuple[Times, np.ndarray | None]:
    """Return each row's time and, in a forecast archive, its time of issue."""
    if table.find("issued") is not None or table.options.columns.get("issued"):
        return (run_times(table), None) if is_one_run(table) else forecast_times(table)
    times = row_times(table, [column.values for column in columns.values()])
    if (position := _lead_column(table)) is None:
        return times, None
    hours = numbers(table, position)
    if (bad := ~(abs(hours) < 1e6)).any():
        raise table.error(int(bad.argmax()), position, "is no lead in hours. Correct it.")
    return times, times.seconds - np.rint(hours * 60).astype(np.int64) * 60


def _members(table: Table, seconds: np.ndarray) -> np.ndarray | None:
    """Number the members by their labels. Where no date comes twice, there is no ensemble."""
    position = (
        table.require("member") if table.options.columns.get("member") else table.find("member")
    )
    if position is None or len(np.unique(seconds)) == len(seconds):
        return None
    encoded = table.text(position).dictionary_encode()
    labels = encoded.dictionary.to_pylist()
    order = sorted(range(len(labels)), key=lambda at: (len(labels[at]), labels[at]))
    return np.argsort(order)[encoded.indices.to_numpy()]


def check_asked_columns(parts: Sequence[Series], options: ParseOptions) -> None:
    found = {name for part in parts for name in part.columns}
    check_found(parts[0].path, [h for part in parts for h in part.headers], found, options)
