"""Narrowing a result's flows to a lead, some catchments and a period, and changing their unit."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.units import water_unit
from hydrodask.store.reader import StudyReader

DISCHARGE = "m3 s-1"


def at_lead(flows: xr.DataArray, lead: float | None) -> xr.DataArray:
    if lead is None:
        return flows
    leads = flows["lead"].to_numpy().tolist() if "lead" in flows.coords else []
    if lead not in leads:
        listed = ", ".join(f"{own:g}" for own in leads) or "none"
        raise InputError(f"There is no lead {lead}; the result has {listed}.")
    return flows.isel({flows["lead"].dims[0]: [leads.index(lead)]})


def within(
    flows: xr.DataArray, catchments: Sequence[str] | None, start: object, end: object
) -> xr.DataArray:
    if catchments:
        known = flows["catchment"].to_numpy().tolist()
        wanted = {catchments} if isinstance(catchments, str) else set(map(str, catchments))
        if absent := sorted(wanted - set(known)):
            raise InputError(
                f"No prediction for {', '.join(absent)}. catchments.csv lists the study's "
                "catchments, and why any was set aside."
            )
        flows = flows.isel(catchment=[row for row, id in enumerate(known) if id in wanted])
    ends = [None if day is None else str(day) for day in (start, end)]
    for day in filter(None, ends):
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}([ T][\d:]+)?", day):
            raise InputError(f"{day!r} is not a date: write it as 2015-06-30")
    index = flows.indexes["time"]
    try:
        flows = flows.sel(time=slice(*ends))
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"{' or '.join(filter(None, ends))} is not a day of the calendar"
        ) from None
    if not flows.sizes["time"]:
        raise InputError(
            f"No prediction in those dates: they run from {index[0]:%Y-%m-%d} to "
            f"{index[-1]:%Y-%m-%d}. `hydrodask predict` makes them for other days."
        )
    return flows


def conversion(
    study: StudyReader, flows: xr.DataArray, units: str
) -> tuple[xr.DataArray | float, str]:
    stored = flows.attrs["units"]
    if units not in ("mm", "m3/s", "m³/s"):
        raise InputError(f'units must be "mm" or "m3/s", not {units!r}')
    if units == "mm" or stored == DISCHARGE:
        return 1.0, stored
    given = None if stored in ("m", "cm") else water_unit(stored)  # bare lengths are levels
    if given is None:
        raise InputError(f"This study's unit is {stored}, which cannot be turned into m3/s.")
    if given.is_volume:
        return given.size / (given.seconds or 1), DISCHARGE
    areas = study.catchments.set_index("catchment")["area"].loc[flows["catchment"].to_numpy()]
    if len(lacking := areas.index[~(areas > 0)]):
        raise InputError(f"m3/s needs an area, and there is none for {', '.join(lacking[:10])}")
    time = study.simulation.indexes["time"]
    seconds = given.seconds or (time[1] - time[0]).total_seconds()
    factor = (areas.to_numpy() * 1000 * given.size / seconds).astype(np.float32)
    return xr.DataArray(factor, {"catchment": flows["catchment"]}), DISCHARGE
