"""Training data on disk, a file for each block of catchments, and the windows drawn from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.files import map_array, write_array
from hydrodask.methods.contract import Catchments
from hydrodask.methods.neural.inputs import Inputs, Scaling
from hydrodask.methods.neural.settings import Design

READ_BYTES = 16 * 2**20  # of windows held at once
PERIODS = ("train", "validation")
_NUDGE = 0.01


def summarise_block(inputs: Inputs, block: Catchments) -> dict[str, Any]:
    return {one.id: inputs.summarise(one) for one in block.load()}


def write_block(
    inputs: Inputs,
    block: Catchments,
    common: Scaling,
    scalings: dict[str, Scaling],
    warm_up: int,
    path: Path,
) -> dict[str, Any]:
    """Write a record a catchment. Returns the count of inputs, and where each period lies."""
    catchments = block.load()
    used = np.flatnonzero(np.any([one.train | one.validation for one in catchments], axis=0))
    kept = slice(max(0, used[0] - warm_up), used[-1] + 1)
    records = []
    for one in catchments:
        own = scalings[one.id]
        target = inputs.target(one, common, own)
        values = target.of(one.q)
        parts = {
            "series": inputs.table(one, common, own)[kept],
            "constants": inputs.row(one, common, own),
            **{name: np.where(getattr(one, name), values, np.nan)[kept] for name in PERIODS},
            # How far a relative change of the flow moves the target: noise is put on flows.
            "slope": ((target.of(one.q * (1 + _NUDGE)) - values) / _NUDGE)[kept],
            "deviation": np.array([values[one.train].std()]),
        }
        layout = [(name, np.float32, part.shape) for name, part in parts.items()]
        records.append(np.array([tuple(parts.values())], layout))
    write_array(path, *records)
    spans = {name: [_span(getattr(one, name)[kept]) for one in catchments] for name in PERIODS}
    return {"inputs": parts["series"].shape[1] + len(parts["constants"]), **spans}


def _span(mask: np.ndarray) -> list[int]:
    steps = np.flatnonzero(mask)
    return [int(steps[0]), int(steps[-1]) + 1] if steps.size else [0, 0]


class Batch(NamedTuple):
    """Windows are the first axis. `series` also covers the warm-up."""

    series: np.ndarray
    constants: np.ndarray
    target: np.ndarray
    slope: np.ndarray
    deviation: np.ndarray  # of the target in the catchment's training steps, by (window, 1)


@dataclass(frozen=True)
class Blocks:
    """The files of `write_block`, and what it returned for each."""

    paths: tuple[Path, ...]
    contents: tuple[dict[str, Any], ...]

    @property
    def inputs(self) -> int:
        return self.contents[0]["inputs"]

    def steps(self, period: str) -> int:
        return sum(stop - start for block in self.contents for start, stop in block[period])

    def batches(
        self, period: str, design: Design, count: int, random: np.random.Generator
    ) -> Iterator[Batch]:
        """Windows placed at random within the period, a few batches being read at a time."""
        spans = np.array(
            [
                (number, row, *span)
                for number, block in enumerate(self.contents)
                for row, span in enumerate(block[period])
            ]
        )
        lengths = spans[:, 3] - spans[:, 2]
        batch_bytes = 4 * design.batch * (design.warm_up + design.window) * self.inputs
        at_once = max(1, READ_BYTES // batch_bytes)
        for done in range(0, count, at_once):
            size = min(at_once, count - done) * design.batch
            block, row, start, stop = random.choice(spans, size, p=lengths / lengths.sum()).T
            centred = random.integers(start, stop) - design.window // 2
            first = np.maximum(start, np.minimum(centred, stop - design.window))
            read = self._read(period, design, block, row, first)
            for at in range(0, size, design.batch):
                yield Batch(*(part[at : at + design.batch] for part in read))

    def _read(
        self, period: str, design: Design, block: np.ndarray, row: np.ndarray, first: np.ndarray
    ) -> Batch:
        parts = []
        for number in np.unique(block):
            # One file is mapped at a time, as its pages count as this worker's memory.
            records, rows = map_array(self.paths[number]), row[block == number, None]
            steps = first[block == number, None] + np.arange(-design.warm_up, design.window)
            inside = np.clip(steps, 0, records[period].shape[1] - 1)
            series, target = records["series"][rows, inside], records[period][rows, inside]
            series[steps != inside], target[steps != inside] = 0, np.nan
            slope = records["slope"][rows, inside[:, design.warm_up :]]
            constants, deviation = (records[key][rows[:, 0]] for key in ("constants", "deviation"))
            parts.append((series, constants, target[:, design.warm_up :], slope, deviation))
        order = np.argsort(np.argsort(block, kind="stable"))
        return Batch(*(np.concatenate(part)[order] for part in zip(*parts, strict=True)))


def window_starts(catchment: Catchment, window: int) -> np.ndarray:
    """For each step, the first step of the window that it is predicted in.

    Windows are counted from each new year, so a prediction does not depend on where the record
    starts or ends, given enough history.
    """
    days, steps = catchment.day_of_year, np.arange(len(catchment.day_of_year))
    a_day = max(1, round(24 / catchment.layout.step_hours))
    # The first day may be cut short, so the first new year is counted back from that day's end.
    first_year = np.argmax(np.append(days, 0) != days[0]) - a_day * round(days[0])
    is_new_year = np.diff(days, prepend=days[0]) < 0
    new_year = np.maximum.accumulate(np.where(is_new_year, steps, first_year))
    return steps - (steps - new_year) % window
