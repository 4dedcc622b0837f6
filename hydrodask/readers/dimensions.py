"""Telling the members and leads of a NetCDF file from its catchments."""

from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.names import LEADS, key, meaning

_MEMBERS = ("members", "ensemble", "ens", "ensemble_members", "ens_member", "eps")
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1, "nanoseconds": 1e-9}
_SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6}
_SECONDS |= {unit[:-1]: size for unit, size in _SECONDS.items()}
_SECONDS |= {"d": 86400, "h": 3600, "hr": 3600, "min": 60, "s": 1}


def standard_name(dataset: xr.Dataset, name: Hashable) -> str:
    return str(dataset[name].attrs.get("standard_name", ""))


def seconds_in(variable: xr.DataArray) -> float | None:
    """Return the size of the variable's unit, if that is a length of time."""
    return _SECONDS.get(str(variable.attrs.get("units", "")).strip().lower())


def lead_seconds(path: Path, leads: xr.DataArray) -> np.ndarray:
    if not (size := seconds_in(leads)) or not np.isfinite(leads).all():
        raise InputError(
            f"{path}: the leads {leads.name!r} need a value each, and the units "
            '"hours" or "days". Add them.'
        )
    return np.rint(leads.to_numpy() * size / 60).astype(np.int64) * 60


def described(variable: xr.DataArray, axis: str) -> str:
    """Return what a variable's attributes, and the name of its times, say of what it covers."""
    about = variable.attrs
    step_type = about.get("GRIB_stepType", about.get("step_type"))
    return (
        f"{axis}; {about.get('long_name')}; {about.get('comment')}; step_type={step_type}".lower()
    )


def member_dim(dataset: xr.Dataset, columns: Mapping[str, str]) -> str | None:
    if "member" in columns:
        return columns["member"] if columns["member"] in dataset.dims else None
    marked = [
        variable.dims[0]
        for name, variable in dataset.variables.items()
        if variable.ndim == 1 and standard_name(dataset, name) == "realization"
    ]
    for dim in map(str, [*marked, *dataset.dims]):
        if dim == columns.get("catchment"):
            continue
        if dim in marked or meaning(dim) == "member" or key(dim) in _MEMBERS:
            return dim
        # ECMWF's word for a member, which may also be a gauge's number.
        if key(dim) == "number" and (_counts_from_zero(dataset, dim) or _is_third(dataset, dim)):
            return dim
    return None


def _counts_from_zero(dataset: xr.Dataset, dim: str) -> bool:
    return dim in dataset and np.array_equal(dataset[dim], np.arange(dataset.sizes[dim]))


def _is_third(dataset: xr.Dataset, dim: str) -> bool:
    return any(dim in own.dims and own.ndim > 2 for own in dataset.data_vars.values())


def lead_candidates(dataset: xr.Dataset) -> Iterator[str]:
    dims = map(str, dataset.dims)
    marked = [str(n) for n in dataset.variables if standard_name(dataset, n) == "forecast_period"]
    for name in dict.fromkeys([*marked, *dims, *map(str, dataset.coords)]):
        is_length = name in dataset.dims and seconds_in(dataset[name]) and meaning(name) != "time"
        if name in marked or key(name) in LEADS or is_length:
            yield name


def lead_variable(dataset: xr.Dataset) -> str | None:
    """Return the coordinate or the bare dimension of the leads, if series vary along one.

    A single lead counts too, where it says that the file's times are those of issue.
    """
    for name in lead_candidates(dataset):
        variable = dataset[name]
        if variable.ndim == 0 and variable.dtype.kind in "fiu" and variable.item() > 0:
            if issue_variable(dataset, name, {}):
                return name
        elif variable.ndim == 1 and not _has_dates(dataset, variable.dims[0]):
            return name
    return None


def _has_dates(dataset: xr.Dataset, dim: Hashable) -> bool:
    """Say whether this is the time axis of plain series, as in one run of a weather forecast."""
    names = [str(name) for name, own in dataset.variables.items() if own.dims == (dim,)]
    is_flow = any(is_forecast_flow(str(name)) for name in dataset.data_vars)
    dated = any(_is_time(dataset, name) or meaning(name) in ("date", "time") for name in names)
    return dated and not (is_flow and issue_variable(dataset, str(dim), {}))


def is_forecast_flow(name: str) -> bool:
    return meaning(name) in ("q_sim", "q")


def _is_time(dataset: xr.Dataset, name: str) -> bool:
    return " since " in str(dataset[name].attrs.get("units"))


def issue_variable(dataset: xr.Dataset, lead: str, columns: Mapping[str, str]) -> str | None:
    """Return the times of issue, where the user, the file or ECMWF's conventions name them."""
    if "issued" in columns or "date" in columns:
        return columns.get("issued") if columns.get("issued") in dataset.variables else None
    names = [str(name) for name, variable in dataset.variables.items() if variable.ndim < 2]
    for name in names:
        if standard_name(dataset, name) == "forecast_reference_time" or meaning(name) == "issued":
            return name
    has_valid_times = "valid_time" in dataset.variables and dataset["valid_time"].ndim == 2
    by_convention = has_valid_times or (key(lead) == "step" and seconds_in(dataset[lead]))
    return "time" if by_convention and "time" in names else None
