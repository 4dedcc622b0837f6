"""One factor on the spread around the median, so that the 90 % band holds in validation.

A network is surer of its training years than it can be of others.
"""

from collections.abc import Sequence

import numpy as np

from hydrodask.methods.contract import Catchments
from hydrodask.methods.neural.ensemble import Ensemble
from hydrodask.methods.neural.inputs import Scaling

_COVERAGE = 0.9
_BAND = np.array([1 - _COVERAGE, 1, 1 + _COVERAGE]) / 2
_FACTORS = np.geomspace(1 / 8, 32, 401)


def count_covered(ensemble: Ensemble, block: Catchments, scalings: dict[str, Scaling]) -> list[int]:
    """How many validation flows the band holds with each factor, and then how many there are."""
    counts = np.zeros(len(_FACTORS) + 1, int)
    for one in block.load():
        own, steps = scalings[one.id], np.flatnonzero(one.validation)
        low, median, high = ensemble.targets(one, own, steps, _BAND).T
        target = ensemble.inputs.target(one, ensemble.common, own)
        error = target.of(one.q)[steps] - median
        needed = np.abs(error) / np.maximum(np.where(error < 0, median - low, high - median), 1e-12)
        # A river that is dry, and predicted so, lies within any band, however narrow.
        needed = needed[target.flows(steps, median[:, None])[:, 0] > 0]
        counts += np.bincount(np.searchsorted(_FACTORS, needed), minlength=len(counts))
    return np.cumsum(counts).tolist()


def choose_factor(counts: Sequence[Sequence[int]]) -> float:
    *covered, total = np.sum(counts, axis=0)
    enough = min(np.searchsorted(covered, _COVERAGE * total), len(_FACTORS) - 1)
    return float(_FACTORS[enough]) if total else 1.0
