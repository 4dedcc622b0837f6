"""The features of qrf-plus, computed once for its networks and its forest, in files by block."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.feature_set import Scaling
from hydrodask.features.rich import RichFeatures
from hydrodask.files import map_array, read_json, write_array, write_json
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments
from hydrodask.methods.perceptron import as_inputs

FOLDS = 4
# Inputs and targets are stored as 16-bit multiples of this.
UNIT, _LARGEST = np.float32(2**-9), 63
# The columns that follow a row's inputs.
TARGET, MEMBER, FOLD = -3, -2, -1


def folds_of(catchment: Catchment, span: int) -> np.ndarray:
    """Return each step's fold. Dates are alike for all, as neighbours share a day's errors."""
    if catchment.layout.donor_model:
        return np.full(len(catchment.q), seed_for(0, catchment.id) % FOLDS)
    return np.arange(len(catchment.q)) // span % FOLDS


def rounded(inputs: np.ndarray) -> np.ndarray:
    """Round as the files do. Else a value that many days share could fall across a split."""
    return np.rint(inputs / UNIT) * UNIT


@dataclass(frozen=True)
class BlockInputs:
    rows: Path  # of the training and validation periods
    fixed: Path  # by (catchment, feature)
    index: Path  # by catchment: its scaling, and its first row

    @classmethod
    def within(cls, folder: Path, block: int) -> "BlockInputs":
        names = f"inputs-{block}.npy", f"fixed-{block}.npy", f"index-{block}.json"
        return cls(*(folder / name for name in names))

    @property
    def paths(self) -> list[Path]:
        return [self.rows, self.fixed, self.index]

    @cached_property
    def _entries(self) -> dict[str, Any]:
        return read_json(self.index)

    def scaling(self, catchment: Catchment) -> Scaling:
        return self._entries[catchment.id]["scaling"]

    def of_training(self, catchment: Catchment) -> np.ndarray:
        is_training = catchment.train[catchment.train | catchment.validation]
        rows = self._entries[catchment.id]["first"] + np.flatnonzero(is_training)
        return map_array(self.rows).take(rows, axis=0)[:, :TARGET] * UNIT


def write_inputs(
    feature_set: RichFeatures, block: Catchments, span: int, files: BlockInputs
) -> None:
    tables, fixed, index = list[np.ndarray](), [], {}
    for member, catchment in enumerate(block.load()):
        steps = catchment.train | catchment.validation
        scaling, dynamic = feature_set.fit_with_table(catchment, steps)
        target = feature_set.target(catchment, scaling, steps).clip(-_LARGEST, _LARGEST)
        table = np.empty((len(target), dynamic.shape[1] - TARGET), np.int16)
        table[:, :TARGET], table[:, TARGET] = (
            np.rint(as_inputs(dynamic) / UNIT),
            np.rint(target / UNIT),
        )
        table[:, MEMBER], table[:, FOLD] = member, folds_of(catchment, span)[steps]
        index[catchment.id] = {"scaling": scaling, "first": sum(map(len, tables))}
        tables.append(table)
        fixed.append(feature_set.fixed(catchment, scaling))
    write_array(files.rows, *tables)
    write_array(files.fixed, np.array(fixed, float))
    write_json(files.index, index)
