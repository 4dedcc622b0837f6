"""Joining observed flows to the forecasts of an archive that has none."""

from dataclasses import replace

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.table import all_of


def with_observations(forecasts: Series, observed: Series) -> Series:
    """Add a row for each observation, which holds no forecast."""
    if "q" not in observed.columns:
        raise InputError(
            f"{observed.path}: none of {all_of(observed.headers)} is known as the observed flow. "
            'Give its header with input.columns.q = "...".'
        )
    if observed.calendar != forecasts.calendar:
        raise InputError(f"{observed.path}: the observations and forecasts differ in calendar.")
    gaps = np.diff(np.unique(observed.seconds))
    if not (forecasts.seconds % DAY).any() and len(gaps) and np.median(gaps) < DAY / 2:
        raise InputError(
            f"{observed.path}: the forecasts are daily, and the observations are not. Give their "
            "daily means."
        )
    q, q_sim, count = observed.columns["q"], forecasts.columns["q_sim"], len(observed.seconds)
    columns = {
        "q": replace(q, values=np.append(np.full(len(q_sim.values), np.nan), q.values)),
        "q_sim": replace(q_sim, values=np.append(q_sim.values, np.full(count, np.nan))),
    }
    assert forecasts.issued is not None
    members = None if forecasts.members is None else np.pad(forecasts.members, (0, count))
    return replace(
        forecasts,
        seconds=np.append(forecasts.seconds, observed.seconds),
        issued=np.append(forecasts.issued, observed.seconds),
        members=members,
        lines=None,
        columns=columns,
    )
