"""Simulating each member of the weather, over no more of the record than bears on it."""

from collections.abc import Iterator

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site
from hydrodask.periods import Split
from hydrodask.store.axis import part_of

_SHORTER_RUNS = (2 * 365, 5 * 365, 12 * 365)  # days before the issue
_DAYS_COMPARED = 30  # so that what the series do not show, such as water on its way, agrees too


def from_step(split: Split, first: int) -> Split:
    """Return the split of a forecast on a time axis that starts at this step."""
    days, axis = split.test, part_of(split.axis, range(first, split.axis.length))
    test = range(days.start - first, days.stop - first)
    return Split(axis, range(0), range(0), test, (), split.warm_up, split.lead_in)


def member_run(
    block: CatchmentSet, site: Site, past: Series, coming: Series, member: int = 0, first: int = 0
) -> Series:
    """Simulate one member from the step `first` on. `coming` is by (member, day)."""
    unknown = np.full(len(block.split.test), np.nan)
    raw = {
        name: np.append(values[first:], coming[name][member] if name in coming else unknown)
        for name, values in past.items()
    }
    (series,) = block.source.simulate(raw, site, from_step(block.split, first))
    return {name: series[name] for name in (*block.layout.series, "q")}


def days_ahead(
    block: CatchmentSet, site: Site, past: Series, coming: Series, whole: Series
) -> Iterator[Series]:
    """Yield each member's series on the days to forecast. `whole` is the first's `member_run`.

    The others start as late as still gives the same states at the issue.
    """
    days, count = len(block.split.test), len(next(iter(coming.values())))
    first = _latest_start(block, site, past, coming, whole) if count > 1 else 0
    for member in range(count):
        run = member_run(block, site, past, coming, member, first) if member else whole
        yield {name: values[-days:] for name, values in run.items()}


def _latest_start(
    block: CatchmentSet, site: Site, past: Series, coming: Series, whole: Series
) -> int:
    issue, last = block.split.test.start, slice(-len(block.split.test) - _DAYS_COMPARED, None)
    for first in (issue - length for length in _SHORTER_RUNS if length < issue):
        run = member_run(block, site, past, coming, first=first)
        if all(np.allclose(run[n][last], whole[n][last], 1e-6, 1e-6, True) for n in whole):
            return first
    return 0
