"""Sets of steps as (start, stop) pairs, which are small enough for a task's arguments."""

from collections.abc import Iterable, Sequence

import numpy as np

Spans = tuple[tuple[int, int], ...]


def spans_of(mask: np.ndarray) -> Spans:
    """The runs of true steps."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return as_spans(edges.reshape(-1, 2).tolist())


def mask_of(spans: Iterable[Sequence[int]], length: int) -> np.ndarray:
    mask = np.zeros(length, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def as_spans(pairs: Iterable[Sequence[int]]) -> Spans:
    """From the lists that JSON makes of them."""
    return tuple((start, stop) for start, stop in pairs)


def extent(mask: np.ndarray) -> slice:
    """Return the steps from the first that is true to the last."""
    steps = np.flatnonzero(mask)
    return slice(int(steps[0]), int(steps[-1]) + 1)


def on_axis(values: np.ndarray, steps: slice, length: int) -> np.ndarray:
    """Place values at their steps of a time axis, with NaN elsewhere."""
    series = np.full(length, np.nan)
    series[steps] = values
    return series
