"""The tasks that train the networks of qrf-plus.

A large study is cut into groups of catchments, each with networks of its own. An update then costs
the same at any size, and the groups train side by side. Ungauged rivers stay in one group, since
a new river needs networks that have seen every kind.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrodask.features.catchment import Layout
from hydrodask.features.rich import RichFeatures
from hydrodask.files import map_array, write_array
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.perceptron import BATCH, Batch, as_inputs, train, write_network
from hydrodask.methods.plus.expected import FOLDS, ResidualFeatures, folds_of
from hydrodask.models.donors import ranks_among
from hydrodask.tasks import Task

# The most in a group. The British catchments are one group.
GROUP_CATCHMENTS, GROUP_ROWS = 768, 8_000_000
ROWS_HELD = 1_000_000  # a network takes its rows in random parts of at most about this size
_RUN = 32  # rows that go into a part together: about a page of their file
_LEAST_UPDATES = 300
# The columns that follow a row's inputs in a block's file.
_TARGET, _MEMBER, _FOLD = -3, -2, -1


class Inputs(NamedTuple):
    """The files of one block."""

    rows: Path
    fixed: Path  # by (catchment, feature)


@dataclass(frozen=True)
class Group:
    blocks: Sequence[Catchments]
    features: ResidualFeatures
    tasks: Sequence[Task]  # which train its networks


def network_groups(base: RichFeatures, epochs: int, work: Work) -> list[Group]:
    sites, layout, blocks = work.catchments.sites, work.catchments.layout, work.catchments.blocks()
    span = max(1, min(round(365 * 24 / layout.step_hours), max(s.rows for s in sites) // FOLDS))
    groups, memory = [], network_bytes(base, layout)
    for group, numbers in enumerate(
        np.array_split(range(len(blocks)), group_count(work.catchments))
    ):
        own = [blocks[number] for number in numbers]
        files = [
            Inputs(*(work.folder / f"{n}-{b}.npy" for n in ("inputs", "fixed"))) for b in numbers
        ]
        inputs = [
            Task("features", paths.rows.name, write_inputs, (base, block, span, paths), paths)
            for block, paths in zip(own, files, strict=True)
        ]
        ids = [] if layout.donor_model else [site.id for block in own for site in block.sites]
        networks = tuple(work.folder / f"network-{FOLDS * group + n}.npz" for n in range(FOLDS))
        common = files, ids, epochs, work.seed
        tasks = [
            Task("network", path.name, fit_network, (*common, fold, path), [path], inputs, memory)
            for fold, path in enumerate(networks)
        ]
        features = ResidualFeatures(base.transform, base=base, networks=networks, span=span)
        groups.append(Group(own, features, tasks))
    return groups


def group_count(catchments: Catchments) -> int:
    """Set by the data alone, so that results do not depend on the cluster."""
    if catchments.layout.donor_model:
        return 1
    sites = catchments.sites
    count = max(-(-len(sites) // GROUP_CATCHMENTS), -(-sum(s.rows for s in sites) // GROUP_ROWS))
    return min(count, len(catchments.blocks()))


def network_bytes(feature_set: RichFeatures, layout: Layout) -> int:
    return 5 * ROWS_HELD * len(feature_set.dynamic_names(layout))


def write_inputs(feature_set: RichFeatures, block: Catchments, span: int, paths: Inputs) -> None:
    """Save the rows of the training and validation periods, and the fixed features."""
    tables, fixed = [], []
    for member, catchment in enumerate(block.load()):
        scaling, steps = feature_set.fit(catchment), catchment.train | catchment.validation
        columns = [
            as_inputs(feature_set.dynamic_table(catchment, scaling, steps)),
            feature_set.target(catchment, scaling, steps).clip(-1e4, 1e4),
            np.full(steps.sum(), member),
            folds_of(catchment, span)[steps],
        ]
        tables.append(np.column_stack(columns).astype(np.float16))
        fixed.append(feature_set.fixed(catchment, scaling))
    write_array(paths.rows, *tables)
    write_array(paths.fixed, np.array(fixed, float))


def fit_network(
    files: Sequence[Inputs], ids: list[str], epochs: int, seed: int, fold: int, path: Path
) -> None:
    """With no `ids`, all rivers count as one catchment that has no feature of its own."""
    blocks = [np.load(paths.fixed) for paths in files]
    firsts = np.cumsum([0, *map(len, blocks)])[:-1]
    fixed = np.concatenate(blocks) if ids else np.empty((1, 0))
    # Ranks among the catchments, with a missing value in the middle.
    ranks = np.nan_to_num(3.4 * (ranks_among(fixed, fixed) - 0.5)).astype(np.float32)
    tables = [paths.rows for paths in files]
    rows = sum(int((map_array(table)[:, _FOLD] != fold).sum()) for table in tables)
    updates = max(_LEAST_UPDATES, epochs * min(rows, GROUP_ROWS) // BATCH) if rows else 0
    rng = np.random.default_rng([seed, fold])
    batches = _batches(tables, firsts, fold, -(-rows // ROWS_HELD), rng)
    if not ids:
        batches = ((inputs, 0 * catchments, target) for inputs, catchments, target in batches)
    features = map_array(tables[0]).shape[1] + _TARGET
    write_network(path, train(batches, updates, features, ranks, int(rng.integers(2**31))), ids)


def _batches(
    tables: Sequence[Path], firsts: np.ndarray, fold: int, parts: int, rng: np.random.Generator
) -> Iterator[Batch]:
    """Yield epoch after epoch. In each, every row outside the fold is read once and given once."""
    while True:
        part_of_run = [(parts * rng.random(len(map_array(t)))[::_RUN]).astype(int) for t in tables]
        for part in range(parts):
            each = zip(tables, part_of_run, strict=True)
            pieces = [_rows_of(table, np.flatnonzero(own == part), fold) for table, own in each]
            members = [
                first + p[:, _MEMBER].astype(int) for first, p in zip(firsts, pieces, strict=True)
            ]
            rows, catchments = np.concatenate(pieces), np.concatenate(members)
            del pieces
            for chosen in np.array_split(rng.permutation(len(rows)), max(1, len(rows) // BATCH)):
                batch = rows[chosen].astype(np.float32)
                yield batch[:, :_TARGET], catchments[chosen], batch[:, _TARGET]
            del rows


def _rows_of(path: Path, runs: np.ndarray, fold: int) -> np.ndarray:
    table, places = map_array(path), (_RUN * runs[:, None] + np.arange(_RUN)).ravel()
    rows = table[places[places < len(table)]]
    return rows[rows[:, _FOLD] != fold]
