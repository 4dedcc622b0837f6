"""How a pooled forest is cut into tasks that fit a worker's memory."""

from dataclasses import dataclass, replace

from hydrodask.errors import InputError
from hydrodask.forest.coding import CODE_BYTES
from hydrodask.forest.grower import Growth, drawn_rows, working_bytes
from hydrodask.forest.library import library_bytes
from hydrodask.forest.tree import tree_bytes

ROWS_AT_ONCE = 16_384  # that are predicted in one pass over the trees
# The most in a shard, which is one task: small ones keep many workers busy.
_SHARD_ROWS = 5_000_000  # drawn for all its trees
_SHARD_TREES = {"histogram": 25, "quantile-forest": 4}


@dataclass(frozen=True)
class Plan:
    rows: int
    features: int
    growth: Growth
    engine: str

    @property
    def drawn(self) -> int:
        return drawn_rows(self.rows, self.growth.rate)

    @property
    def tree_bytes(self) -> int:
        return tree_bytes(self.drawn, self.growth.min_leaf)

    @property
    def shard_trees(self) -> int:
        """Set by the data alone, so that a study resumes on any cluster."""
        return max(1, min(_SHARD_TREES[self.engine], _SHARD_ROWS // self.drawn))

    @property
    def table_bytes(self) -> int:
        exact = self.engine != "histogram"
        return self.rows * (4 * self.features + 4 if exact else self.features + CODE_BYTES)

    @property
    def task_bytes(self) -> int:
        """What growing a shard needs, if the training rows are streamed from their files."""
        if self.engine == "histogram":
            working = working_bytes(self.rows, self.features, self.growth)
        else:
            working = library_bytes(self.rows, self.features)
        return working + self.shard_trees * self.tree_bytes

    def holds_table(self, memory: int) -> bool:
        return self.task_bytes + self.table_bytes <= memory

    def peak_bytes(self, memory: int) -> int:
        return self.task_bytes + self.table_bytes * self.holds_table(memory)

    def check(self, memory: int) -> None:
        if self.task_bytes <= memory:
            return
        cures = ["give each worker more with cluster.memory"]
        if self.engine != "histogram":
            cures.append('set engine = "histogram"')
        else:
            shares = (step / 10**digits for digits in (1, 2, 3) for step in range(9, 0, -1))
            for share in shares:
                if replace(self, growth=replace(self.growth, rate=share)).task_bytes <= memory:
                    cures.insert(
                        0, f"set max_samples = {share}, so that each tree draws fewer rows"
                    )
                    break
        raise InputError(
            f"growing trees on {self.rows:,} rows needs {self.task_bytes / 1e9:.2f} GB, and a "
            f"worker has {memory / 1e9:.2f} GB free for a task: {', or '.join(cures)}"
        )
