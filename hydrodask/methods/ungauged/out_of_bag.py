"""A forest whose trees each learn half of the gauges, so that the others can recalibrate it.

The trees that left a gauge out predict it as they would a new river, which takes no further fit.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, compress
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.features.ungauged import UngaugedSite
from hydrodask.files import map_array, read_arrays, write_arrays
from hydrodask.fingerprint import seed_for
from hydrodask.forest.coding import CODE_BYTES, MISSING_BIN
from hydrodask.forest.grower import Growth
from hydrodask.methods.contract import Catchments, Work
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.methods.pool import Block, Pool
from hydrodask.methods.pooled_plan import Plan
from hydrodask.methods.pooled_steps import Forest, forest_quantiles, grow_shard
from hydrodask.methods.ungauged.widths import BAND, HeldOut, fit_widths
from hydrodask.models.donors import DONOR_SPREAD
from hydrodask.tasks import Task

# The gauges are cut in two in five ways, and the shards take these halves in turn.
HALVES = 10
LEAST_GAUGES = 20
# The days that are predicted out of bag: of all gauges, but no fewer of each than the second.
_DAYS, _DAYS_A_GAUGE = 60_000, 16

Span = tuple[int, int, int]  # of a site's training rows: their block, start and stop


def pool_for(
    name: str, settings: ForestSettings, group: Catchments, blocks: Sequence[Block], work: Work
) -> Pool:
    """Return a recalibrating pool for ungauged rivers, unless gauges or trees are too few."""
    gauges = {site.gauge for site in group.sites if site.rows and isinstance(site, UngaugedSite)}
    is_enough = len(gauges) >= LEAST_GAUGES and settings.tree_counts[0] >= HALVES
    return (OutOfBagPool if is_enough else Pool)(name, settings, group, blocks, work)


def halves_of(sites: Sequence[UngaugedSite], seed: int) -> np.ndarray:
    """Mark, by (half, site), who is in it. The ids of one gauge stay together."""
    _, gauge_of = np.unique([site.gauge for site in sites], return_inverse=True)
    rng = np.random.default_rng(seed_for(seed, "halves"))
    cuts = [rng.permutation(gauge_of.max() + 1)[gauge_of] % 2 == 0 for _ in range(HALVES // 2)]
    return np.array([half for cut in cuts for half in (cut, ~cut)])


class OutOfBagPool(Pool):
    """Grows each shard on half of the gauges, and fits the widths to the halves left out."""

    def __init__(
        self,
        name: str,
        settings: ForestSettings,
        group: Catchments,
        blocks: Sequence[Block],
        work: Work,
    ) -> None:
        super().__init__(name, settings, group, blocks, work)
        self._sites: list[UngaugedSite] = []
        self._spans: list[Span] = []
        for number, block in enumerate(blocks):
            sites = block.catchments.sites
            for site, stop in zip(sites, accumulate(site.rows for site in sites), strict=True):
                if site.rows and isinstance(site, UngaugedSite):
                    self._sites.append(site)
                    self._spans.append((number, stop - site.rows, stop))
        self._halves = halves_of(self._sites, work.seed)
        self._ranked = self._task(
            "features", "ranked.npz", rank_levels, (self.coding.outputs[0],), [self.coding]
        )

    def _shard_trees(self, plan: Plan) -> int:
        return min(plan.shard_trees, self._settings.tree_counts[-1] // HALVES)

    def _shard(self, file: str, table: Any, plan: Plan, numbers: range) -> Task:
        half = self._halves[numbers.start // self._shard_trees(plan) % HALVES]
        # A tree draws as many rows from its half as it would from all.
        growth = replace(plan.growth, rate=min(1.0, 2 * (plan.growth.rate or 1.0)))
        coding = self._ranked if plan.engine == "histogram" else self.coding
        args = (
            table,
            list(compress(self._spans, half)),
            coding.outputs[0],
            growth,
            plan.engine,
            numbers,
        )
        return self._task("fit", file, grow_on_half, args, [coding, *self._coded], plan.task_bytes)

    def forest(self, shards: list[tuple[Task, int]]) -> Forest:
        return super().forest(shards) | {"widths": f"{self.name}-widths.npz"}

    def recalibration(self, shards: list[tuple[Task, int]]) -> list[Task]:
        paths = [task.outputs[0] for task in self._coded]
        column = self.blocks[0].feature_set.names(self.group.layout).index(DONOR_SPREAD)
        args = (paths, self._spans, self._sites, self._halves, column, self.forest(shards))
        after = [self.coding, *self._coded, *(task for task, _ in shards)]
        return [self._task("recalibrate", "widths.npz", write_widths, args, after)]


class _Tables(Sequence[np.ndarray]):
    """Some sites' rows. A block's file is mapped only while it is read, as there may be many."""

    def __init__(self, blocks: Sequence[np.ndarray | Path], spans: Sequence[Span]) -> None:
        self._blocks, self._spans = blocks, spans

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, number: Any) -> Any:
        block, start, stop = self._spans[number]
        rows = self._blocks[block]
        return (map_array(rows) if isinstance(rows, Path) else rows)[start:stop]


def rank_levels(coding: Path, path: Path) -> None:
    """Save the coding with the targets' ranks for their values, for trees to split on.

    Squared errors would spend most splits on the few rivers that are simulated worst.
    """
    arrays = read_arrays(coding)
    write_arrays(path, arrays | {"levels": np.arange(len(arrays["levels"]), dtype=float)})


def grow_on_half(
    blocks: Sequence[np.ndarray | Path],
    spans: Sequence[Span],
    coding: Path,
    growth: Growth,
    engine: str,
    numbers: range,
    path: Path,
) -> list[float]:
    rows = sum(stop - start for _, start, stop in spans)
    return grow_shard(_Tables(blocks, spans), rows, coding, growth, engine, numbers, path)


def write_widths(
    blocks: Sequence[Path],
    spans: Sequence[Span],
    sites: Sequence[UngaugedSite],
    halves: np.ndarray,
    spread_column: int,
    forest: Forest,
    path: Path,
) -> None:
    """Predict some days of each gauge with the trees that left it out, and save the widths."""
    coding, days = read_arrays(path.parent / forest["coding"]), _DAYS // len(sites)
    alike = defaultdict(list)  # by the halves that they are in
    for site, table, within in zip(sites, _Tables(blocks, spans), halves.T, strict=True):
        rng = np.random.default_rng(seed_for(0, site.id))
        chosen = np.sort(rng.permutation(len(table))[: max(days, _DAYS_A_GAUGE)])
        alike[tuple(within)].append((site, table[chosen]))

    held_out = []
    for within, members in alike.items():
        shards = [shard for n, shard in enumerate(forest["shards"]) if not within[n % HALVES]]
        trees, tables = sum(size for _, size in shards), [table for _, table in members]
        features, errors = _decoded(np.concatenate(tables), coding["edges"], coding["levels"])
        unseen = forest | {"shards": shards}
        rough, band = forest_quantiles(path.parent, unseen, features, [trees // 2, trees], BAND)
        borders = np.cumsum([len(table) for table in tables])[:-1]
        columns = (features[:, spread_column], errors, band, rough)
        parts = zip(members, *(np.split(c.astype(float), borders) for c in columns), strict=True)
        held_out += [HeldOut(site, *own) for (site, _), *own in parts]
    fit_widths(held_out).write(path)


def _decoded(
    rows: np.ndarray, edges: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return features that fall in the rows' bins, and so in their leaves, and the targets."""
    if rows.dtype != np.uint8:  # the library's rows are not coded
        return rows[:, :-1], rows[:, -1]
    values = np.column_stack([edges[:, 0], np.nextafter(edges[:, :-1], np.inf)])
    values[:, MISSING_BIN] = np.nan
    values[np.isinf(values)] = 0  # of a feature that has one bin
    codes = np.ascontiguousarray(rows[:, -CODE_BYTES:]).view("<u2")[:, 0]
    return values[np.arange(len(edges)), rows[:, :-CODE_BYTES]], levels[codes]
