"""The gaps that are cut into known flows, on which the filling tests itself."""

import numpy as np

LENGTHS = (1, 3, 10, 30, 90)  # days
_APART = 4  # times a gap's length is left whole around it, and a month at least


def cut_lengths(known: np.ndarray, seed: int) -> np.ndarray:
    """Return for each day the length of the gap that it is cut into; 0 for most.

    A gap and both of its edges lie on `known` days.
    """
    rng, lengths = np.random.default_rng(seed), np.zeros(len(known), np.int16)
    days = np.flatnonzero(known)
    day, turn = (days[0], int(rng.integers(len(LENGTHS)))) if len(days) else (len(known), 0)
    while day < len(known):
        length = LENGTHS[turn % len(LENGTHS)]
        margin = max(30, _APART * length) // 2
        start = day + margin + int(rng.integers(10))
        if start + length < len(known) and known[start - 1 : start + length + 1].all():
            lengths[start : start + length] = length
            day = start + length + margin
        else:
            day += 10
        turn += 1
    return lengths
