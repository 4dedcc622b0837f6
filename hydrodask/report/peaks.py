"""A catchment's largest observed floods, against their bands."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from hydrodask.readers.tables.dates import DAY
from hydrodask.report.flows import FlowReader

COUNT = 8
_HIGH_SHARE = 0.1  # of the steps: a peak among the others is no flood
_DAYS_APART, _DAYS_APART_IN_HOURS = 7, 2


@dataclass(frozen=True)
class Floods:
    """Every array is by flood, the largest first."""

    steps: list[int]
    q: np.ndarray
    marks: dict[str, np.ndarray]  # as `FlowReader.marks` gives them
    band: str  # against which they are held
    sides: np.ndarray  # 1 above it, 0 within, and −1 below

    @property
    def held(self) -> int:
        return int((self.sides == 0).sum())


class LargestFloods:
    """Keeps what it finds, as both a catchment's view and the first screen tell of it."""

    def __init__(self, step_seconds: int, only_floods: bool) -> None:
        """With `only_floods`, no other step has a band."""
        self._share = 1 if only_floods else _HIGH_SHARE
        days = _DAYS_APART if step_seconds >= DAY else _DAYS_APART_IN_HOURS
        self._apart = days * DAY // step_seconds
        self._found: dict[tuple[str, str], Floods | None] = {}

    def of(self, reader: FlowReader, catchment: str) -> Floods | None:
        if (key := (reader.method, catchment)) not in self._found:
            self._found[key] = self._find(reader, catchment)
        return self._found[key]

    def _find(self, reader: FlowReader, catchment: str) -> Floods | None:
        quantiles, q, bands = (
            reader.quantiles[catchment],
            reader.series(catchment, "q"),
            reader.bands,
        )
        q = np.where(np.isfinite(quantiles[:, 0]), q, np.nan)
        steps = largest_peaks(q, COUNT, self._apart, self._share)
        if not (steps and bands):
            return None
        marks, number = reader.marks(quantiles[steps]), judged_band(tuple(bands))
        sides = (q[steps] > marks[f"high{number}"]).astype(int) - (q[steps] < marks[f"low{number}"])
        return Floods(steps, q[steps], marks, list(bands)[number], sides)


def judged_band(bands: tuple[str, ...]) -> int:
    """Return the position of the 90 % band, or else of the widest."""
    return bands.index("90 %") if "90 %" in bands else 0


def largest_peaks(values: np.ndarray, count: int, apart: int, share: float) -> list[int]:
    """Return the steps of the largest values that are each the highest within `apart` steps.

    All lie in the highest `share` of the values, and above the lowest, which may be a dry bed.
    """
    if not len(known := values[np.isfinite(values)]):
        return []
    values = np.where(np.isfinite(values), values, -np.inf)
    tops = np.flatnonzero(values == maximum_filter1d(values, 2 * apart + 1))
    tops = tops[(values[tops] >= np.quantile(known, 1 - share)) & (values[tops] > known.min())]
    peaks: list[int] = []
    for step in tops[np.argsort(-values[tops], kind="stable")].tolist():
        if len(peaks) == count:
            break
        if all(abs(step - other) > apart for other in peaks):  # of a flat top, the first
            peaks.append(step)
    return peaks
