"""Series by time, and perhaps by catchment and member, in NetCDF and Zarr."""

import re
from collections.abc import Sequence
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.choice import Candidates, Published
from hydrodask.readers.columns import Column, Series, remarks
from hydrodask.readers.dimensions import described, member_dim
from hydrodask.readers.limits import MAX_STEPS, YEARS
from hydrodask.readers.names import locate, meaning, split_unit
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.tables.table import all_of, listed, table_of
from hydrodask.readers.tables.times import is_daily, on_local_days, row_times
from hydrodask.readers.zones import fixed_offset, offset_in_words

EPOCH = "seconds since 1970-01-01"
_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard"}
_CALENDARS |= {"365_day": "noleap", "366_day": "all_leap"}
# The end of "days since 2001-01-01 00:00:00 +01:00", where the time may be absent.
_ZONE = re.compile(r"(.*\d:\d[\d.]* ?|.*-\d\d? (?=[-+a-zA-Z]))((?:[a-zA-Z]+|[-+]|(?<= ))[-+\d:]*)")


class Cube:
    """An open file, with its time axis and catchment dimension found."""

    def __init__(
        self, path: Path, dataset: xr.Dataset, options: ParseOptions, first_lead: int | None = None
    ) -> None:
        self.path, self.dataset, self.options = path, dataset, options
        self.first_lead = first_lead
        self.time = self._time_variable()
        self.time_dim = str(dataset[self.time].dims[0])
        self.member_dim = member_dim(dataset, options.columns)
        self.axes = tuple(filter(None, (self.member_dim, self.time_dim)))  # of a catchment's values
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
                f"{self.path} has no time coordinate among {all_of(names)}. "
                'Add one, or name it with input.columns.date = "...".'
            )
        return found[0]

    def unit(self, name: str) -> str | None:
        stated = str(self.dataset[name].attrs.get("units", "")).strip()
        return stated or split_unit(name)[1]

    def chosen(self, published: Published | None = None) -> dict[str, tuple[str, str | None]]:
        """Our name to the file's variable and its unit."""
        units = [self.unit(name) for name in self.names]
        found = Candidates(self.path, self.names, units, self.options).choose(published)
        return {ours: (self.names[i], unit) for ours, (i, unit) in found.items()}

    def catchment_dim(self, published: Published | None = None) -> str | None:
        """The one dimension beside time; None in a file of a single catchment."""
        names = self._series_names(published)
        dims = {str(d) for name in names for d in self.dataset[name].dims if d not in self.axes}
        long = sorted(dim for dim in dims if self.dataset.sizes[dim] != 1)
        if len(long) > 1:
            raise InputError(
                f"{self.path}: the series vary along {listed(long)} beside time. They must be by "
                "catchment and time only: average a grid over each catchment, or name an "
                'ensemble\'s dimension with input.columns.member = "...".'
            )
        return next(iter(long or sorted(dims, key=lambda d: (meaning(d) != "catchment", d))), None)

    def _series_names(self, published: Published | None) -> list[str]:
        return [name for name, _ in self.chosen(published).values()] or self.names

    def values_a_catchment(self) -> int:
        return int(np.prod([self.dataset.sizes[d] for d in self.axes])) * max(1, len(self.chosen()))

    def axis(self) -> tuple[np.ndarray, int | None, str]:
        """Seconds since 1970 on the file's clock, any known offset from UTC, and the calendar."""
        variable = self.dataset[self.time]
        values, units = variable.to_numpy(), str(variable.attrs.get("units", ""))
        if " since " not in units:
            dates_only = self.options.model_copy(update={"columns": {}})
            table = table_of(self.path, dates_only, {"date": values.astype(str).tolist()})
            return row_times(table).seconds, None, "standard"
        units, offset = self._without_zone(units.strip())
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
        return np.rint(seconds / 60).astype(np.int64) * 60, offset, calendar

    def _without_zone(self, units: str) -> tuple[str, int]:
        if not (found := _ZONE.fullmatch(units[:200])) or not found[2]:
            return units, 0
        if (offset := fixed_offset(found[2])) is None:
            raise InputError(
                f"{self.path}: the units of {self.time!r} end in the unknown time zone "
                f"{found[2]!r}. Write it as an offset, such as +01:00."
            )
        return found[1].strip(), offset

    def _placed(
        self, local: np.ndarray, offset: int | None, values: list[np.ndarray], notes: list[str]
    ) -> np.ndarray:
        """Put times in UTC, and leave days their local dates."""
        if offset is None:
            return local
        if not is_daily(local, values):
            notes += [f"Times in {offset_in_words(offset)} were put in UTC."] * bool(offset)
            return local - offset
        return on_local_days(local, np.array([offset]), self.options.timezone, notes)

    def read(self, positions: Sequence[int], published: Published | None = None) -> list[Series]:
        """The series of the catchments at `positions`, which ascend."""
        (seconds, offset, calendar), chosen, members = self.axis(), self.chosen(published), None
        if self.member_dim:
            count = self.dataset.sizes[self.member_dim]
            seconds, members = np.tile(seconds, count), np.repeat(np.arange(count), len(seconds))
        blocks = {
            ours: self._block(name, positions, published) for ours, (name, _) in chosen.items()
        }
        about = {
            name: (self.unit(name), described(self.dataset[name], self.time))
            for name, _ in chosen.values()
        }
        stamps_open, found = self._stamps_open(), []
        for number in range(len(positions)):
            columns = {
                ours: Column(*chosen[ours], values[number].astype(float, copy=False))
                for ours, values in blocks.items()
            }
            for column in columns.values():
                column.stated, column.about = about[column.header]
            notes = remarks(self.names, columns, self.options, published)
            times = self._placed(seconds, offset, [own.values for own in columns.values()], notes)
            series = Series(self.path, times, columns, self.names, None, calendar, notes)
            series.members, series.in_utc = members, offset is not None
            series.first_lead, series.stamps_open = self.first_lead, stamps_open
            series.offsets = np.broadcast_to(offset, times.shape) if offset else None
            found.append(series)
        return found

    def _stamps_open(self) -> bool:
        """Say whether the times are lower bounds, or those of issue beside later valid times."""
        axis = self.dataset[self.time].variable
        if axis.attrs.get("bounds") in self.dataset:
            return True
        valid = self.dataset.variables.get("valid_time", axis)
        is_later = not valid.equals(axis) or valid.attrs.get("units") != axis.attrs.get("units")
        return is_later and axis.attrs.get("standard_name") == "forecast_reference_time"

    def _block(
        self, name: str, positions: Sequence[int], published: Published | None = None
    ) -> list[np.ndarray]:
        """Return each catchment's values, flat in the order of `axes`."""
        dim, variable = self.catchment_dim(published), self.dataset[name].variable
        if dim in variable.dims:
            variable = variable.isel({dim: slice(positions[0], positions[-1] + 1)})
        elif dim and self.dataset.sizes[dim] > 1:
            raise InputError(f"{self.path}: {name!r} does not vary along {dim!r}. Add that.")
        sizes = {axis: self.dataset.sizes[axis] for axis in self.axes}
        whole = variable.load().set_dims(dict(variable.sizes) | sizes).transpose(..., *self.axes)
        values = whole.to_numpy().reshape(-1, np.prod(list(sizes.values())))
        rows = np.array(positions) - positions[0]
        return list(values if len(rows) == len(values) else values[rows])  # lets go of the others
