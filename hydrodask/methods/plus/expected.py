"""The expected error, from networks that are cross-fitted in blocks of a year.

Each network leaves out every fourth year. A day that was learnt from gets the network that left it
out, so the forest learns errors of the size that new years will have. A new day gets their mean.
For ungauged rivers each leaves out a quarter of the catchments instead, and none has a term of a
catchment's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.features.rich import RichFeatures
from hydrodask.files import map_array, read_arrays, write_array, write_arrays
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.plus.network import BATCH, Batch, Network, as_inputs, train
from hydrodask.methods.tasks import Task
from hydrodask.models.donors import ranks_among
from hydrodask.stored import Schema

FOLDS = 4
ROWS_HELD = 1_000_000  # a network takes its rows in random parts of about this size
_LEAST_UPDATES = 300
# The columns that follow a row's inputs in a block's file.
_TARGET, _MEMBER, _FOLD = -3, -2, -1
_NETWORK = Schema(
    Network,
    {
        "first": "first",
        "own": "own",
        "second": "second",
        "second_bias": "second_bias",
        "last": "last",
        "last_bias": "last_bias",
    },
)


def _folds(catchment: Catchment, span: int) -> np.ndarray:
    """Return each step's fold. Dates are alike for all, as neighbours share a day's errors."""
    if catchment.layout.donor_model:
        return np.full(len(catchment.q), seed_for(0, catchment.id) % FOLDS)
    return np.arange(len(catchment.q)) // span % FOLDS


@dataclass(frozen=True, kw_only=True)
class ResidualFeatures(FeatureSet):
    """The target is what the networks leave, and their expectation is one more feature."""

    base: RichFeatures
    networks: tuple[Path, ...]
    span: int  # steps in a block of a fold

    def names(self, layout: Layout) -> list[str]:
        return [*self.base.names(layout), "expected_error"]

    def fit(self, catchment: Catchment) -> Scaling:
        """Shrink the networks' prediction by its out-of-fold regression slope, at a gauge."""
        scaling, train = self.base.fit(catchment) | {"trust": 1.0}, catchment.train
        if catchment.layout.donor_model:
            return scaling
        expected = self.expected(catchment, scaling, train).astype(np.float64)
        errors = self.target(catchment, scaling, train).clip(-5, 5)
        slope = expected @ errors / (expected @ expected or 1)
        return scaling | {"trust": float(np.clip(slope, 0, 1))}

    def expected(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        inputs = as_inputs(self.base.dynamic_table(catchment, scaling, steps))
        learnt = (catchment.train | catchment.validation)[steps]
        folds = _folds(catchment, self.span)[steps]
        result = np.zeros(len(inputs), np.float32)
        for fold, path in enumerate(self.networks):
            arrays = read_arrays(path)
            number = (
                0 if catchment.layout.donor_model else arrays["ids"].tolist().index(catchment.id)
            )
            rows = ~learnt | (folds == fold)
            share = np.where(learnt[rows], 1, 1 / FOLDS)
            result[rows] += share * _NETWORK.load(arrays).predict(inputs[rows], number)
        return scaling["trust"] * result

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        features = self.base.features(catchment, scaling, steps)
        return np.column_stack([features, self.expected(catchment, scaling, steps)])

    def training_rows(
        self, catchment: Catchment, scaling: Scaling
    ) -> tuple[np.ndarray, np.ndarray]:
        features, target = super().training_rows(catchment, scaling)
        return features, target - features[:, -1]

    def flows(
        self, catchment: Catchment, scaling: Scaling, steps: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        errors = targets + self.expected(catchment, scaling, steps)[:, None]
        return super().flows(catchment, scaling, steps, errors)


def with_networks(
    base: RichFeatures, epochs: int, work: Work
) -> tuple[ResidualFeatures, tuple[Task, ...]]:
    """Return the features on top of the networks, and the tasks that train those."""
    sites, layout, blocks = work.catchments.sites, work.catchments.layout, work.catchments.blocks()
    span = max(1, min(round(365 * 24 / layout.step_hours), max(s.rows for s in sites) // FOLDS))
    paths = tuple(work.folder / f"inputs-{number}.npy" for number in range(len(blocks)))
    inputs = [
        Task("features", path.name, write_inputs, (base, block, span, path), [path])
        for block, path in zip(blocks, paths, strict=True)
    ]
    fixed = [row for block in work.results(inputs) for row in block]
    files = [(path, len(block.sites)) for block, path in zip(blocks, paths, strict=True)]
    if layout.donor_model:  # all count as one catchment, with no feature of its own
        files, fixed = [(path, 0) for path in paths], [[]]
    paths = tuple(work.folder / f"network-{fold}.npz" for fold in range(FOLDS))
    common = (files, [site.id for site in sites], fixed, epochs, work.seed)
    memory = network_bytes(base, layout)
    tasks = tuple(
        Task("network", path.name, fit_network, (*common, fold, path), [path], inputs, memory)
        for fold, path in enumerate(paths)
    )
    return ResidualFeatures(base.transform, base=base, networks=paths, span=span), tasks


def network_bytes(feature_set: RichFeatures, layout: Layout) -> int:
    return 5 * ROWS_HELD * len(feature_set.dynamic_names(layout))


def write_inputs(
    feature_set: RichFeatures, block: Catchments, span: int, path: Path
) -> list[list[float]]:
    """Save the rows of the training and validation periods, and return the fixed features."""
    tables, fixed = [], []
    for member, catchment in enumerate(block.load()):
        scaling, steps = feature_set.fit(catchment), catchment.train | catchment.validation
        columns = [
            as_inputs(feature_set.dynamic_table(catchment, scaling, steps)),
            feature_set.target(catchment, scaling, steps).clip(-1e4, 1e4),
            np.full(steps.sum(), 0 if catchment.layout.donor_model else member),
            _folds(catchment, span)[steps],
        ]
        tables.append(np.column_stack(columns).astype(np.float16))
        fixed.append(feature_set.fixed(catchment, scaling))
    write_array(path, *tables)
    return fixed


def fit_network(
    files: Sequence[tuple[Path, int]],
    ids: list[str],
    fixed: list[list[float]],
    epochs: int,
    seed: int,
    fold: int,
    path: Path,
) -> None:
    # Ranks among the catchments, with a missing value in the middle.
    ranks = ranks_among(np.array(fixed), np.array(fixed))
    ranks = np.nan_to_num(3.4 * (ranks - 0.5)).astype(np.float32)
    rows = sum(int((map_array(file)[:, _FOLD] != fold).sum()) for file, _ in files)
    updates = max(_LEAST_UPDATES, epochs * rows // BATCH) if rows else 0
    rng = np.random.default_rng([seed, fold])
    batches = _batches(files, fold, min(1.0, ROWS_HELD / max(1, rows)), rng)
    features = map_array(files[0][0]).shape[1] + _TARGET
    network = train(batches, updates, features, ranks, int(rng.integers(2**31)))
    write_arrays(path, _NETWORK.dump(network) | {"ids": np.array(ids)})


def _batches(
    files: Sequence[tuple[Path, int]], fold: int, share: float, rng: np.random.Generator
) -> Iterator[Batch]:
    while True:
        parts, numbers, first = [], [], 0
        for file, members in files:
            block = map_array(file)
            parts.append(block[(block[:, _FOLD] != fold) & (rng.random(len(block)) < share)])
            numbers.append(first + parts[-1][:, _MEMBER].astype(np.int32))
            first += members
        rows, catchments = np.concatenate(parts), np.concatenate(numbers)
        del parts
        for chosen in np.array_split(rng.permutation(len(rows)), max(1, len(rows) // BATCH)):
            batch = rows[chosen].astype(np.float32)
            yield batch[:, :_TARGET], catchments[chosen], batch[:, _TARGET]
        del rows
