"""The errors of a catchment's nearest training days: the benchmark of El Ouahabi et al. 2026."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from hydrodask.compiled import kernel
from hydrodask.features.catchment import Catchment
from hydrodask.features.feature_set import FeatureSet
from hydrodask.features.transformation import Transformation
from hydrodask.methods import tuning
from hydrodask.methods.contract import Catchments, Cost, Method
from hydrodask.methods.forest_settings import Counts, FeatureMethod
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.methods.needs import Needs
from hydrodask.scores import LEVELS

_DISTANCES_AT_ONCE = 2**18
_NEIGHBOURS_AT_ONCE = 2**21


class NearestNeighbours(LocalMethod, FeatureMethod):
    k: Counts = Field(
        default=100, description="Neighbours whose errors are used. A list is searched."
    )
    transform: Transformation = Field(
        default=Transformation(name="log"),
        description="Errors are differences of transformed flows.",
    )

    @property
    def needs(self) -> Needs:
        return replace(super().needs, validation=len(tuning.candidates(self.k)) > 1)

    def counting_days(self, rows_a_day: int) -> Method:
        return self.model_copy(update={"k": [rows_a_day * k for k in tuning.candidates(self.k)]})

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        rows = sum(site.rows for site in catchments.sites)
        return Cost(10**8, 56 * rows, len(catchments.blocks()), rows * steps * 1e-8)

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        feature_set, counts = FeatureSet(self.transform), tuning.candidates(self.k)
        scaling = feature_set.fit(catchment)
        features, target = feature_set.training_rows(catchment, scaling)
        trials, chosen = [], {"k": counts[0]}
        if self.needs.validation:
            steps = catchment.validation
            wanted = feature_set.features(catchment, scaling, steps)
            by_count = _error_quantiles(features, target, wanted, counts)
            for k, errors in zip(counts, by_count, strict=True):
                flows = feature_set.flows(catchment, scaling, steps, errors)
                trials.append(tuning.trial(catchment, {"k": k}, flows))
            chosen = tuning.choose(trials)
        return LocalFit(
            {"scaling": scaling, "settings": chosen},
            {"features": features, "target": target},
            tuning.marked(trials, chosen, catchment.id),
        )

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        feature_set, scaling = FeatureSet(self.transform), fit.state["scaling"]
        wanted, k = feature_set.features(catchment, scaling, steps), fit.state["settings"]["k"]
        (errors,) = _error_quantiles(fit.arrays["features"], fit.arrays["target"], wanted, [k])
        return feature_set.flows(catchment, scaling, steps, errors)


def _error_quantiles(
    known: np.ndarray, errors: np.ndarray, wanted: np.ndarray, counts: list[int]
) -> np.ndarray:
    """By count of neighbours, wanted row and level."""
    quantiles = np.empty((len(counts), len(wanted), len(LEVELS)), errors.dtype)
    batch = max(1, _NEIGHBOURS_AT_ONCE // max(counts))
    for start in range(0, len(wanted), batch):
        rows = slice(start, start + batch)
        neighbours = errors[nearest(known, wanted[rows], max(counts))]
        quantiles[:, rows] = [_quantiles(neighbours[:, :k]) for k in counts]
    return quantiles


def nearest(known: np.ndarray, wanted: np.ndarray, k: int) -> np.ndarray:
    """For each wanted row the k nearest known ones, nearest first. Missing counts as the median.

    Of rows equally near, the earlier is taken.
    """
    k, batch = min(k, len(known)), max(1, _DISTANCES_AT_ONCE // len(known))
    columns, wanted = (
        np.ascontiguousarray(np.nan_to_num(table), np.float64) for table in (known.T, wanted)
    )
    found = np.empty((len(wanted), k), np.int32)
    for start in range(0, len(wanted), batch):
        distances = _squared_distances(columns, wanted[start : start + batch])
        limits = np.partition(distances, k - 1, axis=1)[:, k - 1].copy()
        _take_nearest(distances, limits, found[start : start + batch])
    return found


@kernel
def _squared_distances(columns: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Without BLAS, whose rounding would decide ties by a row's place in the batch."""
    distances = np.zeros((len(wanted), columns.shape[1]))
    for row in range(len(wanted)):
        for feature in range(len(columns)):
            value = wanted[row, feature]
            for other in range(columns.shape[1]):
                distances[row, other] += (columns[feature, other] - value) ** 2
    return distances


@kernel
def _take_nearest(distances: np.ndarray, limits: np.ndarray, out: np.ndarray) -> None:
    """`limits` holds each row's distance to the last neighbour that `out` has room for."""
    for row in range(len(out)):
        close = np.flatnonzero(distances[row] <= limits[row])
        order = np.argsort(distances[row][close], kind="mergesort")
        for rank in range(out.shape[1]):
            out[row, rank] = close[order[rank]]


def _quantiles(errors: np.ndarray) -> np.ndarray:
    """As the forests take them: the smallest error that reaches each level."""
    ranks = np.ceil(LEVELS * errors.shape[1] - 1e-9).astype(np.int64) - 1
    return np.sort(errors, axis=1)[:, ranks]
