"""A forest for each catchment, on its own dynamic features."""

from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.feature_set import FeatureSet
from hydrodask.forest.coding import Coding
from hydrodask.forest.grower import Grower, drawn_rows
from hydrodask.forest.library import grow_with_library
from hydrodask.forest.predictor import Weights
from hydrodask.forest.tree import tree_bytes
from hydrodask.methods import tuning
from hydrodask.methods.contract import Catchments, Cost
from hydrodask.methods.forest_settings import GROW_SECONDS, PREDICT_SECONDS, ForestSettings
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.scores import LEVELS

_STEPS_AT_ONCE = 4096


class LocalForest(LocalMethod, ForestSettings):
    @property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.transform)

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        trees, sites, blocks = self.tree_counts[-1], catchments.sites, len(catchments.blocks())
        growths = [self.growth(self.shapes[0], site.rows, 1, 0) for site in sites]
        drawn = sum(drawn_rows(s.rows, g.rate) for s, g in zip(sites, growths, strict=True))
        disk = trees * tree_bytes(drawn, min(shape["min_leaf"] for shape in self.shapes))
        seconds = drawn * GROW_SECONDS[self.engine] + len(sites) * steps * PREDICT_SECONDS / 2
        return Cost(2 * disk // blocks, disk, blocks, seconds * trees * len(self.shapes))

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        feature_set = self.feature_set
        scaling = feature_set.fit(catchment)
        features, target = feature_set.training_rows(catchment, scaling)
        coding = Coding.fit(features, target)
        rows = coding.encode(features, target)
        numbers = range(self.tree_counts[-1])
        trials: list[tuning.Trial] = []
        chosen: dict[str, Any] = {**self.shapes[0], "trees": len(numbers)}
        for shape in self.shapes:
            growth = self.growth(shape, len(target), features.shape[1], seed)
            if self.engine == "histogram":
                grown = list(map(Grower(lambda: [rows], len(rows), coding, growth).grow, numbers))
            else:
                grown = [grow_with_library(features, target, coding, growth, n) for n in numbers]
            if self.is_tuned:
                forest = np.concatenate([tree for tree, _ in grown])
                trials += self._trials(catchment, scaling, forest, coding.levels, shape)
                chosen = tuning.choose(trials)
            if repr(chosen) == repr({**shape, "trees": chosen["trees"]}):
                trees, gains = zip(*grown[: chosen["trees"]], strict=True)
        total = np.sum(gains, axis=0)
        shares = (total / (total.sum() or 1.0)).tolist()
        return LocalFit(
            {"scaling": scaling, "settings": chosen},
            {"trees": np.concatenate(trees), "levels": coding.levels},
            tuning.marked(trials, chosen, catchment.id),
            dict(zip(feature_set.names(catchment.layout), shares, strict=True)),
        )

    def _trials(
        self,
        catchment: Catchment,
        scaling: dict[str, Any],
        forest: np.ndarray,
        levels: np.ndarray,
        shape: dict[str, Any],
    ) -> list[tuning.Trial]:
        steps, trials = catchment.validation, []
        weights = Weights(self.feature_set.features(catchment, scaling, steps), levels)
        for first, count in zip([0, *self.tree_counts], self.tree_counts, strict=False):
            weights.add(forest, first, count)
            targets = weights.quantiles(LEVELS, last=count == self.tree_counts[-1])
            flows = self.feature_set.flows(catchment, scaling, steps, targets)
            trials.append(tuning.trial(catchment, {**shape, "trees": count}, flows))
        return trials

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        scaling = fit.state["scaling"]
        features = self.feature_set.features(catchment, scaling, steps)
        targets = np.empty((len(features), len(LEVELS)), np.float32)
        for start in range(0, len(features), _STEPS_AT_ONCE):
            rows = slice(start, start + _STEPS_AT_ONCE)
            weights = Weights(features[rows], fit.arrays["levels"])
            weights.add(fit.arrays["trees"])
            targets[rows] = weights.quantiles(LEVELS)
        return self.feature_set.flows(catchment, scaling, steps, targets)
