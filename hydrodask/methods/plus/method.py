"""The settings of qrf-plus, and its three stages in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import FeatureSet
from hydrodask.features.rich import RichFeatures, has_long_memory
from hydrodask.features.transformation import Transformation
from hydrodask.features.ungauged import UngaugedRichFeatures
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments, Cost, Fitted, Saved, Work, clip_and_sort
from hydrodask.methods.forest_settings import Counts, ForestSettings
from hydrodask.methods.plus.expected import FOLDS, ResidualFeatures, network_bytes, with_networks
from hydrodask.methods.plus.recalibration import (
    FINE_LEVELS,
    KNOTS,
    levels_left_out,
    moved_levels,
    quarter_starts,
)
from hydrodask.methods.pooled_steps import forest_quantiles
from hydrodask.methods.qrf_pooled import NationalForest
from hydrodask.methods.tasks import Task
from hydrodask.scores import LEVELS, quantile_at, score_quantiles

_NETWORK_SECONDS = 3e-6  # of one core, for a row in an epoch
_SHARED = ForestSettings.model_fields


class PlusForest(NationalForest):
    trees: Counts = Field(default=200, description=_SHARED["trees"].description)
    min_leaf: Counts = Field(default=50, description=_SHARED["min_leaf"].description)
    # At 0.2, the step from a trickle to no flow outweighs a flood's error, and dry rivers suffer.
    transform: Transformation = Field(
        default=Transformation(name="box-cox", power=0.35),
        description=_SHARED["transform"].description,
    )
    epochs: int = Field(
        default=6,
        ge=0,
        strict=True,
        description="Passes of the networks over their rows. With 0 there is no network.",
    )
    recalibrate: bool = Field(
        default=True,
        description="Correct the quantile levels on the validation period, if any. "
        "Never for ungauged rivers.",
    )

    @property
    def feature_set(self) -> RichFeatures:
        return RichFeatures(self.transform)

    def features_for(self, layout: Layout) -> RichFeatures:
        return UngaugedRichFeatures(self.transform) if layout.donor_model else self.feature_set

    def history_steps(self, layout: Layout) -> int:
        """Return its longest mean or, with none, its longest change."""
        return round(365 * 24 / layout.step_hours) if has_long_memory(layout) else 3

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        forest = super().cost(catchments, steps, memory)
        if not self.epochs:
            return forest
        rows, layout = sum(site.rows for site in catchments.sites), catchments.layout
        return Cost(
            max(forest.memory, network_bytes(self.features_for(layout), layout)),
            forest.disk + 3 * rows * len(self.features_for(layout).dynamic_names(layout)),
            forest.files + len(catchments.blocks()) + FOLDS,
            forest.seconds + FOLDS * self.epochs * rows * _NETWORK_SECONDS,
        )

    def fit(self, work: Work) -> Fitted:
        layout = work.catchments.layout
        feature_set: FeatureSet = self.features_for(layout)
        networks: tuple[Task, ...] = ()
        if self.epochs:
            feature_set, networks = with_networks(self.features_for(layout), self.epochs, work)
            work.run(networks)
        fitted = self.fit_features(work, feature_set, networks)
        tasks = [*networks, *next(iter(fitted.writers.values()))]
        saved = fitted.saved
        if isinstance(feature_set, ResidualFeatures):
            common = {
                "networks": [path.name for path in feature_set.networks],
                "span": feature_set.span,
            }
            saved = replace(saved, common=saved.common | common)
        # The ranks at gauges that were learnt would narrow the bands of rivers that were not.
        if self.recalibrate and not layout.donor_model:
            saved = self._recalibrated(work, saved, tasks)
        return replace(fitted, saved=saved, writers=dict.fromkeys(fitted.writers, tasks))

    def _recalibrated(self, work: Work, saved: Saved, after: list[Task]) -> Saved:
        blocks = work.catchments.blocks()
        tasks = [
            Task("recalibrate", f"period-{number}", validation_ends, (block,))
            for number, block in enumerate(blocks)
        ]
        ends = [step for block in work.results(tasks) for step in block] or [0]
        starts = quarter_starts(min(ends), max(ends))
        tasks = [
            Task(
                "recalibrate",
                f"ranks-{number}",
                validation_ranks,
                (self, saved.select(site.id for site in block.sites), block, starts, work.seed),
                after=after,
            )
            for number, block in enumerate(blocks)
        ]
        ranks = {id: own for block in work.results(tasks) for id, own in block.items()}
        steps_a_year = 365 * 24 / work.catchments.layout.step_hours
        levels = moved_levels({id: own[0] for id, own in ranks.items()}, steps_a_year)
        left_out = levels_left_out({id: own[1:] for id, own in ranks.items()}, steps_a_year)
        entries = {
            id: entry | {"levels": levels[id], "levels_left_out": left_out[id]}
            for id, entry in saved.catchments.items()
        }
        return replace(saved, common=saved.common | {"quarter_starts": starts}, catchments=entries)

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        return self.flows(saved, [(catchment, steps) for catchment in catchments])

    def flows(
        self, saved: Saved, wanted: Sequence[tuple[Catchment, np.ndarray]]
    ) -> Iterator[np.ndarray]:
        base = self.features_for(wanted[0][0].layout)
        feature_set: FeatureSet = base
        if "networks" in saved.common:
            paths, span = (
                tuple(saved.folder / n for n in saved.common["networks"]),
                saved.common["span"],
            )
            feature_set = ResidualFeatures(self.transform, base=base, networks=paths, span=span)
        (forest,) = saved.common["forests"].values()
        entries = [saved.catchments.get(c.id) or {"scaling": feature_set.fit(c)} for c, _ in wanted]
        each = list(zip(wanted, entries, strict=True))
        tables = [feature_set.features(c, entry["scaling"], at) for (c, at), entry in each]
        trees = [forest["settings"]["trees"]]
        (fine,) = forest_quantiles(saved.folder, forest, np.concatenate(tables), trees, FINE_LEVELS)
        parts = np.split(fine, np.cumsum([len(table) for table in tables])[:-1])
        for ((catchment, steps), entry), table, part in zip(each, tables, parts, strict=True):
            errors = _at_moved_levels(part, entry, saved, catchment, steps)
            if feature_set is not base:
                errors = errors + table[:, -1:]  # the expected error, without computing it again
            yield base.flows(catchment, entry["scaling"], steps, errors)


def _at_moved_levels(
    fine: np.ndarray, entry: dict[str, Any], saved: Saved, catchment: Catchment, steps: np.ndarray
) -> np.ndarray:
    """Recalibrate quantiles at FINE_LEVELS. A validation step gets the levels that left it out."""
    result = quantile_at(fine, FINE_LEVELS, np.interp(LEVELS, KNOTS, entry.get("levels", KNOTS)))
    for quarter, levels in enumerate(entry.get("levels_left_out", ())):
        within = _quarters(catchment, saved.common["quarter_starts"]) == quarter
        rows = (catchment.validation & within)[steps]
        result[rows] = quantile_at(fine[rows], FINE_LEVELS, np.interp(LEVELS, KNOTS, levels))
    return result


def _quarters(catchment: Catchment, starts: list[int]) -> np.ndarray:
    return np.digitize(np.arange(len(catchment.q)), starts)


def validation_ends(block: Catchments) -> list[int]:
    """The block's first and last validation steps, if it has any."""
    steps = np.flatnonzero(np.any([one.validation for one in block.load()], axis=0)).tolist()
    return steps[:1] + steps[-1:]


def validation_ranks(
    method: PlusForest, saved: Saved, block: Catchments, starts: list[int], seed: int
) -> dict[str, list[np.ndarray]]:
    """How often the observation had each rank among the quantiles, on days the forest never saw.

    A catchment's first histogram is of the whole period, and one of each quarter follows.
    """
    wanted = [(one, one.validation & ~one.train) for one in block.load()]
    ranks = {}
    for (one, steps), flows in zip(wanted, method.flows(saved, wanted), strict=True):
        q, flows = one.q[steps], clip_and_sort(flows, one.present[steps], one.layout.floor)
        quarters, ties = _quarters(one, starts)[steps], seed_for(seed, one.id)
        ranks[one.id] = [
            score_quantiles(q[rows], flows[rows], LEVELS, one.q[one.train], ties).ranks[0]
            for rows in (slice(None), *(quarters == n for n in range(len(starts) + 1)))
        ]
    return ranks
