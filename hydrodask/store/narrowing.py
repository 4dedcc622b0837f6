"""Narrowing a result's flows to a lead, some catchments and a period."""

import logging
import re
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from hydrodask.errors import InputError

logger = logging.getLogger("hydrodask")


def say_if_beyond(times: pd.Index, start: object, end: object, what: str = "The results") -> None:
    """Warn of a start or an end outside `times`. A year or month that they reach into is inside."""
    first, last = str(times[0])[:10], str(times[-1])[:10]
    if start is not None and first[: len(day := str(start)[:10])] > day:
        logger.warning("%s start on %s, so there is nothing from %s until then.", what, first, day)
    if end is not None and last[: len(day := str(end)[:10])] < day:
        logger.warning("%s end on %s, so there is nothing from then to %s.", what, last, day)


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
