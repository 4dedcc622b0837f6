"""Tables with a row a catchment: attributes, descriptors and hypsometry."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.limits import MAX_ID_LENGTH
from hydrodask.readers.names import ATTRIBUTES, RESERVED, key, split_unit
from hydrodask.readers.parse_options import DEGREES, ParseOptions
from hydrodask.readers.tables.files import open_table
from hydrodask.readers.tables.numbers import is_missing, is_numeric, missing_codes, numbers
from hydrodask.readers.tables.table import Table, first, listed, no_column
from hydrodask.readers.units import area_unit, elevation_unit

PERCENTILES = np.arange(101)
OF_ONE_RIVER = ("area", "lat", "lon")
_LARGEST_AREA = 1e7  # km², beyond the Amazon's
_SOUTH_OR_WEST = re.compile(r"(°|deg(rees?)?)?[ _.]*(S|W|south|west)", re.IGNORECASE)
_TEXT = ("name", "region")
_TRUTH = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "lake", "vrai", "wahr"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "", "faux", "falsch"), False)
# Computed from observed flow, test years included.
_SIGNATURE = re.compile(
    r"q_?mean|mean_q|q_?\d+|runoff_ratio|stream_elas|slope_fdc|baseflow_index.*|bfi|hfd_mean"
    r"|(high|low|zero)_q_.*"
)


def clean_id(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def row_ids(table: Table, position: int) -> list[str]:
    ids = [clean_id(cell) for cell in table.text(position).to_pylist()]
    for row, name in enumerate(ids):
        if not 0 < len(name) <= MAX_ID_LENGTH:
            complaint = f"is no catchment id. Give one of 1 to {MAX_ID_LENGTH} characters."
            raise table.error(row, position, complaint)
    return ids


def read_by_catchment(path: Path, options: ParseOptions) -> pd.DataFrame:
    """Every column of a table, indexed by catchment."""
    table = open_table(path, options)
    id_column = table.require("catchment")
    columns = {
        name: column_numbers(table, i) if is_numeric(table, i) else column_text(table, i)
        for name, i in _other_columns(table, {id_column}).items()
    }
    return by_catchment(table, id_column, columns)


def _other_columns(table: Table, taken: Collection[int]) -> dict[str, int]:
    found: dict[str, int] = {}
    for position, header in enumerate(table.headers):
        name = key(split_unit(header)[0])
        if (
            position not in taken
            and name
            and not re.fullmatch(r"unnamed_\d+|index(_level_0)?", name)
        ):
            name = key(header) if name in found else name
            table.named(header)  # refuses a header used twice
            found[name] = position
    return found


def column_numbers(table: Table, position: int) -> np.ndarray:
    values = numbers(table, position)
    values[np.isin(values, missing_codes(table.options)) | np.isinf(values)] = np.nan
    return values


def column_text(table: Table, position: int) -> np.ndarray:
    cells = np.array(table.text(position).to_pylist(), dtype=object)
    return np.where(np.isin(cells, ("NA", "NaN", "nan")), "", cells)


def by_catchment(table: Table, id_column: int, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Index `columns` by catchment. A catchment may come twice only with the same values."""
    frame = pd.DataFrame({"catchment": row_ids(table, id_column), **columns}).drop_duplicates()
    if (again := frame["catchment"].duplicated()).any():
        row = frame.index[first(again.to_numpy())]
        earlier = frame.index[frame["catchment"] == frame["catchment"][row]][0]
        complaint = f"is also on line {table.lines[earlier]}, with other values. Keep one row."
        raise table.error(row, id_column, complaint)
    return frame.set_index("catchment")


def standard_column(table: Table, name: str, position: int) -> np.ndarray:
    """One of our own attributes, checked and in our units."""
    if name in _TEXT:
        return column_text(table, position)
    if name == "lake":
        cells = zip(table.text(position).to_pylist(), is_missing(table, position), strict=True)
        flags = [False if gap.as_py() else _TRUTH.get(cell.lower()) for cell, gap in cells]
        if None in flags:
            raise table.error(flags.index(None), position, "is not true or false. Correct it.")
        return np.array(flags, dtype=bool)
    values, stated = column_numbers(table, position), split_unit(table.headers[position])[1]
    if name == "area":
        unit = table.options.units.get("area") or stated or "km2"
        if (size := area_unit(unit)) is None:
            raise InputError(f"{table.path}: unknown unit of area {unit!r}. Set input.units.area.")
        if (vast := values * size > _LARGEST_AREA).any():
            complaint = f'{unit} is larger than any catchment. Set input.units.area = "m2" or "ha".'
            raise table.error(first(vast), position, complaint)
        return np.where(values > 0, values * size, np.nan)
    if _SOUTH_OR_WEST.fullmatch(stated or ""):
        values = -abs(values)
    low, high = DEGREES[name.removeprefix("centroid_")]
    if (outside := (values < low) | (values > high)).any():
        raise table.error(first(outside), position, "is out of range. Give decimal degrees.")
    return np.where(values > 180, values - 360, values)


def user_attributes(table: Table, notes: list[str]) -> pd.DataFrame:
    """Our own attributes and the descriptors that a user's table holds."""
    options, id_column = table.options, table.require("catchment")
    found = {name: i for name in ATTRIBUTES if (i := table.find(name)) is not None}
    columns = {name: standard_column(table, name, i) for name, i in found.items()}
    if options.descriptors is not None:
        for name in options.descriptors:
            position = table.named(options.columns.get(name, name))
            if position is not None and name not in columns:
                columns[descriptor_name(name, options)] = column_numbers(table, position)
    elif not (table.dialect and table.above):  # an agency's list of sites holds codes
        skipped = []
        for name, position in _other_columns(table, {id_column, *found.values()}).items():
            if is_numeric(table, position) and not _SIGNATURE.fullmatch(name):
                columns[descriptor_name(name, options)] = column_numbers(table, position)
            else:
                skipped.append(table.headers[position])
        if skipped:
            notes.append(f"Attributes left out, as text or as flow signatures: {listed(skipped)}.")
    frame = by_catchment(table, id_column, columns)
    notes += encoding_notes(table, frame)
    return frame


def constant_attributes(table: Table) -> dict[str, float]:
    """Return the area and the place of a table of one river, from columns that keep one value."""
    found = {}
    for name in OF_ONE_RIVER:
        with suppress(InputError):  # the column is then something else
            if (position := table.find(name)) is not None:
                values = standard_column(table, name, position)
                if len(values := np.unique(values[~np.isnan(values)])) == 1:
                    found[name] = float(values[0])
    return found


def encoding_notes(table: Table, frame: pd.DataFrame) -> list[str]:
    """A warning if the table's code page was a guess, and the words in `frame` depend on it."""
    words = [*frame.index, *(word for name in _TEXT for word in frame.get(name, ()))]
    accented = [word for word in words if isinstance(word, str) and not word.isascii()]
    if not (table.guessed_encoding and accented):
        return []
    return [
        f"{table.path.name} was read as Windows-1252. If {accented[0]!r} looks wrong, set "
        "input.encoding."
    ]


def descriptor_name(name: str, options: ParseOptions) -> str:
    """A name that is safe in a store, and apart from those of the series."""
    if name in ATTRIBUTES:
        return name
    name = key(name)[:64]
    clashes = name in RESERVED or name in map(str.lower, (*options.extra, *options.further))
    return f"{name}_attribute" if clashes else name


def descriptors_of(frame: pd.DataFrame, options: ParseOptions, source: Path) -> list[str]:
    """The descriptors asked for, which must exist, or else the area and all that have a value."""
    for name in ATTRIBUTES:
        if options.columns.get(name) and name not in frame:
            raise no_column(source, name, list(frame), options)
    if options.descriptors is None:
        names = [name for name in frame if name == "area" or name not in ATTRIBUTES]
        return [name for name in names if frame[name].notna().any()]
    names = [descriptor_name(name, options) for name in options.descriptors]
    if absent := [name for name in names if name not in frame or name in _TEXT]:
        raise InputError(
            f"{source} has no numeric attribute {listed(absent)}. Correct input.descriptors."
        )
    return list(dict.fromkeys(names))


def loose_id(name: str) -> str:
    """Return what survives a spreadsheet, which may drop zeros or change case."""
    return name.removesuffix(".0").lstrip("0").casefold()


def match_ids(ids: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """Return each id's spelling in `known`: the same, or the only one that is loosely so."""

    def by_loose_spelling(names: Collection[str]) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in names:
            groups.setdefault(loose_id(name), []).append(name)
        return groups

    theirs = by_loose_spelling(known)
    matches = {
        ours[0]: theirs[loose][0]
        for loose, ours in by_loose_spelling(ids).items()
        if len(ours) == 1 and len(theirs.get(loose, ())) == 1
    }
    return matches | {name: name for name in ids if name in known}


def hypsometric_curve(percentiles: np.ndarray, elevations: np.ndarray) -> np.ndarray | None:
    """Elevation at each whole percentile; None unless the points rise and span 0 to 100."""
    known = ~np.isnan(percentiles + elevations)
    order = np.lexsort((elevations[known], percentiles[known]))
    x, z = percentiles[known][order], elevations[known][order]
    if len(x) < 2 or x[0] != 0 or x[-1] != 100 or (np.diff(z) < 0).any():
        return None
    if ((np.diff(x) == 0) & (np.diff(z) != 0)).any():
        return None
    return np.interp(PERCENTILES, x, z)


def long_hypsometry(
    ids: Sequence[str], percentiles: np.ndarray, elevations: np.ndarray
) -> dict[str, np.ndarray | None]:
    """The curves of a table with a row a point. None marks points that make no curve."""
    rows = pd.Series(elevations).groupby(np.array(ids, dtype=object)).indices
    return {
        name: hypsometric_curve(percentiles[at], elevations[at])
        for name, at in rows.items()
        if not np.isnan(elevations[at]).all()
    }


def read_hypsometry(path: Path, options: ParseOptions) -> dict[str, np.ndarray | None]:
    table = open_table(path, options)
    ids = row_ids(table, table.require("catchment"))
    found = [table.find("percentile"), table.find("elevation")]
    if found[0] is None or found[1] is None:
        raise InputError(
            f"{path} needs the columns catchment, percentile (0 to 100) and elevation."
        )
    size = in_metres(split_unit(table.headers[found[1]])[1], path)
    return long_hypsometry(
        ids, column_numbers(table, found[0]), column_numbers(table, found[1]) * size
    )


def in_metres(unit: str | None, path: Path) -> float:
    """Return the size of the unit that a hypsometry states, if it states one."""
    if (size := elevation_unit(unit or "m")) is None:
        raise InputError(f"{path}: {unit!r} is not a known unit of elevation. Use m, km or ft.")
    return size
