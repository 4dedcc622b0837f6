"""An export as the CF conventions describe a collection of time series."""

import re
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.readers.units import UNKNOWN, level_unit, water_unit
from hydrodask.store.catchments import TimeAxis
from hydrodask.version import __version__

_FLOWS = ("q", "q_obs", "q_sim")
_PLAIN_UNIT = re.compile(r"(mm|m3|L|l|ft3|ML)/(s|h|d|day)")
_CELL_METHODS = {"sum": "sum", "mean": "mean", "min": "minimum", "max": "maximum"}
_TYPES = {"member": np.int32, "threshold": np.float64, "lead": np.float64}  # CF 1.8 has no int64
_PLACES = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "area": {"long_name": "area of the catchment", "units": "km2"},
}
_COORDINATES: dict[str, dict[str, Any]] = {
    "catchment": {"cf_role": "timeseries_id", "long_name": "id of the catchment"},
    "quantile": {"long_name": "probability of a lower flow", "units": "1"},
    "member": {"standard_name": "realization", "long_name": "number of the trace", "units": "1"},
    "threshold": {"long_name": "flow that may be passed"},
    "end": {"long_name": "last step of the period"},
    "lead": {"long_name": "time ahead"},
    "lead_hours": {"standard_name": "forecast_period", "long_name": "time ahead"},
}


def as_time_series(selected: xr.Dataset, catchments: pd.DataFrame) -> xr.Dataset:
    """Add places, time bounds and standard names. `catchments` is the study's table of them."""
    result, ids = selected.drop_encoding(), selected["catchment"].to_numpy().tolist()
    places = catchments.set_index("catchment").reindex(index=ids, columns=list(_PLACES))
    result = result.assign_coords(
        {"catchment": np.array(ids, object)}
        | {name: ("catchment", places[name].to_numpy(float), _PLACES[name]) for name in _PLACES}
    )
    result = _with_bounds(result, selected.encoding["axis"], selected.encoding.get("period_steps"))
    for name in filter(result.coords.__contains__, _TYPES):
        result[name] = result[name].astype(_TYPES[name])
    for name in filter(result.variables.__contains__, _COORDINATES):
        result[name].attrs = _COORDINATES[name] | result[name].attrs
        result[name].encoding["_FillValue"] = None
    # CF allows no coordinate of strings. Characters are read back as the same text.
    result["catchment"].encoding = {"dtype": "S1", "char_dim_name": "id_length"}
    if "lead" in result.coords and result["lead"].attrs.get("units") == "h":
        result["lead"].attrs["standard_name"] = "forecast_period"
    statistic = selected.encoding["statistic"]
    for name in filter(result.__contains__, _FLOWS):
        result[name].attrs |= _standard_name(result[name].attrs["units"], statistic)
        if statistic or "lead" not in result.dims:  # an archive may hold readings, not means
            result[name].attrs["cell_methods"] = f"time: {_CELL_METHODS[statistic or 'mean']}"
    for name in filter(result.variables.__contains__, (*_FLOWS, "threshold")):
        unit = result[name].attrs.pop("units")
        result[name].attrs |= {} if unit == UNKNOWN else {"units": _spelt(unit)}
    result.attrs = {
        "Conventions": "CF-1.8",
        "featureType": "timeSeries",
        "title": f"Flows predicted by {selected.attrs['method']}",
        "history": f"Exported by hydrodask {__version__}",
    } | selected.attrs
    return result


def _spelt(unit: str) -> str:
    """An archive keeps its data's spelling, such as cfs, which UDUNITS may not know."""
    water = water_unit(unit)
    return water.symbol(0) if water and not _PLAIN_UNIT.fullmatch(unit) else unit


def _standard_name(unit: str, statistic: str | None) -> dict[str, str]:
    """CF has no name for a river's flow as a depth of water, nor for its volume."""
    water = water_unit(unit)
    if level_unit(unit) and statistic is None:
        return {"standard_name": "water_surface_height_above_reference_datum"}
    if water and water.is_volume:
        return {"standard_name": "water_volume_transport_in_river_channel"}
    if water and water.amount == "kg m-2":
        return {"standard_name": "runoff_flux" if water.seconds else "runoff_amount"}
    return {}


def _with_bounds(result: xr.Dataset, axis: TimeAxis, steps: np.ndarray | None) -> xr.Dataset:
    """Each step, or period of `steps`, starts at its stamp."""
    index, encoded = result.indexes["time"], axis.encoded().attrs
    if isinstance(index, pd.DatetimeIndex):
        starts = index.as_unit("s").asi8
    else:
        starts = cftime.date2num(list(index), "seconds since 1970-01-01", axis.calendar)
    size = 86400 if encoded["units"].startswith("days") else 60
    ends = starts + axis.step * (1 if steps is None else steps)
    about = {"standard_name": "time", "long_name": "time", "axis": "T", "bounds": "time_bnds"}
    no_fill = {"_FillValue": None}
    bounds = np.column_stack((starts, ends)) / size
    result = result.assign_coords(time=xr.Variable("time", starts / size, encoded | about, no_fill))
    result["time_bnds"] = xr.Variable(
        ("time", "bnds"), bounds, None, no_fill | {"coordinates": None}
    )
    return result
