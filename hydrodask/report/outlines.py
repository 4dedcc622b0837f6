"""Coasts, lakes and borders for maps. They are Natural Earth's, which is in the public domain."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hydrodask.files import read_arrays

FILE = Path(__file__).with_name("page") / "outlines.npz"  # made by docs/map_outlines.py
KINDS = ("land", "lake", "border")
STEP = 0.01  # degrees
_CELLS = 500  # across a map: finer detail is dropped


@functools.cache
def _world() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each line's kind and first point, and the points by (axis, point)."""
    stored = read_arrays(FILE)
    points = stored["moves"].cumsum(axis=1, dtype=np.int16)
    return stored["kinds"], np.append(0, stored["lengths"].cumsum()), points


def outlines(lon: Sequence[float], lat: Sequence[float]) -> pd.DataFrame:
    """Return kind, line, lon and lat of the points to draw between these limits, in order."""
    kinds, starts, points = _world()
    low, high = np.array([lon, lat]).T[:, :, None]
    cell, margin = (high - low) / _CELLS, (high - low) / 50
    least, most = (STEP * end.reduceat(points, starts[:-1], 1) for end in (np.minimum, np.maximum))
    is_visible = (most - least > 2 * cell).any(axis=0)
    parts, numbers = [np.empty((2, 0))], []
    for turn in np.array([[[-360], [0]], [[0], [0]], [[360], [0]]]):  # across the date line
        inside = ((most + turn > low) & (least + turn < high)).all(axis=0)
        for line in np.flatnonzero(inside & is_visible):
            own = STEP * points[:, starts[line] : starts[line + 1]] + turn
            parts.append(_thinned(own, low - margin, high + margin, cell))
            numbers.append(line)
    lengths = [part.shape[1] for part in parts[1:]]
    x, y = np.concatenate(parts, axis=1)
    kind = np.array(KINDS)[kinds[numbers]].repeat(lengths)
    lines = np.arange(len(numbers)).repeat(lengths)
    return pd.DataFrame({"kind": kind, "line": lines, "lon": x, "lat": y})


def _thinned(points: np.ndarray, low: np.ndarray, high: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Press what lies outside a box onto its edges, which keeps a shape whole inside it."""
    points = points.clip(low, high)
    cells = np.round(points / cell)
    # Along an edge, only the points where a line arrives or leaves are needed.
    side = (points == high).astype(int) - (points == low)
    turns = ((np.roll(side, 1, 1) != side) | (np.roll(side, -1, 1) != side)).any(axis=0)
    kept = np.where(side.any(axis=0), turns, (np.roll(cells, 1, 1) != cells).any(axis=0))
    kept[[0, -1]] = True
    return points[:, kept]
