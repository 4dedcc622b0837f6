"""Lending parameters to a catchment with no gauge (Oudin et al. 2008)."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS = 6371.0088  # km
DONOR_SPREAD = "donor_spread"


def great_circle(point: ArrayLike, others: ArrayLike) -> np.ndarray:
    """Kilometres from (lat, lon) in degrees to each row of `others`, by the haversine formula."""
    lat, lon = np.radians(point)
    lats, lons = np.radians(np.reshape(others, (-1, 2))).T
    half = (
        np.sin((lats - lat) / 2) ** 2 + np.cos(lat) * np.cos(lats) * np.sin((lons - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(half, 1)))


def on_unit_sphere(points: ArrayLike) -> np.ndarray:
    """Return x, y and z of (lat, lon). Straight lines between them rank as great circles do."""
    lat, lon = np.radians(points).T
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def ranks_among(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each value's place from 0 to 1 within its column of `known`. A missing value stays NaN.

    Ranks weigh descriptors alike whatever their unit or skew.
    """
    ranks = np.full(values.shape, np.nan)
    for index, column in enumerate(known.T):
        column = np.sort(column[np.isfinite(column)])
        given = np.isfinite(values[:, index])
        if column.size:
            below, reached = (
                np.searchsorted(column, values[given, index], side) for side in ("left", "right")
            )
            ranks[given, index] = (below + reached) / (2 * column.size)
    return ranks


def dissimilarity(ranks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The root mean square difference over the descriptors that both have; NaN if there is none."""
    squares = (others - ranks) ** 2
    shared = np.isfinite(squares).sum(axis=1)
    mean = np.nansum(squares, axis=1) / np.where(shared > 0, shared, np.nan)
    return np.sqrt(mean).round(12)  # so that equal differences of rank are ties


def output_average(runs: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The mean of each output over the donors' runs, and their flows' coefficient of variation."""
    mean = {name: sum(run[name] for run in runs) / len(runs) for name in runs[0]}
    flow = np.asarray(mean["q_sim"])
    deviation = np.sqrt(sum((run["q_sim"] - flow) ** 2 for run in runs) / len(runs))
    spread = np.divide(deviation, flow, out=np.zeros_like(flow), where=flow > 0)
    return {name: np.asarray(values) for name, values in mean.items()} | {DONOR_SPREAD: spread}
