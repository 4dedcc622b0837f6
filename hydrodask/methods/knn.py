"""The errors of a catchment's nearest training days: the benchmark of El Ouahabi et al. 2026."""

import numpy as np
from pydantic import Field

from hydrodask.features.catchment import Catchment
from hydrodask.features.recipe import Recipe
from hydrodask.features.transformation import Transformation
from hydrodask.methods import tuning
from hydrodask.methods.contract import Catchments, Cost
from hydrodask.methods.forest_settings import Counts
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.scores import LEVELS

_DISTANCES_AT_ONCE = 2**21


class NearestNeighbours(LocalMethod):
    k: Counts = Field(
        default=100, description="Neighbours whose errors are used. A list is searched."
    )
    transform: Transformation = Field(
        default=Transformation(name="log"),
        description="Errors are differences of transformed flows.",
    )

    @property
    def needs_validation(self) -> bool:
        return len(tuning.candidates(self.k)) > 1

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        rows = sum(site.rows for site in catchments.sites)
        return Cost(10**8, 56 * rows, len(catchments.blocks()), rows * steps * 1e-8)

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        recipe, counts = Recipe(self.transform), tuning.candidates(self.k)
        scaling = recipe.fit(catchment)
        features, target = recipe.training_rows(catchment, scaling)
        trials, chosen = [], {"k": counts[0]}
        if self.needs_validation:
            steps = catchment.validation
            errors = target[
                nearest(features, recipe.features(catchment, scaling, steps), max(counts))
            ]
            for k in counts:
                flows = recipe.flows(catchment, scaling, steps, _quantiles(errors[:, :k]))
                trials.append(tuning.trial(catchment, {"k": k}, flows))
            chosen = tuning.choose(trials)
        return LocalFit(
            {"scaling": scaling, "settings": chosen},
            {"features": features, "target": target},
            tuning.marked(trials, chosen, catchment.id),
        )

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        recipe, scaling = Recipe(self.transform), fit.state["scaling"]
        features = recipe.features(catchment, scaling, steps)
        neighbours = nearest(fit.arrays["features"], features, fit.state["settings"]["k"])
        return recipe.flows(catchment, scaling, steps, _quantiles(fit.arrays["target"][neighbours]))


def nearest(known: np.ndarray, wanted: np.ndarray, k: int) -> np.ndarray:
    """For each wanted row the k nearest known ones, nearest first. Missing counts as the median."""
    known, wanted = (np.nan_to_num(rows).astype(np.float64) for rows in (known, wanted))
    k = min(k, len(known))
    found = np.empty((len(wanted), k), np.int32)
    norms, batch = (known**2).sum(axis=1), max(1, _DISTANCES_AT_ONCE // len(known))
    for start in range(0, len(wanted), batch):
        distances = norms - 2 * wanted[start : start + batch] @ known.T
        close = np.argpartition(distances, k - 1, axis=1)[:, :k]
        order = np.argsort(np.take_along_axis(distances, close, axis=1), axis=1, kind="stable")
        found[start : start + batch] = np.take_along_axis(close, order, axis=1)
    return found


def _quantiles(errors: np.ndarray) -> np.ndarray:
    """As the forests take them: the smallest error that reaches each level."""
    ranks = np.ceil(LEVELS * errors.shape[1] - 1e-9).astype(np.int64) - 1
    return np.sort(errors, axis=1)[:, ranks]
