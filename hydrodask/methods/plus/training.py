"""The tasks that train the networks of qrf-plus.

A large study is cut into groups of catchments, each with networks of its own. An update then costs
the same at any size, and the groups train side by side. Ungauged rivers stay in one group, since
a new river needs networks that have seen every kind.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.features.catchment import Layout
from hydrodask.features.rich import RichFeatures
from hydrodask.files import map_array
from hydrodask.forest.intrinsics import pointer, prefetch
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.perceptron import Batch, train, write_network
from hydrodask.methods.plus.effort import EFFORTS
from hydrodask.methods.plus.expected import BlockResiduals
from hydrodask.methods.plus.inputs import (
    FOLD,
    FOLDS,
    MEMBER,
    TARGET,
    UNIT,
    BlockInputs,
    write_inputs,
)
from hydrodask.methods.pool import Block
from hydrodask.models.donors import ranks_among
from hydrodask.tasks import Task

# The most in a group. The British catchments are one group.
GROUP_CATCHMENTS, GROUP_ROWS = 768, 8_000_000
ROWS_HELD = 1_000_000  # a network takes its rows in random parts of at most about this size
_RUN = 32  # rows that go into a part together: about a page of their file
_ROWS_AHEAD, _LINE = 12, 32  # and the 16-bit values in a cache line
_LEAST_UPDATES = 300
# Larger batches cost less a row, but would pass too often over a small study.
_SMALL_BATCH, _LARGE_BATCH, _MANY_ROWS = 256, 512, 200_000


@dataclass(frozen=True)
class Group:
    blocks: Sequence[Block]
    tasks: Sequence[Task]  # which train its networks


def fold_span(catchments: Catchments) -> int:
    """Return the steps in a block of a fold: a year, or fewer for a short record."""
    longest = max(site.rows for site in catchments.sites)
    return max(1, min(round(365 * 24 / catchments.layout.step_hours), longest // FOLDS))


def network_groups(base: RichFeatures, effort: str, epochs: int, work: Work) -> list[Group]:
    layout, blocks, count = (
        work.catchments.layout,
        work.catchments.blocks(),
        EFFORTS[effort].networks,
    )
    groups, memory, span = [], network_bytes(base, layout), fold_span(work.catchments)
    for group, numbers in enumerate(
        np.array_split(range(len(blocks)), group_count(work.catchments))
    ):
        own = [blocks[number] for number in numbers]
        files = [BlockInputs.within(work.folder, number) for number in numbers]
        inputs = [
            Task("features", one.rows.name, write_inputs, (base, block, span, one), one.paths)
            for block, one in zip(own, files, strict=True)
        ]
        ids = [] if layout.donor_model else [site.id for block in own for site in block.sites]
        networks = tuple(work.folder / f"network-{count * group + n}.npz" for n in range(count))
        common = files, ids, effort, epochs, work.seed
        tasks = [
            Task("network", path.name, fit_network, (*common, place, path), [path], inputs, memory)
            for place, path in enumerate(networks)
        ]
        features = (
            BlockResiduals(base.transform, base=base, networks=networks, span=span, inputs=one)
            for one in files
        )
        each = zip(own, features, inputs, strict=True)
        groups.append(Group([Block(b, one, tasks, [written]) for b, one, written in each], tasks))
    return groups


def group_count(catchments: Catchments) -> int:
    """Set by the data alone, so that results do not depend on the cluster."""
    if catchments.layout.donor_model:
        return 1
    sites = catchments.sites
    count = max(-(-len(sites) // GROUP_CATCHMENTS), -(-sum(s.rows for s in sites) // GROUP_ROWS))
    return min(count, len(catchments.blocks()))


def network_bytes(feature_set: RichFeatures, layout: Layout) -> int:
    return ROWS_HELD * (40 + 2 * len(feature_set.dynamic_names(layout)))


def fit_network(
    files: Sequence[BlockInputs],
    ids: list[str],
    effort: str,
    epochs: int,
    seed: int,
    place: int,
    path: Path,
) -> None:
    """With no `ids`, all rivers count as one catchment that has no feature of its own."""
    blocks = [np.load(one.fixed) for one in files]
    firsts = np.cumsum([0, *map(len, blocks)])[:-1]
    fixed = np.concatenate(blocks) if ids else np.empty((1, 0))
    # Ranks among the catchments, with a missing value in the middle.
    ranks = np.nan_to_num(3.4 * (ranks_among(fixed, fixed) - 0.5)).astype(np.float32)
    tables = [one.rows for one in files]
    outside = [map_array(table)[:, FOLD] != place % FOLDS for table in tables]
    rows = sum(int(own.sum()) for own in outside)
    size = _LARGE_BATCH if rows >= _MANY_ROWS else _SMALL_BATCH
    passes, design = EFFORTS[effort].passes * epochs, EFFORTS[effort].design
    updates = max(_LEAST_UPDATES, int(passes * min(rows, GROUP_ROWS) / size)) if rows else 0
    rng = np.random.default_rng([seed, place])
    batches = _batches(tables, firsts, outside, -(-rows // ROWS_HELD), size, rng)
    if not ids:
        batches = ((inputs, 0 * catchments, target) for inputs, catchments, target in batches)
    features, start = map_array(tables[0]).shape[1] + TARGET, int(rng.integers(2**31))
    write_network(path, train(batches, updates, features, ranks, start, design), ids)


def _batches(
    tables: Sequence[Path],
    firsts: np.ndarray,
    wanted: Sequence[np.ndarray],
    parts: int,
    size: int,
    rng: np.random.Generator,
) -> Iterator[Batch]:
    """Yield epoch after epoch. In each, every row that is `wanted` is given once."""
    for rows, catchments in _parts(tables, firsts, wanted, parts, rng):
        for chosen in np.array_split(rng.permutation(len(rows)), max(1, len(rows) // size)):
            _gather(rows, chosen, batch := np.empty((len(chosen), rows.shape[1]), np.float32))
            yield batch[:, :TARGET], catchments.take(chosen), batch[:, TARGET]
        del rows


@kernel
def _gather(rows: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Nearly every row misses the cache, so each is asked for some rows ahead."""
    width = rows.shape[1]
    for index in range(len(chosen)):
        coming = chosen[min(index + _ROWS_AHEAD, len(chosen) - 1)] * width
        for column in range(0, width + _LINE - 1, _LINE):
            prefetch(pointer(rows), coming + column)
        row, own = rows[chosen[index]], out[index]
        for column in range(width):
            own[column] = row[column] * UNIT


def _parts(
    tables: Sequence[Path],
    firsts: np.ndarray,
    wanted: Sequence[np.ndarray],
    parts: int,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A row is read once an epoch or, if all are one part, only once."""
    if parts == 1:
        yield from itertools.repeat(_read(tables, firsts, wanted))
    while True:
        drawn = [rng.integers(parts, size=len(own[::_RUN]), dtype=np.int32) for own in wanted]
        for part in range(parts):
            each = zip(wanted, drawn, strict=True)
            yield _read(
                tables,
                firsts,
                [own & np.repeat(runs == part, _RUN)[: len(own)] for own, runs in each],
            )


def _read(
    tables: Sequence[Path], firsts: np.ndarray, masks: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return these rows of the tables, and the number of each one's catchment."""
    counts = [int(mask.sum()) for mask in masks]
    rows = np.empty((sum(counts), map_array(tables[0]).shape[1]), np.int16)
    for table, mask, out in zip(tables, masks, np.split(rows, np.cumsum(counts)[:-1]), strict=True):
        map_array(table).take(np.flatnonzero(mask), axis=0, out=out, mode="clip")  # unbuffered
    return rows, np.repeat(firsts, counts) + rows[:, MEMBER]
