"""Series by time, and perhaps by catchment, in NetCDF and Zarr."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Published, Series, choose_columns, remarks
from hydrodask.readers.limits import MAX_STEPS, YEARS
from hydrodask.readers.names import locate, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.dates import timestamps
from hydrodask.readers.tables.table import listed, table_of

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_LIBRARY = threading.Lock()  # the NetCDF library is not thread-safe
EPOCH = "seconds since 1970-01-01"
_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard"}
_CALENDARS |= {"365_day": "noleap", "366_day": "all_leap"}


@contextmanager
def open_cube(path: Path, options: ParseOptions) -> Iterator["Cube"]:
    with _LIBRARY, warnings.catch_warnings(action="ignore"):
        try:
            engine = "zarr" if path.is_dir() else "netcdf4"
            with xr.open_dataset(
                path, engine=engine, decode_times=False, decode_timedelta=False, cache=False
            ) as dataset:
                yield Cube(path, dataset, options)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, KeyError, OverflowError) as error:
            raise InputError(
                f"{path} cannot be read as NetCDF or Zarr ({error}). Copy or write it again."
            ) from None


class Cube:
    """An open file, with its time axis and catchment dimension found."""

    def __init__(self, path: Path, dataset: xr.Dataset, options: ParseOptions) -> None:
        self.path, self.dataset, self.options = path, dataset, options
        self.time = self._time_variable()
        self.time_dim = dataset[self.time].dims[0]
        if dataset.sizes[self.time_dim] > MAX_STEPS:
            raise InputError(f"{path} has over {MAX_STEPS:,} time steps, the limit. Shorten it.")
        self.names = [
            str(name)
            for name, variable in dataset.variables.items()
            if self.time_dim in variable.dims and name != self.time and variable.dtype.kind in "fiu"
            if name != dataset[self.time].attrs.get("bounds")
        ]

    def _time_variable(self) -> str:
        variables = {str(n): v for n, v in self.dataset.variables.items() if v.ndim == 1}
        names = list(variables)
        found = [names[i] for i in locate(names, "date", self.options.columns)]
        if "date" not in self.options.columns:
            found = [name for name in names if meaning(name) == "time"] + found
            found += [n for n in names if " since " in str(variables[n].attrs.get("units"))]
        if not found:
            raise InputError(
                f"{self.path} has no time coordinate among {listed(names)}. "
                'Add one, or name it with input.columns.date = "...".'
            )
        return found[0]

    def unit(self, name: str) -> str | None:
        stated = str(self.dataset[name].attrs.get("units", "")).strip()
        return stated or split_unit(name)[1]

    def chosen(self, published: Published | None = None) -> dict[str, tuple[str, str | None]]:
        """Our name to the file's variable and its unit."""
        units = [self.unit(name) for name in self.names]
        found = choose_columns(self.path, self.names, units, self.options, published)
        return {ours: (self.names[i], unit) for ours, (i, unit) in found.items()}

    def catchment_dim(self, published: Published | None = None) -> str | None:
        """The one dimension beside time; None in a file of a single catchment."""
        names = [name for name, _ in self.chosen(published).values()] or self.names
        dims = {str(d) for name in names for d in self.dataset[name].dims if d != self.time_dim}
        long = sorted(dim for dim in dims if self.dataset.sizes[dim] != 1)
        if len(long) > 1:
            raise InputError(
                f"{self.path}: the series vary along {listed(long)} beside time. They must be by "
                "catchment and time only: average a grid over each catchment, or pick one member."
            )
        return next(iter(long or sorted(dims, key=lambda d: (meaning(d) != "catchment", d))), None)

    def axis(self) -> tuple[np.ndarray, str]:
        """Seconds since 1970, and their calendar."""
        variable = self.dataset[self.time]
        values, units = variable.to_numpy(), str(variable.attrs.get("units", ""))
        if " since " not in units:
            dates_only = self.options.model_copy(update={"columns": {}})
            table = table_of(self.path, dates_only, {"date": values.astype(str).tolist()})
            return timestamps(table), "standard"
        calendar = str(variable.attrs.get("calendar", "standard")).lower()
        if variable.attrs.get("bounds") in self.dataset:  # a mean may be stamped at its end
            values = self.dataset[variable.attrs["bounds"]].to_numpy().min(axis=1)
        if not len(values) or not np.isfinite(values).all() or values.min() == -(2**63):
            raise InputError(f"{self.path}: {self.time!r} has missing times. Remove those steps.")
        if units.startswith("nanoseconds"):
            values, units = values // 1000, units.replace("nano", "micro", 1)
        # The axis is linear in its numbers, so two dates fix it.
        ends = np.array([values.min(), values.max()])
        dates = cftime.num2date(ends, units, calendar)
        low, high = np.asarray(cftime.date2num(dates, EPOCH, calendar), dtype=float)
        scale = (high - low) / float(ends[1] - ends[0]) if high > low else 0.0
        seconds = low + (values.astype(float) - float(ends[0])) * scale
        calendar = _CALENDARS.get(calendar, calendar)
        years = YEARS if calendar == "standard" else (1, 9999)
        if dates[0].year < years[0] or dates[1].year > years[1]:
            raise InputError(
                f"{self.path}: {self.time!r} runs from {dates[0]} to {dates[1]}, beyond the years "
                f"{years[0]} to {years[1]}. Check its units, or shorten it."
            )
        return np.rint(seconds / 60).astype(np.int64) * 60, calendar

    def read(self, positions: Sequence[int], published: Published | None = None) -> list[Series]:
        """The series of the catchments at `positions`, which ascend and lie close together."""
        dim, (seconds, calendar) = self.catchment_dim(published), self.axis()
        blocks = {}
        for ours, (name, unit) in self.chosen(published).items():
            variable = self.dataset[name].variable
            if dim in variable.dims:
                variable = variable.isel({dim: slice(positions[0], positions[-1] + 1)})
            elif dim and self.dataset.sizes[dim] > 1:
                raise InputError(f"{self.path}: {name!r} does not vary along {dim!r}. Add that.")
            values = variable.load().transpose(..., self.time_dim).to_numpy()
            blocks[ours] = name, unit, values.reshape(-1, len(seconds))
        found = []
        for position in positions:
            columns = {
                ours: Column(name, unit, values[position - positions[0]].astype(float, copy=False))
                for ours, (name, unit, values) in blocks.items()
            }
            notes = remarks(self.names, columns, self.options, published)
            found.append(Series(self.path, seconds, columns, self.names, None, calendar, notes))
        return found


def single_series(path: Path, options: ParseOptions, published: Published | None = None) -> Series:
    """The series of a file that holds one catchment."""
    with open_cube(path, options) as cube:
        dim = cube.catchment_dim(published)
        if dim and cube.dataset.sizes[dim] != 1:
            raise InputError(f"{path} holds several catchments. Give this file itself as the data.")
        return cube.read([0], published)[0]
