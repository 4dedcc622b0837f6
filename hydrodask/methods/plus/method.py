"""The settings of qrf-plus, and its three stages in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from hydrodask.features.auxiliary import AuxiliaryFeatures, has_water_balance
from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet
from hydrodask.features.rich import RichFeatures, has_long_memory
from hydrodask.features.transformation import Transformation
from hydrodask.features.ungauged import UngaugedRichFeatures
from hydrodask.fingerprint import seed_for
from hydrodask.methods.bounds import as_bands
from hydrodask.methods.contract import Catchments, Cost, Count, Fitted, Saved, Share, Work
from hydrodask.methods.forest_settings import Counts, ForestSettings
from hydrodask.methods.needs import Needs
from hydrodask.methods.plus.effort import EFFORTS
from hydrodask.methods.plus.expected import ResidualFeatures
from hydrodask.methods.plus.inputs import FOLDS
from hydrodask.methods.plus.recalibration import (
    FINE_LEVELS,
    KNOTS,
    at_levels,
    moved_levels,
    quarter_starts,
    rank_summary,
)
from hydrodask.methods.plus.training import fold_span, group_count, network_bytes, network_groups
from hydrodask.methods.pool import Block, Pool
from hydrodask.methods.pooled_steps import forest_quantiles
from hydrodask.methods.qrf_pooled import NationalForest
from hydrodask.scores import LEVELS, score_quantiles
from hydrodask.tasks import Task

# Of one core, for a row: in a pass through one hidden unit, and in a further model.
_NETWORK_SECONDS, _MODEL_SECONDS = 1.2e-8, 8e-6
_SHARED = ForestSettings.model_fields


class PlusForest(NationalForest):
    trees: Counts = Field(default=50, description=_SHARED["trees"].description)
    min_leaf: Counts = Field(default=20, description=_SHARED["min_leaf"].description)
    max_samples: Count | Share | None = Field(
        default=0.3,
        description="Mean number of rows drawn for a tree: a count, or a share of the training "
        "rows.",
    )
    # At 0.2, the step from a trickle to no flow outweighs a flood's error, and dry rivers suffer.
    transform: Transformation = Field(
        default=Transformation(name="box-cox", power=0.35),
        description=_SHARED["transform"].description,
    )
    epochs: int = Field(
        default=4,
        ge=0,
        strict=True,
        description="Passes of the networks over their rows. With 0 there is no network.",
    )
    effort: Literal["usual", "high"] = Field(
        default="usual",
        description='"high" calibrates five further models in place of one, and trains sixteen '
        "larger networks for longer in place of four.",
    )
    recalibrate: bool = Field(
        default=True,
        description="Correct the quantile levels on the validation period, if any. "
        "Never for ungauged rivers.",
    )

    @property
    def feature_set(self) -> RichFeatures:
        return RichFeatures(self.transform)

    @property
    def needs(self) -> Needs:
        return replace(super().needs, further_forcing=True)

    def features_for(self, layout: Layout) -> RichFeatures:
        if self.epochs and has_water_balance(layout):
            return AuxiliaryFeatures(self.transform, models=EFFORTS[self.effort].models)
        return self._plain_features(layout)

    def _plain_features(self, layout: Layout) -> RichFeatures:
        return UngaugedRichFeatures(self.transform) if layout.donor_model else self.feature_set

    def history_steps(self, layout: Layout) -> int:
        """Return its longest mean or, with none, its longest change."""
        return round(365 * 24 / layout.step_hours) if has_long_memory(layout) else 3

    def briefer(self) -> "PlusForest":
        return self.model_copy(update={"epochs": -(-self.epochs // 2)})

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        forest = super().cost(catchments, steps, memory)
        if not self.epochs:
            return forest
        rows, layout = sum(site.rows for site in catchments.sites), catchments.layout
        effort, features = EFFORTS[self.effort], self.features_for(layout)
        seconds = (
            effort.networks
            * effort.passes
            * self.epochs
            * _NETWORK_SECONDS
            * effort.design.hidden[0]
        )
        seconds += _MODEL_SECONDS * len(effort.models) * has_water_balance(layout)
        return Cost(
            max(forest.memory, network_bytes(features, layout)),
            forest.disk + 3 * rows * len(features.dynamic_names(layout)),
            forest.files + 3 * len(catchments.blocks()) + effort.networks * group_count(catchments),
            forest.seconds + rows * seconds,
        )

    def fit(self, work: Work) -> Fitted:
        catchments, base = work.catchments, self.features_for(work.catchments.layout)
        groups = network_groups(base, self.effort, self.epochs, work) if self.epochs else []
        work.run([task for group in groups for task in group.tasks])
        blocks = [block for group in groups for block in group.blocks]
        blocks = blocks or [Block(block, base) for block in catchments.blocks()]
        fitted = self.fit_pools(work, {"all": Pool("forest0", self, catchments, blocks, work)})
        if groups:
            fitted.saved.common["networks"] = [t.name for group in groups for t in group.tasks]
            fitted.saved.common["span"] = fold_span(catchments)
            fitted.saved.common["networks_a_group"] = len(groups[0].tasks)
        if isinstance(base, AuxiliaryFeatures):
            fitted.saved.common["further_models"] = list(base.models)
        for number, group in enumerate(groups[1:], 1):
            for site in (site for block in group.blocks for site in block.catchments.sites):
                fitted.saved.catchments[site.id]["network_group"] = number
        # The ranks at gauges that were learnt would narrow the bands of rivers that were not.
        if self.recalibrate and not catchments.layout.donor_model:
            saved = self._recalibrated(work, fitted, [block.catchments for block in blocks])
            return replace(fitted, saved=saved)
        return fitted

    def _recalibrated(self, work: Work, fitted: Fitted, blocks: Sequence[Catchments]) -> Saved:
        tasks = [
            Task("recalibrate", f"period-{number}", validation_ends, (block,))
            for number, block in enumerate(blocks)
        ]
        ends = [step for block in work.results(tasks) for step in block]
        if not ends:
            return fitted.saved
        saved, starts = fitted.saved, quarter_starts(min(ends), max(ends))
        tasks = [
            Task(
                "recalibrate",
                f"ranks-{number}",
                validation_ranks,
                (self, saved.select(site.id for site in block.sites), block, starts, work.seed),
                after=fitted.writers[block.sites[0].id],
            )
            for number, block in enumerate(blocks)
        ]
        summaries, pooled = zip(*work.results(tasks), strict=True)
        steps_a_year = 365 * 24 / work.catchments.layout.step_hours
        cuts = zip(np.concatenate(summaries).swapaxes(0, 1), np.sum(pooled, axis=0), strict=True)
        levels = np.stack([moved_levels(*cut, steps_a_year) for cut in cuts], axis=1).tolist()
        entries = {
            id: entry | {"levels": own[0], "levels_left_out": own[1:]}
            for (id, entry), own in zip(saved.catchments.items(), levels, strict=True)
        }
        return replace(saved, common=saved.common | {"quarter_starts": starts}, catchments=entries)

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        return self.flows(saved, [(catchment, steps) for catchment in catchments])

    def flows(
        self, saved: Saved, wanted: Sequence[tuple[Catchment, np.ndarray]]
    ) -> Iterator[np.ndarray]:
        features_of = cache(partial(self._saved_features, saved, wanted[0][0].layout))
        each = []
        for catchment, steps in wanted:
            entry = saved.catchments.get(catchment.id) or {"scaling": features_of(0).fit(catchment)}
            feature_set = features_of(entry.get("network_group", 0))
            each.append(
                (entry, feature_set, feature_set.features(catchment, entry["scaling"], steps))
            )
        (forest,), tables = saved.common["forests"].values(), [table for *_, table in each]
        trees = [self.trees_used(forest)]
        (fine,) = forest_quantiles(saved.folder, forest, np.concatenate(tables), trees, FINE_LEVELS)
        parts = np.split(fine, np.cumsum([len(table) for table in tables])[:-1])
        for (catchment, steps), (entry, feature_set, table), part in zip(
            wanted, each, parts, strict=True
        ):
            errors = feature_set.errors(
                table, _at_moved_levels(part, entry, saved, catchment, steps)
            )
            yield feature_set.flows(catchment, entry["scaling"], steps, errors)

    def _saved_features(self, saved: Saved, layout: Layout, group: int) -> FeatureSet:
        """A fit of format 1 has neither `further_models` nor `networks_a_group`."""
        base, common = self._plain_features(layout), saved.common
        if "further_models" in common:
            base = AuxiliaryFeatures(self.transform, models=tuple(common["further_models"]))
        if "networks" not in common:
            return base
        count = common.get("networks_a_group", FOLDS)
        names = common["networks"][count * group : count * (group + 1)]
        return ResidualFeatures(
            self.transform,
            base=base,
            networks=tuple(saved.folder / name for name in names),
            span=common["span"],
            shares_inputs="networks_a_group" in common,
        )


def _at_moved_levels(
    fine: np.ndarray, entry: dict[str, Any], saved: Saved, catchment: Catchment, steps: np.ndarray
) -> np.ndarray:
    """Recalibrate quantiles at FINE_LEVELS. A validation step gets the levels that left it out."""
    result = at_levels(fine, entry.get("levels", KNOTS))
    left_out = entry.get("levels_left_out", ()) if catchment.validation[steps].any() else ()
    for quarter, levels in enumerate(left_out):
        within = _quarters(catchment, saved.common["quarter_starts"]) == quarter
        rows = (catchment.validation & within)[steps]
        result[rows] = at_levels(fine[rows], levels)
    return result


def _quarters(catchment: Catchment, starts: list[int]) -> np.ndarray:
    return np.digitize(np.arange(len(catchment.q)), starts)


def validation_ends(block: Catchments) -> list[int]:
    """The block's first and last validation steps, if it has any."""
    steps = np.flatnonzero(np.any([one.validation for one in block.load()], axis=0)).tolist()
    return steps[:1] + steps[-1:]


def validation_ranks(
    method: PlusForest, saved: Saved, block: Catchments, starts: list[int], seed: int
) -> tuple[list[list[np.ndarray]], np.ndarray]:
    """Count each rank of the observation among the quantiles, on days the forest never saw.

    Returns each catchment's `rank_summary`, and the block's histogram: of the whole period first,
    then without each of its quarters.
    """
    wanted = [(one, one.validation & ~one.train) for one in block.load()]
    histograms = []
    for (one, steps), flows in zip(wanted, method.flows(saved, wanted), strict=True):
        q, flows = one.q[steps], as_bands(flows, one, steps)
        quarters, ties = _quarters(one, starts)[steps], seed_for(seed, one.id)
        whole, *by_quarter = (
            score_quantiles(q[rows], flows[rows], LEVELS, one.q[one.train], ties).ranks[0]
            for rows in (slice(None), *(quarters == n for n in range(len(starts) + 1)))
        )
        histograms.append([whole, *(np.sum(by_quarter, axis=0) - by_quarter)])
    return [list(map(rank_summary, own)) for own in histograms], np.sum(histograms, axis=0)
