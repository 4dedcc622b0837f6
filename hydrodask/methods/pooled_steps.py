"""What workers do for a forest of many catchments: sample, code, grow and predict."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.files import map_array, read_arrays, write_array, write_arrays
from hydrodask.fingerprint import seed_for
from hydrodask.forest.coding import Coding
from hydrodask.forest.grower import Grower, Growth
from hydrodask.forest.library import grow_with_library
from hydrodask.forest.predictor import Weights
from hydrodask.forest.tree import each_tree
from hydrodask.methods import tuning
from hydrodask.methods.contract import Catchments
from hydrodask.methods.pooled_plan import ROWS_AT_ONCE
from hydrodask.scores import LEVELS
from hydrodask.stored import Schema

# A saved forest: {"coding": file, "shards": [[file, trees in it], ...]}.
Forest = dict[str, Any]
# Each block's largest and smallest targets join the sample, so that the far tails keep their codes.
_EXTREMES = 32
_MANY_ROWS = 256  # reach most parts of a tree
_CODING = Schema(Coding, {"edges": "edges", "levels": "levels"})


def _rows(
    feature_set: FeatureSet,
    catchments: Sequence[Catchment],
    scalings: dict[str, Scaling],
    kept: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    tables = [
        feature_set.training_rows(catchment, scalings[catchment.id], kept.get(f"kept_{number}"))
        for number, catchment in enumerate(catchments)
    ]
    features, target = (np.concatenate(parts) for parts in zip(*tables, strict=True))
    return features, target


def sample_block(
    feature_set: FeatureSet, block: Catchments, share: float, path: Path
) -> dict[str, Scaling]:
    """Save a sample of the block's rows to place bins by, and return its catchments' scalings."""
    catchments, scalings, kept = block.load(), {}, dict[str, np.ndarray]()
    for number, catchment in enumerate(catchments):
        scalings[catchment.id], column = feature_set.first_pass(catchment)
        kept |= {} if column is None else {f"kept_{number}": column}
    features, target = _rows(feature_set, catchments, scalings, kept)
    chosen = np.random.default_rng(seed_for(0, catchments[0].id)).random(len(target)) < share
    chosen[0] = True
    tails = np.zeros_like(chosen)
    order = np.argsort(target, kind="stable")
    tails[order[:_EXTREMES]] = tails[order[-_EXTREMES:]] = True
    write_arrays(path, {"features": features[chosen], "target": target[chosen | tails]} | kept)
    return scalings


def fit_coding(samples: Sequence[Path], path: Path) -> None:
    parts = []
    for sample in samples:
        with np.load(sample) as archive:
            parts.append((archive["features"], archive["target"]))
    coding = Coding.fit(*map(np.concatenate, zip(*parts, strict=True)))
    write_arrays(path, _CODING.dump(coding))


def code_block(
    feature_set: FeatureSet,
    block: Catchments,
    scalings: dict[str, Scaling],
    sample: Path,
    coding: Path | None,
    path: Path,
) -> None:
    """Save the block's rows as bytes or, with no coding, as they are with the target last."""
    features, target = _rows(feature_set, block.load(), scalings, read_arrays(sample))
    if coding is None:
        write_array(path, np.column_stack([features, target]))
    else:
        write_array(path, _CODING.load(read_arrays(coding)).encode(features, target))


def grow_shard(
    blocks: Sequence[np.ndarray | Path],
    rows: int,
    coding_path: Path,
    growth: Growth,
    engine: str,
    numbers: range,
    path: Path,
) -> list[float]:
    """Save some trees of a forest, and return what each feature gained in them."""
    coding = _CODING.load(read_arrays(coding_path))

    def each_block() -> Iterator[np.ndarray]:
        return (map_array(block) if isinstance(block, Path) else block for block in blocks)

    if engine == "histogram":
        grown = list(map(Grower(each_block, rows, coding, growth).grow, numbers))
    else:
        features = np.concatenate([block[:, :-1] for block in each_block()])
        target = np.concatenate([block[:, -1] for block in each_block()])
        grown = [grow_with_library(features, target, coding, growth, n) for n in numbers]
    trees, gains = zip(*grown, strict=True)
    write_array(path, np.concatenate(trees))  # one long write leaves it cached in large pages
    return np.sum(gains, axis=0).tolist()


def forest_quantiles(
    folder: Path,
    forest: Forest,
    features: np.ndarray,
    tree_counts: Sequence[int],
    levels: np.ndarray = LEVELS,
) -> list[np.ndarray]:
    """Quantiles of the target from the first n trees, for each n in rising order.

    One shard is mapped at a time, so memory does not depend on the number of trees.
    """
    values = read_arrays(folder / forest["coding"])["levels"].astype(np.float32)
    results = [np.empty((len(features), len(levels)), np.float32) for _ in tree_counts]
    weights = Weights(features[:ROWS_AT_ONCE], values)
    for start in range(0, len(features), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        if start:
            weights.restart(features[rows])
        for result, added, count in zip(results, [0, *tree_counts], tree_counts, strict=False):
            weights.add_each(_trees(folder, forest, added, count, len(features)))
            result[rows] = weights.quantiles(levels, last=result is results[-1])
    return results


def _trees(folder: Path, forest: Forest, start: int, stop: int, rows: int) -> Iterator[np.ndarray]:
    """Map the trees from number `start` up to `stop`, to predict this many rows."""
    first = 0
    for name, size in forest["shards"]:
        if first < stop and start < first + size:
            shard = map_array(folder / name, throughout=rows >= _MANY_ROWS)
            yield from list(each_tree(shard))[max(0, start - first) : stop - first]
        first += size


def predict_together(
    feature_set: FeatureSet,
    folder: Path,
    forest: Forest,
    tree_counts: Sequence[int],
    wanted: Sequence[tuple[Catchment, Scaling, np.ndarray]],
) -> Iterator[list[np.ndarray]]:
    """For each catchment and its steps, the flows from each tree count; one pass over the trees."""
    tables = [feature_set.features(*one) for one in wanted]
    borders = np.cumsum([len(table) for table in tables])[:-1]
    targets = forest_quantiles(folder, forest, np.concatenate(tables), tree_counts)
    for (catchment, scaling, steps), table, *parts in zip(
        wanted, tables, *(np.split(t, borders) for t in targets), strict=True
    ):
        errors = (feature_set.errors(table, part) for part in parts)
        yield [feature_set.flows(catchment, scaling, steps, own) for own in errors]


def try_forest(
    feature_set: FeatureSet,
    block: Catchments,
    scalings: dict[str, Scaling],
    folder: Path,
    forest: Forest,
    shape: dict[str, Any],
    tree_counts: Sequence[int],
) -> list[tuning.Trial]:
    wanted = [(one, scalings[one.id], one.validation) for one in block.load()]
    predictions = predict_together(feature_set, folder, forest, tree_counts, wanted)
    return [
        tuning.trial(catchment, {**shape, "trees": count}, flows)
        for (catchment, _, _), by_count in zip(wanted, predictions, strict=True)
        for count, flows in zip(tree_counts, by_count, strict=True)
    ]
