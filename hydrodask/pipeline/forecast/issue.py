"""Finding the first day of a forecast, from where the recent data ends and the weather starts."""

from collections.abc import Sequence

import numpy as np

from hydrodask.errors import InputError
from hydrodask.runner import Runner
from hydrodask.store.axis import date_of, offset_of
from hydrodask.store.catchments import CatchmentStore

ESP_DAYS, MOST_DAYS = 30, 366


def forecast_steps(
    runner: Runner,
    recent: CatchmentStore,
    ids: Sequence[str],
    weather: CatchmentStore | None,
    days: int | None,
) -> range:
    """Return the days to forecast, on the time axis of the recent data.

    They follow the last day that half of the catchments have. Where the data covers all of the
    weather's days, the forecast is that of a past morning, and starts with the weather.
    """
    if days is not None and not (isinstance(days, int | np.integer) and 1 <= days <= MOST_DAYS):
        raise InputError(f"days must be a whole number from 1 to {MOST_DAYS}, not {days!r}")
    lasts = np.sort(recent.last_steps(ids))
    lasts = lasts[lasts >= 0]
    if not lasts.size:
        raise InputError(recent.attributes().at[ids[0], "problem"])
    start = int(lasts[len(lasts) // 2]) + 1
    if weather is None:
        return range(start, start + (days or ESP_DAYS))
    if (first := offset_of(weather.axis, recent.axis)) is None:
        raise InputError(
            f"The weather must be daily, in the {recent.axis.calendar} calendar as the data is. It "
            f"has steps of {weather.step_hours:g} h, in the {weather.axis.calendar} calendar. Give "
            "files in that calendar, whose shorter steps are made into days, and not a store."
        )
    stop, dates = first + weather.axis.length, [date_of(recent.axis, n) for n in (start - 1, first)]
    if first > int(lasts[-1]) + 1:
        raise InputError(
            f"The data ends on {dates[0]}, and the weather starts on {dates[1]}. Add the days in "
            "between to either; a day that its steps do not fill is left out. If each value is "
            'that of the 24 hours before its date, set weather.stamps = "end".'
        )
    if stop <= start:
        if first < 1:
            raise InputError(
                f"The weather, from {dates[1]}, lies before the end of the data on {dates[0]}, and "
                "the data has no day before it. Give the weather of the coming days."
            )
        runner.monitor.note(
            f"Note: the data runs to {dates[0]}, past the weather. This is the forecast of "
            f"{dates[1]}, which reads nothing of the data from that day on."
        )
        start = first
    elif first < start:
        runner.monitor.note(f"Note: up to {dates[0]}, the data is used in place of the weather.")
    start = max(start, first)
    if days is None and stop - start > MOST_DAYS:
        raise InputError(
            f"The weather runs {stop - start:,} days ahead, and a forecast at most {MOST_DAYS}. "
            "Give the number of days, or use `hydrodask predict`."
        )
    return range(start, min(stop, start + (days or MOST_DAYS)))
