"""A user's own files: one table, or a folder of them, with `attributes.csv` beside."""

from collections.abc import Callable
from pathlib import Path

from hydrodask.readers.columns import Series
from hydrodask.readers.cube_files import NETCDF_SUFFIXES
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Fit, Part, Reader
from hydrodask.readers.layouts.folders import files_in_subfolders, is_series_folder, series_files
from hydrodask.readers.layouts.joining import catalogue_of
from hydrodask.readers.layouts.pieces import open_pieces
from hydrodask.readers.layouts.side_tables import SideTables

_MOST_FILES = 8  # that a catchment is likely to have


class Plain(Reader):
    expects = "a folder with timeseries/<catchment>.csv"

    def _folder(self) -> Path:
        inner = [path for path in base.entries(self.source) if is_series_folder(path)]
        return next((path for path in inner if path.is_dir()), self.source)

    def _top(self) -> Path:
        given_inner = is_series_folder(self.source) and not SideTables.of(self.source).paths
        return self.source.parent if given_inner else self.source

    def _loose_and_nested(self) -> tuple[list[Path], list[Path]]:
        loose = series_files(self._folder(), self.options)
        folders = dict.fromkeys((self._folder(), self.source))
        return loose, [p for own in folders for p in files_in_subfolders(own, loose, self.options)]

    def _series(self) -> list[Path]:
        return [path for paths in self._loose_and_nested() for path in paths]

    def _side_tables(self, series: list[Path]) -> SideTables:
        """Those at the top, else those in a folder of the series."""
        inner = dict.fromkeys(path.parent for path in series).keys() - {self._folder()}
        found = map(SideTables.of, (self._top(), *sorted(inner)))
        return next((own for own in found if own.paths), SideTables())

    def fit(self) -> Fit:
        loose, nested = self._loose_and_nested()
        if not loose:
            return Fit.SUBFOLDERS if nested else Fit.NO
        if loose[0].name.upper().startswith("CAMELS_") or self._folder() == self.source:
            return Fit.JOINED if nested else Fit.LOOSE_FILES
        return Fit.EXACT

    def files(self) -> list[Path]:
        series = self._series()
        return [*series, *self._side_tables(series).paths]

    def catalogue(self, scratch: Path) -> Catalogue:
        series = self._series()
        base.check_count(self.source, len(series) // _MOST_FILES)  # before any is opened
        tables, notes = self._side_tables(series), list[str]()
        given = tables.read_attributes(self.options, notes)
        catalogue, stations = catalogue_of(series, self.options, given.index, self._top(), scratch)
        catalogue.notes += notes
        tables.complete(catalogue, self.options, given)
        if len(stations.columns):
            catalogue.add_attributes(stations)
        return catalogue

    def open(self, part: Part) -> Callable[[str], list[Series]]:
        return open_pieces(part, self.options)


class OneTable(Plain):
    expects = "one CSV, xlsx or Parquet table"

    def _series(self) -> list[Path]:
        return [self.source] if self.source.is_file() else series_files(self.source, self.options)

    def _top(self) -> Path:
        return self.source.parent if self.source.is_file() else self.source

    def fit(self) -> Fit:
        files = self._series()
        is_table = len(files) == 1 and files[0].suffix.lower() not in NETCDF_SUFFIXES
        return Fit.ONE_FILE if is_table else Fit.NO
