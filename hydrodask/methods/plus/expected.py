"""The expected error, from networks that are cross-fitted in blocks of a year.

Each network leaves out every fourth year. A day that was learnt from gets the network that left it
out, so the forest learns errors of the size that new years will have. A new day gets their mean.
For ungauged rivers each leaves out a quarter of the catchments instead, and none has a term of a
catchment's own.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.features.rich import RichFeatures
from hydrodask.fingerprint import seed_for
from hydrodask.methods.perceptron import Network, as_inputs, read_network

FOLDS = 4


def folds_of(catchment: Catchment, span: int) -> np.ndarray:
    """Return each step's fold. Dates are alike for all, as neighbours share a day's errors."""
    if catchment.layout.donor_model:
        return np.full(len(catchment.q), seed_for(0, catchment.id) % FOLDS)
    return np.arange(len(catchment.q)) // span % FOLDS


@dataclass(frozen=True, kw_only=True)
class ResidualFeatures(FeatureSet):
    """The target is what the networks leave, and their expectation is one more feature."""

    base: RichFeatures
    networks: tuple[Path, ...]  # by fold
    span: int  # steps in a block of a fold

    @cached_property
    def _loaded(self) -> list[tuple[Network, dict[str, int]]]:
        return list(map(read_network, self.networks))

    def names(self, layout: Layout) -> list[str]:
        return [*self.base.names(layout), "expected_error"]

    def fit(self, catchment: Catchment) -> Scaling:
        if catchment.layout.donor_model:
            return self.base.fit(catchment) | {"trust": 1.0}
        return self.first_pass(catchment)[0]

    def first_pass(self, catchment: Catchment) -> tuple[Scaling, np.ndarray]:
        """Shrink the networks' prediction by its out-of-fold regression slope, at a gauge."""
        scaling, train = self.base.fit(catchment) | {"trust": 1.0}, catchment.train
        expected = self.expected(catchment, scaling, train)
        if not catchment.layout.donor_model:
            errors = self.target(catchment, scaling, train).clip(-5, 5)
            exact = expected.astype(np.float64)
            scaling["trust"] = float(np.clip(exact @ errors / (exact @ exact or 1), 0, 1))
        return scaling, scaling["trust"] * expected

    def expected(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        dynamic = self.base.dynamic_table(catchment, scaling, steps)
        return scaling["trust"] * self._evaluate(catchment, steps, dynamic)

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        features = self.base.features(catchment, scaling, steps)
        dynamic = features[:, : -len(self.base.fixed_names(catchment.layout))]
        expected = scaling["trust"] * self._evaluate(catchment, steps, dynamic)
        return np.column_stack([features, expected])

    def training_rows(
        self, catchment: Catchment, scaling: Scaling, kept: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        expected = self.expected(catchment, scaling, catchment.train) if kept is None else kept
        features, target = self.base.training_rows(catchment, scaling)
        return np.column_stack([features, expected]), target - expected

    def errors(self, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return targets + features[:, -1:]

    def _evaluate(self, catchment: Catchment, steps: np.ndarray, dynamic: np.ndarray) -> np.ndarray:
        inputs, learnt = as_inputs(dynamic), (catchment.train | catchment.validation)[steps]
        folds = folds_of(catchment, self.span)[steps]
        result = np.zeros(len(inputs), np.float32)
        for fold, (network, numbers) in enumerate(self._loaded):
            number = 0 if catchment.layout.donor_model else numbers[catchment.id]
            rows = ~learnt | (folds == fold)
            share = np.where(learnt[rows], 1, 1 / FOLDS)
            result[rows] += share * network.predict(inputs[rows], number)
        return result
