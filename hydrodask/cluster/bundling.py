"""How many tasks go into a bundle, and how many bundles are out at once.

Each bundle costs the driver some milliseconds. Too many starve a large cluster, and too few leave
its workers idle at the end of a wave.
"""

import math
import statistics
from collections import deque

PATIENCE = 0.25  # seconds without a first result, after which the tasks count as long
_FIRST_BUNDLES = 32  # of one task each, to see how long they take
_DRIVER_SECONDS = 0.005  # about what a bundle costs it
_SHORTEST, _SECONDS_A_THREAD, _LONGEST = 0.5, 0.03, 10
# Enough to keep every thread fed, and to make an adaptive cluster grow.
_BUNDLES_A_THREAD, _LEAST_BUNDLES = 2, 128


class Bundling:
    """Of one wave, on a cluster of this many threads."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.timed: deque[float] = deque(maxlen=25)  # the seconds of the latest tasks

    @property
    def seconds(self) -> float:
        """The longest that a bundle should last."""
        return min(max(_SHORTEST, _SECONDS_A_THREAD * self.threads), _LONGEST)

    def most_out(self, waited: float) -> int:
        if not self.timed and waited < PATIENCE:
            return _FIRST_BUNDLES
        return max(_LEAST_BUNDLES, _BUNDLES_A_THREAD * self.threads)

    def size(self, unsent: int) -> int:
        """Return a thread's share of what is left, so that all end together."""
        if not self.timed:
            return 1
        usual = max(statistics.median(self.timed), 1e-3)
        # In smaller ones, the rest would take longer to hand out than one takes to compute.
        least = math.sqrt(unsent * _DRIVER_SECONDS / usual)
        size = min(max(unsent / self.threads, least), self.seconds / usual)
        return min(max(1, round(size)), unsent)
