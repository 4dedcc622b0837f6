"""The expected error, from networks that are cross-fitted in blocks of a year.

Each network leaves out every fourth year. A day that was learnt from gets the networks that left it
out, so the forest learns errors of the size that new years will have. A new day gets the mean of
all. For ungauged rivers each leaves out a quarter of the catchments instead, and none has a term of
a catchment's own.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.features.rich import RichFeatures
from hydrodask.methods.perceptron import Network, as_inputs, read_network
from hydrodask.methods.plus.inputs import FOLDS, BlockInputs, folds_of, rounded


@dataclass(frozen=True, kw_only=True)
class ResidualFeatures(FeatureSet):
    """The target is what the networks leave, and their expectation is one more feature."""

    base: RichFeatures
    networks: tuple[Path, ...]  # for each fold in turn
    span: int  # steps in a block of a fold
    shares_inputs: bool = True  # with the networks. A forest of format 1 has them unsqueezed.

    @cached_property
    def _loaded(self) -> list[tuple[Network, dict[str, int]]]:
        return list(map(read_network, self.networks))

    def names(self, layout: Layout) -> list[str]:
        return [*self.base.names(layout), "expected_error"]

    def fit(self, catchment: Catchment) -> Scaling:
        """Of a new ungauged river."""
        return self.base.fit(catchment) | {"trust": 1.0}

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        dynamic = self.base.dynamic_table(catchment, scaling, steps)
        inputs = as_inputs(dynamic)
        expected = scaling["trust"] * self._evaluate(catchment, steps, inputs)
        seen = rounded(inputs) if self.shares_inputs else dynamic
        return self.base.with_fixed(catchment, scaling, seen, expected)

    def errors(self, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return targets + features[:, -1:]

    def _evaluate(self, catchment: Catchment, steps: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        learnt, folds = (
            (catchment.train | catchment.validation)[steps],
            folds_of(catchment, self.span),
        )
        result = np.zeros(len(inputs), np.float32)
        for place, (network, numbers) in enumerate(self._loaded):
            number = 0 if catchment.layout.donor_model else numbers[catchment.id]
            rows = ~learnt | (folds[steps] == place % FOLDS)
            share = np.where(learnt[rows], FOLDS, 1) / len(self.networks)
            result[rows] += share * network.predict(inputs if rows.all() else inputs[rows], number)
        return result


@dataclass(frozen=True, kw_only=True)
class BlockResiduals(ResidualFeatures):
    """Those of one block, whose training rows are read from the networks' inputs."""

    inputs: BlockInputs

    def first_pass(self, catchment: Catchment) -> tuple[Scaling, np.ndarray]:
        """Shrink the networks' prediction by its out-of-fold regression slope, at a gauge."""
        scaling, train = self.inputs.scaling(catchment) | {"trust": 1.0}, catchment.train
        expected = self._evaluate(catchment, train, self.inputs.of_training(catchment))
        if not catchment.layout.donor_model:
            errors = self.target(catchment, scaling, train).clip(-5, 5)
            exact = expected.astype(np.float64)
            scaling["trust"] = float(np.clip(exact @ errors / (exact @ exact or 1), 0, 1))
        return scaling, scaling["trust"] * expected

    def training_rows(
        self, catchment: Catchment, scaling: Scaling, kept: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        expected = self.first_pass(catchment)[1] if kept is None else kept
        seen, target = (
            self.inputs.of_training(catchment),
            self.target(catchment, scaling, catchment.train),
        )
        return self.base.with_fixed(catchment, scaling, seen, expected), target - expected
