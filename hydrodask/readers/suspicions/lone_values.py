"""Values of a forecast archive that lie far from all others, and may be codes for a missing one.

An archive may be in any unit, so no fixed range tells what is impossible.
"""

import re
from collections.abc import Sequence

import numpy as np

from hydrodask.readers.suspicions.readings import Readings

_MOST = 3  # different values at each end
_LEAST_OTHERS = 8
# The gap that sets a value apart, in ranges of the other values. Floods leave wide gaps in a flow.
_GAP_OF_CODE, _GAP_OF_LEVEL, _GAP_OF_FLOW = 1, 5, 50


def lone_values(series: Sequence[Readings]) -> tuple[list[str], list[float]]:
    """Describe and return the lone values among observations and forecasts taken together."""
    distinct, counts = np.unique(np.concatenate([s.values for s in series]), return_counts=True)
    if len(distinct) < _LEAST_OTHERS + 2 * _MOST:
        return [], []
    is_level, inner = series[0].is_level, distinct[_MOST:-_MOST]
    low, high, lone = inner[0], inner[-1], []
    for at in (*range(-_MOST, 0), *range(_MOST - 1, -1, -1)):  # outwards
        value = distinct[at]
        like_code = re.fullmatch(r"-?(9{2,}|8{4,}|32767|65535)", f"{value:.7g}".replace(".", ""))
        gap = _GAP_OF_LEVEL if is_level else _GAP_OF_FLOW
        if like_code or (is_level and value == 0 and counts[at] > 2):
            gap = _GAP_OF_CODE
        if max(value - high, low - value) > gap * (high - low):
            lone.append(value)
        else:
            low, high = min(low, value), max(high, value)
    faults = []
    for readings in series:
        for value in lone:
            if (at_value := np.flatnonzero(readings.values == value)).size:
                count = len(np.unique(readings.seconds[at_value]))
                first = readings.date(at_value[readings.seconds[at_value].argmin()])
                faults.append(
                    f"{readings.name} is {value:.7g} at {count} step{'s' * (count > 1)}, first on "
                    f"{first}, far from the other values ({low:g} to {high:g}): if it is a code, "
                    "see input.missing"
                )
    return faults, lone
