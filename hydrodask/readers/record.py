"""A catchment's series on a regular axis, and what was found while they were read."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from hydrodask.readers.suspicions import Readings


@dataclass
class Record:
    """Series of equal length from `start` (seconds since 1970), in mm per step and °C."""

    calendar: str
    start: int
    step: int
    series: dict[str, np.ndarray] = field(default_factory=dict)
    extra_units: dict[str, str] = field(default_factory=dict)
    masked: int = 0
    filled: int = 0
    suspect: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    flags: Counter[str] = field(default_factory=Counter)  # flows, by their quality flag
    unit: str = ""  # of q and q_sim, where they are not turned into mm
    is_level: bool = False
    given_unit: str = ""  # of q in its file, as `spelt_as_given` has it

    def readings(self, name: str, values: np.ndarray, slots: np.ndarray) -> Readings:
        """The known ones of `values`, which lie at `slots` on the record's axis."""
        seconds = self.start + self.step * slots
        return Readings(name, values, seconds, self.calendar, self.step, self.is_level).known()
