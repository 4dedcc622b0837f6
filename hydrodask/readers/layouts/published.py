"""What the CAMELS family shares: files known by name, wherever unpacking has put them."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers import attributes
from hydrodask.readers.attributes import match_ids
from hydrodask.readers.choice import Published
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Fit, Part, Reader
from hydrodask.readers.layouts.side_tables import SideTables
from hydrodask.readers.names import ATTRIBUTES, called, meaning
from hydrodask.readers.tables.files import glance_at, open_table
from hydrodask.readers.tables.table import Table, listed


def same_names(names: str) -> dict[str, str]:
    """Attributes whose header is already our name."""
    return {name: name for name in names.split()}


def by_ids(column: pd.Series, ids: Sequence[str]) -> pd.Series:
    """The rows of `column` that belong to `ids`, spelt like them."""
    matches = match_ids(ids, set(column.index))
    return column.loc[list(matches.values())].set_axis(list(matches))


GAUGE = {"name": "gauge_name", "lat": "gauge_lat", "lon": "gauge_lon"}
# The folders between a data set's top and its series.
_INNER = re.compile(
    r"time.?series|daily|_based|forcing|streamflow|daymet|maurer|nldas|hydro.?meteo|basin_dataset"
    r"|^(\d\d|csv|netcdf)$",
    re.IGNORECASE,
)


class PublishedReader(Reader):
    """A data set declared by its file names and headers."""

    series_pattern: ClassVar[str]  # a file's name; group 1 is the catchment
    attribute_pattern: ClassVar[str]  # flow signatures are never matched
    attributes_from: ClassVar[str]  # the main file of attributes, and where it is published
    id_header: ClassVar[str] = "gauge_id"
    is_cp1252: ClassVar[bool] = False  # those of its attribute files that are not Unicode
    series: ClassVar[Published]
    gauge: ClassVar[Mapping[str, str]]  # our attributes to their headers
    descriptors: ClassVar[Mapping[str, str]]  # the defaults, beside the area
    elevations: ClassVar[Mapping[int, str]] = {}  # percentiles to headers

    def matching(self, pattern: str) -> list[Path]:
        """Return the files so named. Those for one file lie in the data set around it."""
        top, depth, matcher = self.source, 6, re.compile(pattern, re.IGNORECASE)
        if self.source.is_file():
            top, depth = self.source.parent, 1
            while _INNER.search(top.name) or top.parent.name in ("csv", "netcdf"):
                top, depth = top.parent, 3
        return [path for path in base.walk(top, depth) if matcher.fullmatch(path.name)]

    def series_files(self) -> dict[str, list[Path]]:
        paths: dict[str, list[Path]] = {}
        matcher = re.compile(self.series_pattern, re.IGNORECASE)
        for path in [self.source] if self.source.is_file() else base.walk(self.source):
            if match := matcher.fullmatch(path.name):
                paths.setdefault(match[1], []).append(path)
        return paths

    def fit(self) -> Fit:
        if self.source.is_file():
            is_named = re.fullmatch(self.series_pattern, self.source.name, re.IGNORECASE)
            fits = is_named and (self.named or not self._is_users_own()) and self.series_files()
            return Fit.PUBLISHED if fits else Fit.NO
        if self.series_files():
            return Fit.PUBLISHED
        return Fit.ATTRIBUTES_ONLY if self.matching(self.attribute_pattern) else Fit.NO

    def _is_users_own(self) -> bool:
        """Say whether the user has described or changed the one file, which is then a table."""
        given = self._side_tables().read_attributes(self.options, [])
        if self.options.columns.get("q") or self.source.stem in given.index:
            return True
        if "q" not in self.series or self.source.suffix.lower() == ".nc":
            return False
        headers = glance_at(self.source, self.options).headers
        return "q" in map(meaning, headers) and not called(headers, self.series["q"][0])

    def _side_tables(self) -> SideTables:
        """A folder of attributes is the data set's own."""
        found = SideTables.of(self.source.parent if self.source.is_file() else self.source)
        return SideTables([path for path in found.attributes if path.stem.lower() == "attributes"])

    def files(self) -> list[Path]:
        series = [path for paths in self.series_files().values() for path in paths]
        return series + self.matching(self.attribute_pattern) + self._side_tables().paths

    def catalogue(self, scratch: Path) -> Catalogue:
        paths = self.series_files()
        if not paths:
            raise InputError(f"{self.source} has attributes but no series: add {self.expects}.")
        base.check_count(self.source, len(paths))
        tables = [self.attribute_table(path) for path in self.matching(self.attribute_pattern)]
        headers = {**self.gauge, **self.descriptors}
        asked = self.options.descriptors
        names = [*self.gauge, *(self.descriptors if asked is None else asked)]
        names += [name for name in ATTRIBUTES if name in self.options.columns]
        columns = {}
        for name in dict.fromkeys(names):
            header = self.options.columns.get(name, headers.get(name, name))
            if (column := self.gather(tables, name, header)) is not None:
                columns[attributes.descriptor_name(name, self.options)] = column
        frame = pd.DataFrame(
            {name: by_ids(column, list(paths)) for name, column in columns.items()}
        )
        absent = [name for name in names if name not in columns]
        notes = [f"Not in the attribute files found: {listed(absent)}."] if absent else []
        if "area" in absent:
            missing = f"The attributes were not found. Add {self.attributes_from}."
            notes = [missing, *notes] if tables else [missing]
        notes += [note for table in tables for note in attributes.encoding_notes(table, frame)]
        curves = self.hypsometry(tables)
        curves = {ours: curves[theirs] for ours, theirs in match_ids(list(paths), curves).items()}
        catalogue = Catalogue(base.in_parts(paths), frame, curves, notes)
        if "area" in absent:
            self._side_tables().complete(catalogue, self.options)
        self.complete(catalogue, tables)
        return catalogue

    def attribute_table(self, path: Path) -> Table:
        columns = {"catchment": self.id_header}  # tells the header from the lines above it
        table = open_table(path, self.options.model_copy(update={"columns": columns}))
        table.guessed_encoding &= not self.is_cp1252
        return table

    def id_column(self, table: Table) -> int:
        position = table.named(self.id_header)
        if position is None:
            raise InputError(f"{table.path} has no column {self.id_header!r}. Restore the file.")
        return position

    def gather(self, tables: Sequence[Table], name: str, header: str) -> pd.Series | None:
        """One attribute by catchment, from the tables that have it."""
        pieces = []
        for table in tables:
            if (position := table.named(header)) is not None:
                if name in ATTRIBUTES:
                    values = attributes.standard_column(table, name, position)
                else:
                    values = attributes.column_numbers(table, position)
                frame = attributes.by_catchment(table, self.id_column(table), {name: values})
                pieces.append(frame[name])
        if not pieces:
            return None
        joined = pd.concat(pieces)
        return joined[~joined.index.duplicated()]

    def hypsometry(self, tables: Sequence[Table]) -> dict[str, np.ndarray | None]:
        points = {p: self.gather(tables, "z", header) for p, header in self.elevations.items()}
        frame = pd.DataFrame({p: z for p, z in points.items() if z is not None}).dropna(how="all")
        levels = frame.columns.to_numpy(float)
        return {
            name: attributes.hypsometric_curve(levels, row)
            for name, row in zip(frame.index, frame.to_numpy(float), strict=True)
        }

    def complete(self, catalogue: Catalogue, tables: Sequence[Table]) -> None:
        """Add what is not simply a column."""

    def open(self, part: Part) -> Callable[[str], list[Series]]:
        return lambda catchment: self.read(part[catchment])

    def read(self, paths: Sequence[Path]) -> list[Series]:
        return [self.checked(table_series(open_table(base.only(paths), self.options), self.series))]

    def checked(self, series: Series) -> Series:
        """Note the data set's usual columns that a file lacks."""
        unwanted = [name for name, header in self.options.columns.items() if not header]
        absent = [h for n, (h, _) in self.series.items() if n not in (*series.columns, *unwanted)]
        series.notes += [f"Some files have no column {listed(absent)}."] if absent else []
        return series
