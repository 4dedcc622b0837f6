"""A series as the checks see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydrodask.readers.tables.dates import DAY, stamp


@dataclass(frozen=True)
class Readings:
    """The known values of a series, in order of time, at `seconds` since 1970.

    They are in the file's own unit, so that a figure in a message can be found in the file.
    """

    name: str
    values: np.ndarray
    seconds: np.ndarray
    calendar: str
    step: int
    is_level: bool = False

    def where(self, kept: np.ndarray | slice) -> "Readings":
        return replace(self, values=self.values[kept], seconds=self.seconds[kept])

    def known(self) -> "Readings":
        missing = np.isnan(self.values)
        return self.where(~missing) if missing.any() else self

    def date(self, position: int | np.integer) -> str:
        return stamp(int(self.seconds[position]), self.calendar, self.step)

    @cached_property
    def per_day(self) -> float:
        """Readings a day. An archive may be observed less often than its step."""
        return DAY / float(np.median(np.diff(self.seconds[:200])))
