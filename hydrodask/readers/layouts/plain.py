"""A file a catchment, in `timeseries/` or loose in a folder, with `attributes.csv` beside."""

from collections.abc import Callable
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.readers.attributes import clean_id
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.cube_files import NETCDF_SUFFIXES, single_series
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Fit, Part, Reader
from hydrodask.readers.names import key
from hydrodask.readers.tables.files import SUFFIXES, open_table

# Tables that lie beside the data, some of them written by a study.
_NOT_SERIES = {"attributes", "hypsometry", "parameters", "catchments", "scores", "ids"}
_NOT_SERIES |= {"readme", "license", "licence", "requirements"}


def series_files(folder: Path) -> list[Path]:
    """The files of a folder that may hold series. Beside other tables, a `.txt` is a note."""
    files = [
        path
        for path in base.entries(folder)
        if path.suffix.lower() in (*SUFFIXES, *NETCDF_SUFFIXES)
        and path.stem.lower() not in _NOT_SERIES
        and not path.stem.lower().endswith("_attributes")
    ]
    if _is_series_folder(folder):
        return files
    return [path for path in files if path.suffix.lower() != ".txt"] or files


def _is_series_folder(path: Path) -> bool:
    return key(path.name) in ("timeseries", "time_series")


class Plain(Reader):
    expects = "a folder with timeseries/<catchment>.csv"

    def _folder(self) -> Path:
        inner = [path for path in base.entries(self.source) if _is_series_folder(path)]
        return next((path for path in inner if path.is_dir()), self.source)

    def _top(self) -> Path:
        given_inner = _is_series_folder(self.source) and not base.side_tables(self.source)
        return self.source.parent if given_inner else self.source

    def fit(self) -> Fit:
        files = series_files(self._folder())
        if not files:
            return Fit.NO
        published = files[0].name.upper().startswith("CAMELS_")
        return Fit.LOOSE_FILES if published or self._folder() == self.source else Fit.EXACT

    def files(self) -> list[Path]:
        return [*series_files(self._folder()), *base.side_tables(self._top()).values()]

    def catalogue(self, scratch: Path) -> Catalogue:
        paths: dict[str, list[Path]] = {}
        for path in series_files(self._folder()):
            name = path.stem.encode(errors="replace").decode()  # a file name need not be Unicode
            paths.setdefault(clean_id(name) or path.name, []).append(path)
        base.check_count(self.source, len(paths))
        return base.add_side_tables(Catalogue(base.in_parts(paths)), self._top(), self.options)

    def open(self, part: Part) -> Callable[[str], list[Series]]:
        return lambda catchment: [self._read(base.only(part[catchment]))]

    def _read(self, path: Path) -> Series:
        if path.suffix.lower() in NETCDF_SUFFIXES:
            return single_series(path, self.options)
        table = open_table(path, self.options)
        ids = table.find("catchment")
        if ids is not None and key(table.headers[ids]) not in ("id", "code"):
            names = set(table.text(ids).unique().to_pylist()) - {""}
            if len(names) > 1:
                raise InputError(
                    f"{path} holds several catchments. Give this file itself as the data, or "
                    "split it into a file a catchment."
                )
        return table_series(table)
