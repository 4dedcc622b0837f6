"""Sums, means, minima and maxima over weeks, months, years, or all of a period."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.store.axis import date_of, day_numbers, part_of
from hydrodask.store.catchments import TimeAxis

EVERY = ("week", "month", "year", "all")
STATISTICS = {"sum": np.add, "mean": np.add, "min": np.minimum, "max": np.maximum}
_DAY = 86400


@dataclass(frozen=True)
class Calendar:
    """The periods that meet a time axis. The first and last may reach beyond it."""

    axis: TimeAxis
    borders: np.ndarray  # the first step of each, and the step after the last

    @classmethod
    def of(cls, axis: TimeAxis, every: str, year_starts: int = 1) -> "Calendar":
        """Weeks start on Monday, and years with the month `year_starts`."""
        if every not in EVERY:
            raise InputError(f"every must be one of {', '.join(EVERY)}, not {every!r}")
        if year_starts not in range(1, 13) or (year_starts != 1 and every != "year"):
            raise InputError("year_starts is a month from 1 to 12, and goes with every = year")
        if every == "all":
            return cls(axis, np.array([0, axis.length]))
        margin = 367 * _DAY // axis.step + 1
        longer = part_of(axis, range(-margin, axis.length + margin))
        if every == "week":  # 1970 began on a Thursday
            periods = ((longer.start + longer.step * np.arange(longer.length)) // _DAY + 3) // 7
        else:
            years, months = np.divmod(day_numbers(longer) // 100, 100)
            periods = 12 * years + months if every == "month" else years - (months < year_starts)
        borders = np.flatnonzero(np.diff(periods)) + 1 - margin
        return cls(axis, borders[(borders <= 0).sum() - 1 : (borders < axis.length).sum() + 1])

    def statistic(self, values: xr.DataArray, name: str) -> xr.DataArray:
        """Reduce along time. A period that lacks a step is NaN."""
        if name not in STATISTICS:
            raise InputError(f"statistic must be one of {', '.join(STATISTICS)}, not {name!r}")
        lengths = np.diff(self.borders)
        whole = np.diff(self.borders.clip(0, self.axis.length)) == lengths
        factors = np.where(whole, 1 / lengths if name == "mean" else 1, np.nan)
        return self._reduced(values, STATISTICS[name]) * xr.DataArray(factors, dims="time")

    def missing(self, values: xr.DataArray) -> xr.DataArray:
        """Count the steps of each period that have no value."""
        lengths = xr.DataArray(np.diff(self.borders), dims="time")
        return (-self._reduced(values.notnull(), np.add) + lengths).astype(np.int32)

    def _reduced(self, values: xr.DataArray, function: np.ufunc) -> xr.DataArray:
        starts, first = self.borders[:-1], int(self.borders[0])
        dates = part_of(self.axis, range(first, self.axis.length)).index()[starts - first]
        ends = np.array([date_of(self.axis, int(stop) - 1) for stop in self.borders[1:]], object)
        reduced = xr.apply_ufunc(
            lambda block: function.reduceat(block, starts.clip(0), axis=-1, dtype=np.float64),
            values.drop_vars("lead") if "lead" in values.coords and values["lead"].ndim else values,
            input_core_dims=[["time"]],
            output_core_dims=[["period"]],
            dask="parallelized",
            output_dtypes=[np.float64],
            dask_gufunc_kwargs={"output_sizes": {"period": len(starts)}},
        ).rename(period="time")
        return reduced.assign_coords(time=dates, end=("time", ends)).transpose(*values.dims)
