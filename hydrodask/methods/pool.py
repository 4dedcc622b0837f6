"""The tasks that fit one forest to a group of catchments."""

from pathlib import Path
from typing import Any

from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.forest.coding import SAMPLE_ROWS
from hydrodask.methods import pooled_steps as steps
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.methods.pooled_plan import Plan
from hydrodask.methods.tasks import Shared, Task


def plan_for(
    settings: ForestSettings,
    feature_set: FeatureSet,
    group: Catchments,
    shape: dict[str, Any],
    seed: int,
) -> Plan:
    rows, features = sum(site.rows for site in group.sites), len(feature_set.names(group.layout))
    return Plan(rows, features, settings.growth(shape, rows, features, seed), settings.engine)


class Pool:
    """Sample the rows, place the bins, code each block, then grow shards of trees.

    `name` starts the names of its files, and `after` is what the feature set reads.
    """

    def __init__(
        self,
        name: str,
        settings: ForestSettings,
        feature_set: FeatureSet,
        group: Catchments,
        work: Work,
        after: tuple[Task, ...] = (),
    ) -> None:
        self.name, self.group = name, group
        self._settings, self._feature_set, self._work = settings, feature_set, work
        self._blocks = group.blocks()
        share = min(1.0, SAMPLE_ROWS / sum(site.rows for site in group.sites))
        self.samples = [
            self._task(
                "features", f"sample-{n}.npz", steps.sample_block, (feature_set, b, share), after
            )
            for n, b in enumerate(self._blocks)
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
                (self._feature_set, block, scalings, coding),
                [self.coding],
            )
            for number, (block, scalings) in enumerate(
                zip(self._blocks, self._scalings, strict=True)
            )
        ]
        return {id: scaling for block in self._scalings for id, scaling in block.items()}

    def shards(self, shape: dict[str, Any]) -> list[tuple[Task, int]]:
        """Each task, with the trees it grows."""
        work, most = self._work, self._settings.tree_counts[-1]
        plan = plan_for(self._settings, self._feature_set, self.group, shape, work.seed)
        paths = tuple(task.outputs[0] for task in self._coded)
        table = Shared(paths) if plan.holds_table(work.memory) else paths
        stem = f"leaf{plan.growth.min_leaf}-features{plan.growth.max_features}-trees"
        shards = []
        for first in range(0, most, plan.shard_trees):
            numbers = range(first, min(most, first + plan.shard_trees))
            args = (table, plan.rows, self.coding.outputs[0], plan.growth, plan.engine, numbers)
            after = [self.coding, *self._coded]
            task = self._task(
                "fit", f"{stem}{first}.npy", steps.grow_shard, args, after, plan.task_bytes
            )
            shards.append((task, len(numbers)))
        return shards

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
                (self._feature_set, block, scalings, *common),
                after=after,
            )
            for number, (block, scalings) in enumerate(
                zip(self._blocks, self._scalings, strict=True)
            )
        ]

    def _task(
        self, stage: str, file: str, function: Any, args: tuple, after: Any, memory: int = 0
    ) -> Task:
        path = self._work.folder / f"{self.name}-{file}"
        return Task(stage, path.name, function, (*args, path), [path], after, memory)
