"""Forests that learn from many catchments at once (El Ouahabi et al. 2026)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet
from hydrodask.features.ungauged import UngaugedFeatures
from hydrodask.forest.predictor import ROW_BYTES
from hydrodask.methods import tuning
from hydrodask.methods.contract import Catchments, Cost, Fitted, Saved, Work
from hydrodask.methods.forest_settings import GROW_SECONDS, PREDICT_SECONDS, ForestSettings
from hydrodask.methods.needs import Needs
from hydrodask.methods.pool import Block, Pool, plan_for
from hydrodask.methods.pooled_plan import ROWS_AT_ONCE
from hydrodask.methods.pooled_steps import Forest, predict_together
from hydrodask.methods.ungauged.forests import forest_for
from hydrodask.methods.ungauged.out_of_bag import pool_for
from hydrodask.methods.ungauged.widths import with_widths


class NationalForest(ForestSettings):
    """One forest for all catchments, which also sees their descriptors and region."""

    @property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.transform, static=True, region=True)

    @property
    def needs(self) -> Needs:
        return replace(super().needs, gauge=False)

    def features_for(self, layout: Layout) -> FeatureSet:
        feature_set = self.feature_set
        if layout.donor_model:
            return UngaugedFeatures(feature_set.transform, feature_set.static, feature_set.region)
        return feature_set

    def groups(self, catchments: Catchments) -> dict[str, Catchments]:
        """The catchments that share a forest."""
        return {"all": catchments}

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        trees, feature_set = self.tree_counts[-1], self.features_for(catchments.layout)
        peak, disk, files, seconds = 0, 0, 0, 0.0
        for group in self.groups(catchments).values():
            plans = [plan_for(self, feature_set, group, shape, 0) for shape in self.shapes]
            largest = max(plans, key=lambda plan: plan.task_bytes)
            largest.check(memory)
            at_once = min(ROWS_AT_ONCE, steps * len(group.blocks()[0].sites))
            mapped = min(trees, 2 * largest.shard_trees) * largest.tree_bytes
            predicting = at_once * ROW_BYTES + mapped
            peak = max(peak, largest.peak_bytes(memory), predicting)
            # While tuning, the best forest so far is kept beside the one being tried.
            disk += trees * largest.tree_bytes * min(2, len(plans)) + largest.table_bytes
            files += -(-trees // largest.shard_trees) + 2 * len(group.blocks())
            a_tree = largest.drawn * GROW_SECONDS[self.engine]
            seconds += trees * len(plans) * (a_tree + len(group.sites) * steps * PREDICT_SECONDS)
        return Cost(peak, disk, files, seconds)

    def fit(self, work: Work) -> Fitted:
        feature_set = self.features_for(work.catchments.layout)
        # Files are named by number: a region's name is the user's text.
        pools = {
            label: pool_for(
                f"forest{number}",
                self,
                group,
                [Block(b, feature_set) for b in group.blocks()],
                work,
            )
            for number, (label, group) in enumerate(self.groups(work.catchments).items())
        }
        fitted = self.fit_pools(work, pools)
        if isinstance(feature_set, UngaugedFeatures):
            fitted.saved.common["soils"] = feature_set.soils
        return fitted

    def fit_pools(self, work: Work, pools: dict[str, Pool]) -> Fitted:
        work.results([task for pool in pools.values() for task in pool.samples])
        scalings = {id: one for pool in pools.values() for id, one in pool.scale().items()}
        chosen, trials = self._tune(work, pools)

        forests, catchments, writers, kept = {}, {}, {}, []
        for label, pool in pools.items():
            shards = pool.shards(chosen[label])
            ends = np.cumsum([size for _, size in shards])
            shards = shards[: np.searchsorted(ends, chosen[label]["trees"]) + 1]
            forests[pool.name] = pool.forest(shards) | {"settings": chosen[label], "group": label}
            tasks = [pool.coding, *(task for task, _ in shards), *pool.recalibration(shards)]
            kept += tasks
            for block in pool.blocks:
                read = [*block.after, *tasks]
                for site in block.catchments.sites:
                    catchments[site.id] = {"forest": pool.name, "scaling": scalings[site.id]}
                    writers[site.id] = read
        gains = np.sum([gain for gain in work.run(kept) if gain is not None], axis=0)
        shares = (gains / (gains.sum() or 1.0)).tolist()
        names = block.feature_set.names(work.catchments.layout)
        importance = dict(zip(names, shares, strict=True))
        saved = Saved(work.folder, {"forests": forests}, catchments)
        return Fitted(saved, writers, trials, importance)

    def _tune(
        self, work: Work, pools: dict[str, Pool]
    ) -> tuple[dict[str, dict[str, Any]], list[tuning.Trial]]:
        chosen = {label: {**self.shapes[0], "trees": self.tree_counts[0]} for label in pools}
        trials: dict[str, list[tuning.Trial]] = {label: [] for label in pools}
        for shape in self.shapes if self.is_tuned else []:
            tasks = {label: pool.trials(shape) for label, pool in pools.items()}
            work.results([task for group in tasks.values() for task in group])
            for label, pool in pools.items():
                trials[label] += [row for block in work.results(tasks[label]) for row in block]
                beaten = pool.shard_files(shape) | pool.shard_files(chosen[label])
                chosen[label] = tuning.choose(trials[label])
                for path in beaten - pool.shard_files(chosen[label]):
                    path.unlink(missing_ok=True)
        rows = [tuning.marked(trials[label], chosen[label], label) for label in pools]
        return chosen, [row for group in rows for row in group]

    def trees_used(self, forest: Forest) -> int:
        """Return all of a fitted forest's trees, unless these settings are lighter than its own."""
        return min(forest["settings"]["trees"], self.tree_counts[-1])

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        feature_set = self.features_for(catchments[0].layout)
        if isinstance(feature_set, UngaugedFeatures):  # a fit of format 1 has no soils
            feature_set = replace(feature_set, soils=saved.common.get("soils", False))
        own = {
            one.id: saved.catchments.get(one.id)
            or {"forest": forest_for(one, saved.common["forests"]), "scaling": feature_set.fit(one)}
            for one in catchments
        }
        flows: dict[int, np.ndarray] = {}  # by place, as a forecast's members share an id
        for name, forest in saved.common["forests"].items():
            members = {n: one for n, one in enumerate(catchments) if own[one.id]["forest"] == name}
            if members:
                wanted = [(one, own[one.id]["scaling"], steps) for one in members.values()]
                counts = [self.trees_used(forest)]
                of_forest = with_widths(feature_set, saved.folder, forest)
                results = predict_together(of_forest, saved.folder, forest, counts, wanted)
                flows |= {n: result[0] for n, result in zip(members, results, strict=True)}
        return map(flows.pop, range(len(catchments)))


class RegionalForest(NationalForest):
    """A forest for each region, which sees its catchments' descriptors."""

    @property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.transform, static=True)

    def groups(self, catchments: Catchments) -> dict[str, Catchments]:
        members = defaultdict(list)
        for site in catchments.sites:
            members[site.region].append(site)
        return {region: catchments.with_sites(members[region]) for region in sorted(members)}


class BasicForest(NationalForest):
    """One forest for all catchments, on the dynamic features alone."""

    @property
    def feature_set(self) -> FeatureSet:
        return FeatureSet(self.transform)
