"""The tasks that fit one forest to a group of catchments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.forest.coding import SAMPLE_ROWS
from hydrodask.methods import pooled_steps as steps
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.methods.pooled_plan import Plan
from hydrodask.tasks import Shared, Task


def plan_for(
    settings: ForestSettings,
    feature_set: FeatureSet,
    group: Catchments,
    shape: dict[str, Any],
    seed: int,
) -> Plan:
    rows, features = sum(site.rows for site in group.sites), len(feature_set.names(group.layout))
    return Plan(rows, features, settings.growth(shape, rows, features, seed), settings.engine)


class Block(NamedTuple):
    catchments: Catchments
    feature_set: FeatureSet
    after: Sequence[Task] = ()  # which write what the feature set reads
    inputs: Sequence[Task] = ()  # the same, but of files that no prediction needs


class Pool:
    """Sample the rows, place the bins, code each block, then grow shards of trees.

    `name` starts the names of its files. The blocks of `group` all have the same columns.
    """

    def __init__(
        self,
        name: str,
        settings: ForestSettings,
        group: Catchments,
        blocks: Sequence[Block],
        work: Work,
    ) -> None:
        self.name, self.group, self.blocks = name, group, blocks
        self._settings, self._work = settings, work
        share = min(1.0, SAMPLE_ROWS / sum(site.rows for site in group.sites))
        self.samples = [
            self._task(
                "features",
                f"sample-{number}.npz",
                steps.sample_block,
                (block.feature_set, block.catchments, share),
                [*block.after, *block.inputs],
            )
            for number, block in enumerate(blocks)
        ]
        paths = [task.outputs[0] for task in self.samples]
        self.coding = self._task("features", "coding.npz", steps.fit_coding, (paths,), self.samples)
        self._scalings: list[dict[str, Scaling]] = []
        self._coded: list[Task] = []

    def scale(self) -> dict[str, Scaling]:
        """Find each catchment's scaling, which everything after needs."""
        self._scalings = self._work.results(self.samples)
        coding = self.coding.outputs[0] if self._settings.engine == "histogram" else None
        self._coded = [
            self._task(
                "features",
                f"rows-{number}.npy",
                steps.code_block,
                (block.feature_set, block.catchments, scalings, sample.outputs[0], coding),
                [self.coding, sample, *block.after, *block.inputs],
            )
            for number, (block, scalings, sample) in enumerate(
                zip(self.blocks, self._scalings, self.samples, strict=True)
            )
        ]
        return {id: scaling for block in self._scalings for id, scaling in block.items()}

    def shards(self, shape: dict[str, Any]) -> list[tuple[Task, int]]:
        """Each task, with the trees it grows."""
        work, most = self._work, self._settings.tree_counts[-1]
        plan = plan_for(self._settings, self.blocks[0].feature_set, self.group, shape, work.seed)
        paths = tuple(task.outputs[0] for task in self._coded)
        table = Shared(paths) if plan.holds_table(work.memory) else paths
        stem = f"leaf{plan.growth.min_leaf}-features{plan.growth.max_features}-trees"
        shards, size = [], self._shard_trees(plan)
        for first in range(0, most, size):
            numbers = range(first, min(most, first + size))
            shards.append((self._shard(f"{stem}{first}.npy", table, plan, numbers), len(numbers)))
        return shards

    def _shard_trees(self, plan: Plan) -> int:
        return plan.shard_trees

    def _shard(self, file: str, table: Any, plan: Plan, numbers: range) -> Task:
        args = (table, plan.rows, self.coding.outputs[0], plan.growth, plan.engine, numbers)
        after = [self.coding, *self._coded]
        return self._task("fit", file, steps.grow_shard, args, after, plan.task_bytes)

    def recalibration(self, shards: list[tuple[Task, int]]) -> list[Task]:
        """Return the tasks that write any further file that `forest` names."""
        return []

    def shard_files(self, shape: dict[str, Any]) -> set[Path]:
        return {task.outputs[0] for task, _ in self.shards(shape)}

    def forest(self, shards: list[tuple[Task, int]]) -> steps.Forest:
        return {"coding": self.coding.name, "shards": [[task.name, size] for task, size in shards]}

    def trials(self, shape: dict[str, Any]) -> list[Task]:
        """Score the forest of this shape on each block's validation period."""
        shards = self.shards(shape)
        after = [self.coding, *(task for task, _ in shards)]
        common = (self._work.folder, self.forest(shards), shape, self._settings.tree_counts)
        return [
            Task(
                "tune",
                f"{self.name}-trial-{shape['min_leaf']}-{shape['max_features']}-{number}",
                steps.try_forest,
                (block.feature_set, block.catchments, scalings, *common),
                after=after,
            )
            for number, (block, scalings) in enumerate(
                zip(self.blocks, self._scalings, strict=True)
            )
        ]

    def _task(
        self, stage: str, file: str, function: Any, args: tuple, after: Any, memory: int = 0
    ) -> Task:
        path = self._work.folder / f"{self.name}-{file}"
        return Task(stage, path.name, function, (*args, path), [path], after, memory)
