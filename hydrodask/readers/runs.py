"""A centre's NetCDF or Zarr of one grid cell or one forecast, rid of the dimensions that say so."""

from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.dimensions import (
    is_forecast_flow,
    issue_variable,
    lead_candidates,
    lead_seconds,
    seconds_in,
)
from hydrodask.readers.names import COMPONENTS, FORCING, locate, meaning
from hydrodask.readers.parse_options import ParseOptions

_OF_A_GRID = ("x", "y", "rlat", "rlon", "height", "heightAboveGround", "level", "surface")


def as_one_run(
    path: Path, dataset: xr.Dataset, options: ParseOptions
) -> tuple[xr.Dataset, int | None]:
    """Return weather without its issue and leads, and its first lead in seconds.

    Any other data comes back as it is, with None.
    """
    lead = next((name for name in lead_candidates(dataset) if dataset[name].ndim == 1), None)
    if lead is None or not _is_weather(dataset, options):
        return dataset, None
    dim, given = dataset[lead].dims[0], options.columns
    times = [str(n) for n, own in dataset.variables.items() if " since " in _units(own)]
    issue = issue_variable(
        dataset, lead, {"issued": given["issued"]} if given.get("issued") else {}
    )
    if issue is None or dim in dataset[issue].dims:
        issue = next((name for name in times if dim not in dataset[name].dims), None)
    dated = [*times, *(n for n in map(str, dataset.variables) if meaning(n) in ("date", "time"))]
    valid = [name for name in dated if dim in dataset[name].dims and meaning(name) != "issued"]
    if issue and dataset[issue].size > 1:
        raise InputError(
            f"{path} has the weather of {dataset[issue].size:,} forecasts, along {issue!r}. Keep "
            "one run. If it is an archive of flows, name them with input.columns.q_sim."
        )
    if issue:
        dataset = dataset.squeeze(dataset[issue].dims)
    if valid and not seconds_in(dataset[lead]):
        return dataset.drop_vars([issue] if issue else []), None
    leads = lead_seconds(path, dataset[lead])
    if not valid:
        if issue is None:
            raise InputError(f"{path} has leads, {lead!r}, but no time of issue. Add it.")
        unit, _, origin = _units(dataset[issue].variable).partition(" since ")
        size = seconds_in(xr.DataArray(attrs={"units": unit})) or np.nan
        about = dataset[issue].attrs | {"units": f"seconds since {origin}"}
        dataset = dataset.assign_coords(
            valid_time=(dim, dataset[issue].item() * size + leads, about)
        )
    unwanted = {issue, lead}.difference(valid)
    return dataset.drop_vars([name for name in unwanted if name]), int(leads.min())


def _units(variable: xr.Variable) -> str:
    return str(variable.attrs.get("units"))


def _is_weather(dataset: xr.Dataset, options: ParseOptions) -> bool:
    names = list(map(str, dataset.data_vars))
    if options.is_weather:
        return True
    if options.columns.get("q_sim") or any(map(is_forecast_flow, names)):
        return False
    return any(locate(names, name, options.columns) for name in (*FORCING, *COMPONENTS))


def without_cell(dataset: xr.Dataset) -> xr.Dataset:
    """Make scalars of the dimensions that place one grid cell, so that none passes for an id."""
    places = [
        dim
        for dim, size in dataset.sizes.items()
        if size == 1 and (meaning(str(dim)) in ("lat", "lon", "elevation") or dim in _OF_A_GRID)
    ]
    return dataset.squeeze(places) if places else dataset
