"""One NetCDF file or Zarr store, with series by (catchment, time) and attributes by catchment."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers import attributes
from hydrodask.readers.columns import Series, table_series
from hydrodask.readers.cube_files import NETCDF_SUFFIXES, open_cube
from hydrodask.readers.cubes import Cube
from hydrodask.readers.forecast_cubes import ForecastCube
from hydrodask.readers.layouts import base
from hydrodask.readers.layouts.base import Catalogue, Fit, Part, Reader
from hydrodask.readers.layouts.folders import series_files
from hydrodask.readers.layouts.side_tables import SideTables
from hydrodask.readers.names import BOOKKEEPING, key, locate, meaning
from hydrodask.readers.observations import with_observations
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.files import SUFFIXES, open_table
from hydrodask.readers.tables.table import Table, listed, table_of

_PART_VALUES = 2**23  # a task holds 64 MB, so a file chunked by time is swept only a few times
_OBSERVED = ("observed", "observations", "obs")


class NetCDF(Reader):
    expects = "a NetCDF file or a Zarr store"

    def _path(self) -> Path | None:
        if base.is_zarr(self.source):
            return self.source
        files = [self.source] if self.source.is_file() else series_files(self.source, self.options)
        if len(files) == 2 and len(others := [f for f in files if not _is_observed(f)]) == 1:
            is_cube = others[0].suffix.lower() in NETCDF_SUFFIXES
            return others[0] if is_cube and self._holds_forecasts(others[0]) else None
        if len(files) != 1:
            return None
        any_suffix = self.source.is_file() and self.named
        return files[0] if any_suffix or files[0].suffix.lower() in NETCDF_SUFFIXES else None

    def _holds_forecasts(self, path: Path) -> bool:
        with open_cube(path, self.options) as cube:
            return isinstance(cube, ForecastCube)

    def _observed_tables(self) -> list[Path]:
        return list(filter(_is_observed, base.entries(self.path.parent)))

    @cached_property  # finding it may open the file, which cannot be done while one is open
    def path(self) -> Path:
        return self._path() or self.source

    def fit(self) -> Fit:
        if self._path() is None:
            return Fit.NO
        return Fit.EXACT if self.path.is_dir() else Fit.ONE_FILE

    def files(self) -> list[Path]:
        inside = sorted(path for path in self.path.rglob("*") if path.is_file())
        beside = [*SideTables.of(self.path.parent).paths, *self._observed_tables()]
        return [*(inside or [self.path]), *beside]

    def catalogue(self, scratch: Path) -> Catalogue:
        return SideTables.of(self.path.parent).complete(self.own_catalogue(), self.options)

    def own_catalogue(self) -> Catalogue:
        with open_cube(self.path, self.options) as cube:
            _, dim = cube.axis(), cube.catchment_dim()  # a bad axis is refused before any task
            base.check_count(self.path, cube.dataset.sizes[dim] if dim else 1)
            notes: list[str] = []
            id_name, ids = _ids(cube, dim, notes)
            columns = {"catchment": ids} | _by_catchment(cube, dim, id_name)
            mapping = {k: v for k, v in self.options.columns.items() if k != "catchment"}
            if "area" in mapping and mapping["area"] in cube.dataset:
                mapping["area"] = _header(cube, mapping["area"])
            options = self.options.model_copy(update={"columns": mapping})
            frame = attributes.user_attributes(table_of(cube.path, options, columns), notes)
            size = max(1, min(256, _PART_VALUES // max(1, cube.values_a_catchment())))
            parts = base.in_parts({name: i for i, name in enumerate(ids)}, size)
            return Catalogue(parts, frame, _hypsometry(cube, dim, ids), notes, not id_name)

    def open(self, part: Part) -> Callable[[str], list[Series]]:
        with open_cube(self.path, self.options) as cube:
            ids = sorted(part, key=part.__getitem__)
            found = dict(zip(ids, cube.read([part[id] for id in ids]), strict=True))
            unobserved = isinstance(cube, ForecastCube) and "q" not in cube.chosen()
            dim = cube.catchment_dim()
            alone = not dim or cube.dataset.sizes[dim] == 1
        if not (unobserved and (tables := self._observed_tables())):
            return lambda catchment: [found[catchment]]
        table = open_table(base.only(tables), _for_observations(self.options))
        return lambda id: [with_observations(found[id], table_series(_rows_of(table, id, alone)))]


def _is_observed(path: Path) -> bool:
    """Say whether this is the table that gives the observations to forecasts that have none."""
    return key(path.stem) in _OBSERVED and path.suffix.lower() in SUFFIXES


def _for_observations(options: ParseOptions) -> ParseOptions:
    columns = {ours: theirs for ours, theirs in options.columns.items() if ours == "q"}
    return options.model_copy(update={"columns": columns})


def _rows_of(table: Table, catchment: str, alone: bool) -> Table:
    if table.find("catchment") is None and alone:
        return table
    encoded = table.text(table.require("catchment")).dictionary_encode()
    ids = [attributes.clean_id(id) for id in encoded.dictionary.to_pylist()]
    if alone and len(ids) == 1:
        return table
    if catchment not in ids:
        raise InputError(f"{table.path} has no rows for {catchment}; it has {listed(ids, 3)}.")
    return table.take(np.flatnonzero(encoded.indices.to_numpy() == ids.index(catchment)))


def _texts(values: np.ndarray) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, bytes):
            try:
                return value.decode()
            except UnicodeDecodeError:
                return value.decode("latin-1")
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)

    return [attributes.clean_id(text(value)) for value in values.ravel().tolist()]


def _along(cube: Cube, dim: str | None) -> list[str]:
    dims = (dim,) if dim else ()
    return [str(name) for name, found in cube.dataset.variables.items() if found.dims == dims]


def _ids(cube: Cube, dim: str | None, notes: list[str]) -> tuple[str | None, list[str]]:
    """The variable that names the catchments, and those names."""
    names, columns = _along(cube, dim), cube.options.columns
    found = [names[i] for i in locate(names, "catchment", columns)]
    if "catchment" not in columns:
        roles = [n for n in names if cube.dataset[n].attrs.get("cf_role") == "timeseries_id"]
        found = roles + found + [name for name in names if name == dim]
    if not found:
        if dim and cube.dataset.sizes[dim] != 1:
            raise InputError(
                f"{cube.path}: nothing names the catchments along {dim!r}. Add a `catchment` "
                'coordinate, or name the variable with input.columns.catchment = "...".'
            )
        return None, [attributes.clean_id(cube.path.stem)]
    if found[0] != "catchment":
        notes.append(f"{found[0]!r} was read as the catchment ids.")
    ids = _texts(cube.dataset[found[0]].to_numpy())
    if not ids:
        raise InputError(f"{cube.path} holds no catchment. Check the file.")
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"{cube.path}: the ids {listed(repeated)} come twice. Keep one of each.")
    return found[0], ids


def _header(cube: Cube, name: str) -> str:
    """The variable's name, with its unit where that matters."""
    is_area = name == cube.options.columns.get("area") or meaning(name) == "area"
    unit = cube.dataset[name].attrs.get("units")
    return f"{name} [{unit}]" if is_area and unit else name


def _by_catchment(cube: Cube, dim: str | None, id_name: str | None) -> dict[str, list]:
    columns: dict[str, list] = {}
    for name in _along(cube, dim):
        # GRIB's level "surface" is no area.
        about = cube.dataset[name].attrs
        is_level = "GRIB coordinate" in str(about.get("long_name")) or (
            name == "surface" and str(about.get("units")) == "1"
        )
        if name not in (id_name, dim, "catchment", *BOOKKEEPING) and not is_level:
            values = cube.dataset[name].to_numpy().ravel()
            numeric = values.dtype.kind in "fiub"
            is_text = meaning(name) in ("name", "region", "lake")
            as_numbers = numeric and not is_text
            columns[_header(cube, name)] = (
                values.astype(float).tolist() if as_numbers else _texts(values)
            )
    return columns


def _hypsometry(cube: Cube, dim: str | None, ids: list[str]) -> dict[str, np.ndarray | None]:
    if "hypsometry" not in cube.dataset:
        return {}
    variable = cube.dataset["hypsometry"]
    levels = [other for other in variable.dims if other != dim]
    if len(levels) != 1 or (levels[0] not in cube.dataset and variable.sizes[levels[0]] != 101):
        raise InputError(f"{cube.path}: give `hypsometry` by catchment and percentile (0 to 100).")
    percentiles = variable[levels[0]].to_numpy().astype(float)
    rows = variable.transpose(..., levels[0]).to_numpy().astype(float).reshape(len(ids), -1)
    size = attributes.in_metres(cube.unit("hypsometry"), cube.path)
    return {
        name: attributes.hypsometric_curve(percentiles, row * size)
        for name, row in zip(ids, rows, strict=True)
        if not np.isnan(row).all()
    }
