"""One catchment's series as a file gives them: which column is what, and in which unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.names import SERIES, called, key, locate, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.dates import date_columns, forecast_times, timestamps
from hydrodask.readers.tables.numbers import numbers
from hydrodask.readers.tables.table import Table, listed, no_column
from hydrodask.readers.units import water_unit

# A published data set's own columns: our name to their header and its unit.
Published = Mapping[str, tuple[str, str]]


@dataclass
class Column:
    header: str
    unit: str | None
    values: np.ndarray
    rejected: np.ndarray | None = None  # rows that the data set's quality flags rule out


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

    def where(self, row: int) -> str:
        return f"time index {row}" if self.lines is None else f"line {self.lines[row]}"


def choose_columns(
    path: Path,
    headers: Sequence[str],
    units: Sequence[str | None],
    options: ParseOptions,
    published: Published | None = None,
) -> dict[str, tuple[int, str | None]]:
    """The position and unit of each series. `tmin` and `tmax` stand in for an absent `temp`."""
    chosen = {}
    columns = {name: name for name in options.extra} | options.columns
    for name in (*SERIES, *options.extra, "tmin", "tmax"):
        if name in ("tmin", "tmax") and ("temp" in chosen or "temp" in columns):
            continue
        unit = None
        if name in columns or published is None:
            found = locate(headers, name, columns)
        elif name in published:
            found, unit = called(headers, published[name][0]), published[name][1]
        else:
            found = []
        if found:
            position = _best(path, name, found, headers, units)
            stated = options.units.get("temp" if name in ("tmin", "tmax") else name)
            chosen[name] = position, stated or units[position] or unit
    if ("tmin" in chosen) != ("tmax" in chosen):
        return {name: choice for name, choice in chosen.items() if name not in ("tmin", "tmax")}
    return chosen


def _best(
    path: Path, name: str, found: list[int], headers: Sequence[str], units: Sequence[str | None]
) -> int:
    """Among several candidates take a depth before a volume, then our own name."""

    def is_volume(position: int) -> bool:
        unit = water_unit(units[position] or "")
        return unit is not None and unit.is_volume

    ours = [i for i in found if key(split_unit(headers[i])[0]) == name]
    if not all(map(is_volume, found)) and all(units[i] or i in ours for i in found):
        found = [i for i in found if not is_volume(i)]
    found = [i for i in found if i in ours] or found
    if len({headers[i] for i in found}) > 1:
        raise InputError(
            f"{path}: {listed([headers[i] for i in found])} could each be {name}. "
            f'Choose one with input.columns.{name} = "...".'
        )
    return found[0]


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
        if header and header not in used and meaning(header) in (None, *SERIES, "tmin", "tmax")
        if not any(called([header], given) for given in options.columns.values())
    ]
    notes = [f"Series not read: {listed(unused)}."] if unused and published is None else []
    for name, column in columns.items():
        renamed = name in SERIES and key(split_unit(column.header)[0]) != name
        if renamed and (published is None or name in options.columns):
            usual = "degC" if name == "temp" else "mm per step"
            unit = f"in {column.unit}" if column.unit else f"taken to be in {usual}"
            notes.append(f"{column.header!r} was read as {name}, {unit}.")
    return notes


def table_series(table: Table, published: Published | None = None) -> Series:
    """The series of a table with a row a time step."""
    options, headers = table.options, table.headers
    date_columns(table)
    if not len(table):
        raise InputError(f"{table.path} has no rows of data. Fill it in or remove it.")
    units = [split_unit(header)[1] for header in headers]
    columns = {}
    for name, (at, unit) in choose_columns(table.path, headers, units, options, published).items():
        table.named(headers[at])  # refuses a header used twice
        columns[name] = Column(headers[at], unit, numbers(table, at))
    notes = remarks(headers, columns, options, published)
    is_archive = table.find("issued") is not None or options.columns.get("issued")
    valid, issued = forecast_times(table) if is_archive else (timestamps(table), None)
    series = Series(table.path, valid, columns, headers, table.lines, notes=notes, issued=issued)
    return replace(series, members=_members(table, valid))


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
    """Refuse files with no series, or without one that the options ask for."""
    found = {name for part in parts for name in part.columns}
    headers = [header for part in parts for header in part.headers]
    for name in (*SERIES, *options.extra):
        if name not in found and options.columns.get(name, name in options.extra):
            raise no_column(parts[0].path, name, headers, options)
    if not found:
        raise InputError(
            f"{parts[0].path}: none of {listed(headers)} is known as {', '.join(SERIES)}. "
            'Rename them, or give their headers, as in input.columns.q = "...".'
        )
