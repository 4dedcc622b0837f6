"""Tables of forecasts in the centres' shapes, given a row for each valid time and member."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from hydrodask.readers.names import (
    COMPONENTS,
    FORCING,
    LEADS,
    SERIES,
    called,
    key,
    meaning,
    split_unit,
)
from hydrodask.readers.tables.dates import parse_dates
from hydrodask.readers.tables.numbers import is_numeric, numbers
from hydrodask.readers.tables.table import Table, first

_MEMBER = re.compile(r"[ _.-](?:member|mem|ens)[ _-]?(\d+)(?![^\W_])", re.IGNORECASE)


def is_one_run(table: Table) -> bool:
    """Say whether a time of issue would be that of weather, and so make no forecast archive."""
    if table.options.is_weather:
        return True
    has_weather = any(table.find(name) is not None for name in (*FORCING, *COMPONENTS))
    return has_weather and table.find("q_sim") is None and table.find("q") is None


def in_usual_shape(table: Table) -> Table:
    keys = [key(split_unit(header)[0]) for header in table.headers]
    lead = next((at for at, name in enumerate(keys) if name in LEADS), None)
    if lead is not None and is_one_run(table):
        if {"init_time", "valid_time"} & {*keys}:  # a centre's words, and so its clock
            table = replace(table, options=table.options.model_copy(update={"timezone": "UTC"}))
        if {"step", "valid_time"} <= {*keys}:  # ECMWF's words, as cfgrib has them
            ours = {"time": "issued", "number": "member"}
            table = replace(table, headers=[ours.get(own, own) for own in table.headers])
        elif table.find("issued") is not None and {*map(table.find, ("date", "time"))} == {None}:
            table = _with_valid_times(table, lead)
    return _members_as_rows(table)


def _with_valid_times(table: Table, lead: int) -> Table:
    """Put them in place of the leads."""
    issued, column = parse_dates(table, table.require("issued")), table.columns[lead]
    if pa.types.is_duration(column.type) or not is_numeric(table, lead):
        leads = pd.to_timedelta(column.to_pandas(), errors="coerce")
    else:
        unit = (split_unit(table.headers[lead])[1] or "").lower()
        hours = 24 if unit.startswith("d") else 1 if unit.startswith("h") else np.nan
        leads = pd.to_timedelta(pd.Series(numbers(table, lead) * hours), "h")
    if leads.isna().any():
        complaint = 'is no length of time. Give the unit in the header, as in "lead (h)".'
        raise table.error(first(leads.isna().to_numpy()), lead, complaint)
    seconds = issued.local + leads.dt.total_seconds().to_numpy(np.int64)
    valid = np.datetime_as_string(seconds.astype("datetime64[s]"))
    if issued.offsets is not None:
        utc = seconds - np.nan_to_num(issued.offsets).astype(np.int64)
        valid = np.datetime_as_string(utc.astype("datetime64[s]"), timezone="UTC")
    headers, columns = list(table.headers), list(table.columns)
    headers[lead], columns[lead] = "valid_time", pa.array(valid.tolist(), pa.string())
    return replace(table, headers=headers, columns=columns)


def _members_as_rows(table: Table) -> Table:
    """Stack columns such as `precip_member01`. A `precip` beside them is the control run."""
    if not _MEMBER.search(",".join(table.headers)):
        return table
    series: dict[str, dict[int | None, int]] = {}  # by header, the position of each member
    for at, header in enumerate(table.headers):
        found = _MEMBER.search(header)
        series.setdefault(_MEMBER.sub("", header), {})[int(found[1]) if found else None] = at
    asked = [*table.options.columns.values(), *table.options.further_forcing]
    ensembles = [
        own
        for header, own in series.items()
        if meaning(header) in (*SERIES, *COMPONENTS) or any(called([header], a) for a in asked)
        if own.keys() != {None}
    ]
    if not ensembles or any(_MEMBER.search(header) for header in asked):
        return table
    members = {member for own in ensembles for member in own if member is not None}
    members |= {0} if all(None in own for own in ensembles) else set()
    table, columns = table.without_footer(), []
    blank = pa.array([""] * len(table), pa.string())
    for own in series.values():
        positions = (
            own.get(n, own.get(None) if n == 0 or len(own) == 1 else None) for n in members
        )
        columns.append(
            pa.concat_arrays([blank if at is None else table.text(at) for at in positions])
        )
    labels = pa.array(np.repeat(list(members), len(table))).cast(pa.string())
    lines = np.tile(table.lines, len(members))
    return replace(table, headers=[*series, "member"], columns=[*columns, labels], lines=lines)
