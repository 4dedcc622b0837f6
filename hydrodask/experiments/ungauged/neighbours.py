"""Narrowing the search for the nearest gauges, so that it need not measure every pair."""

from collections.abc import Iterator

import numpy as np

_FIRST_RING = 64  # gauges


class Neighbours:
    """Some rows of a table of coordinates, whose distance is the straight line between them."""

    def __init__(self, coordinates: np.ndarray, members: np.ndarray) -> None:
        whole = np.isfinite(coordinates[members]).all(axis=1)
        self._members, self._placed, self._unplaced = members, members[whole], members[~whole]
        self._tree = None
        if len(self._placed) > _FIRST_RING and coordinates.shape[1]:
            from scipy.spatial import KDTree  # slow to import

            self._tree = KDTree(coordinates[self._placed])

    def rings(self, place: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield ever more members, and whether they are all. The last ring is.

        No member outside a ring is nearer to `place` than the ring's last. Those that lack a
        coordinate are in every ring.
        """
        count = _FIRST_RING
        while self._tree and count < len(self._placed) and np.isfinite(place).all():
            nearest = self._placed[self._tree.query(place, count)[1]]
            yield np.concatenate([self._unplaced, nearest]), False
            count *= 4
        yield self._members, True
