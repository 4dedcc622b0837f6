"""Growing trees from blocks of coded rows, in buffers that are reused from tree to tree."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hydrodask.forest.bootstrap import (
    distinct_share,
    draw_rows,
    tree_seed,
    weight_limits,
)
from hydrodask.forest.coding import Coding
from hydrodask.forest.histograms import TARGET_STEPS, workspace
from hydrodask.forest.sample import SPARE, Sample, sample_bytes
from hydrodask.forest.splitting import node_stack, split_records
from hydrodask.forest.tree import assemble

MaxFeatures = int | float | str | None
MaxSamples = int | float | None


@dataclass(frozen=True)
class Growth:
    """What decides a forest's trees, beside the data. `rate` None means no bootstrap."""

    min_leaf: int
    max_features: int
    rate: float | None
    seed: int


def features_a_split(setting: MaxFeatures, features: int) -> int:
    if setting is None:
        return features
    if isinstance(setting, str):
        return max(1, int({"sqrt": math.sqrt, "log2": math.log2}[setting](features)))
    if isinstance(setting, float):
        return max(1, int(setting * features))
    return min(int(setting), features)


def draws_a_row(setting: MaxSamples, rows: int) -> float:
    if setting is None:
        return 1.0
    return setting if isinstance(setting, float) else min(1.0, setting / rows)


def drawn_rows(rows: int, rate: float | None) -> int:
    """A bound on the distinct rows in a tree, ten standard deviations above their mean."""
    if rate is None:
        return rows
    mean = rows * distinct_share(rate)
    return min(rows, int(mean + 10 * math.sqrt(mean)) + 50)


def working_bytes(rows: int, features: int, growth: Growth) -> int:
    """The memory a grower holds, without the training rows or the finished trees."""
    a_row = sample_bytes(features) + 2 + 28 / growth.min_leaf
    return int(drawn_rows(rows, growth.rate) * a_row)


class Grower:
    """Grows any tree of one forest. `blocks` yields the coded rows, in order, once a tree."""

    def __init__(
        self, blocks: Callable[[], Iterable[np.ndarray]], rows: int, coding: Coding, growth: Growth
    ) -> None:
        self._blocks, self._coding, self._growth = blocks, coding, growth
        self._limits = weight_limits(growth.rate or 1.0)
        capacity = drawn_rows(rows, growth.rate)
        self._sample = Sample.empty(capacity, len(coding.edges))
        self._nodes = node_stack(len(coding.edges))
        self._splits = np.empty((capacity // growth.min_leaf + 1, 4), np.int32)
        self._bounds = np.empty(len(self._splits) + 2, np.int64)
        self._entries = np.empty(capacity + SPARE, np.uint16)
        spread = coding.levels / 2 - coding.levels[0] / 2
        self._work = workspace(
            np.rint(spread / (spread[-1] or 1.0) * TARGET_STEPS).astype(np.int64)
        )

    def weights(self, seed: int, first_row: int, count: int) -> np.ndarray:
        if self._growth.rate is None:
            return np.ones(count, np.uint8)
        return draw_rows(seed, first_row, count, self._limits)

    def grow(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Tree `number` of the forest, and the squared error that each feature removed."""
        seed = tree_seed(self._growth.seed, number)
        while not (rows := self._draw(seed)):  # only a tiny table can draw nothing
            seed = tree_seed(seed, number)
        gains = np.zeros(len(self._coding.edges))
        made = split_records(
            *self._sample,
            rows,
            self._growth.min_leaf,
            self._growth.max_features,
            seed,
            self._work,
            self._nodes,
            self._splits,
            self._bounds,
            self._entries,
            gains,
        )
        splits = self._splits[:made]
        splits[:, 1] = self._coding.edges.view(np.int32)[splits[:, 0] >> 1, splits[:, 1]]
        return assemble(splits, self._bounds[: made + 2], self._entries), gains

    def _draw(self, seed: int) -> int:
        seen = filled = run = 0
        for block in self._blocks():
            if not seen:
                self._sample.guess_steady(block)
            filled, run = self._sample.add(block, self.weights(seed, seen, len(block)), filled, run)
            seen += len(block)
        return filled
