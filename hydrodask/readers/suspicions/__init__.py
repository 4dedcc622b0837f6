"""Signs that a series is wrong. Each check returns sentences for `suspect` and changes no value."""

from hydrodask.readers.suspicions.lone_values import lone_values
from hydrodask.readers.suspicions.means import implausible_means
from hydrodask.readers.suspicions.readings import Readings
from hydrodask.readers.suspicions.running_total import running_total
from hydrodask.readers.suspicions.stuck import stuck_flow, stuck_forcing
from hydrodask.readers.suspicions.unit_change import unit_change

__all__ = ["Readings", "implausible_means", "lone_values", "running_total", "series_faults"]

_CHECKS = {
    "q": (stuck_flow, unit_change),
    "q_sim": (unit_change,),
    "precip": (stuck_forcing, unit_change),
    "pet": (unit_change,),
    "temp": (stuck_forcing,),
}


def series_faults(readings: Readings) -> list[str]:
    """What looks wrong in the course of one series."""
    if len(readings.values) < 2:
        return []
    # A running total also lies flat and jumps, which would only mislead.
    if readings.name == "precip" and (total := running_total(readings)):
        return total
    return [fault for check in _CHECKS.get(readings.name, ()) for fault in check(readings)]
