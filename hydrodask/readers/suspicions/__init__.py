"""Signs that a series is wrong. Each check returns sentences for `suspect` and changes no value."""

import re
from collections.abc import Sequence

from hydrodask.readers.suspicions.lone_values import lone_values
from hydrodask.readers.suspicions.means import implausible_means
from hydrodask.readers.suspicions.readings import Readings
from hydrodask.readers.suspicions.running_total import running_total
from hydrodask.readers.suspicions.stuck import stuck_flow, stuck_forcing
from hydrodask.readers.suspicions.unit_change import unit_change

__all__ = [
    "Readings",
    "implausible_means",
    "lone_values",
    "plain_fault",
    "running_total",
    "series_faults",
]

_CHECKS = {
    "q": (stuck_flow, unit_change),
    "q_sim": (unit_change,),
    "precip": (stuck_forcing, unit_change),
    "pet": (unit_change,),
    "temp": (stuck_forcing,),
}

# Real rivers fall up to a hundred times in a day as they dry, but none by the thousand of L to m³.
_PLAIN = re.compile(
    r"looks like a running total|may be a code|if it is a code"
    r"|about ([3-9]\d\d|\d{4,}|\S+e\+\d+) times .* its unit may change"
)
_OF_FLOW = re.compile(r"(the largest )?q\b(?:.*? on (\d+-\d\d-\d\d))?")


def plain_fault(suspect: str, learnt: Sequence[tuple[str, str]]) -> str:
    """Return the first of a catchment's suspicions that is a reason to set it aside.

    One of the observed flow counts only if it starts between two dates that are `learnt` from, so
    that no test flow decides which catchments a fit sees.
    """
    for fault in filter(_PLAIN.search, suspect.split("; ")):
        of_flow = _OF_FLOW.match(fault)
        if not of_flow or any(first <= (of_flow[2] or "") <= last for first, last in learnt):
            return f"{fault} (screening.keep_suspect)"
    return ""


def series_faults(readings: Readings) -> list[str]:
    """What looks wrong in the course of one series."""
    if len(readings.values) < 2:
        return []
    # A running total also lies flat and jumps, which would only mislead.
    if readings.name == "precip" and (total := running_total(readings)):
        return total
    return [fault for check in _CHECKS.get(readings.name, ()) for fault in check(readings)]
