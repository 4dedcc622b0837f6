"""The settings of qrf-plus, and its three stages in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.rich import RichRecipe
from hydrodask.features.transformation import Transformation
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Catchments, Cost, Fitted, Saved, Work, tidy
from hydrodask.methods.forest_settings import Counts, ForestSettings
from hydrodask.methods.plus.expected import FOLDS, ResidualRecipe, network_bytes, with_networks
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
        default=True, description="Correct the quantile levels on the validation period, if any."
    )

    @property
    def recipe(self) -> RichRecipe:
        return RichRecipe(self.transform)

    @property
    def experiments(self) -> tuple[str, ...]:
        return ("split", "extrapolation")

    @property
    def takes_forecasts(self) -> bool:
        return False  # it looks ahead in the simulation, which a forecast cannot

    def history_steps(self, layout: Layout) -> int:
        return round(365 * 24 / layout.step_hours)  # its longest mean

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        forest = super().cost(catchments, steps, memory)
        if not self.epochs:
            return forest
        rows, layout = sum(site.rows for site in catchments.sites), catchments.layout
        return Cost(
            max(forest.memory, network_bytes(self.recipe, layout)),
            forest.disk + 3 * rows * len(self.recipe.dynamic_names(layout)),
            forest.files + len(catchments.blocks()) + FOLDS,
            forest.seconds + FOLDS * self.epochs * rows * _NETWORK_SECONDS,
        )

    def fit(self, work: Work) -> Fitted:
        recipe = self.recipe
        networks: tuple[Task, ...] = ()
        if self.epochs:
            recipe, networks = with_networks(recipe, self.epochs, work)
            work.run(networks)
        fitted = self.fit_recipe(work, recipe, networks)
        tasks = [*networks, *next(iter(fitted.needs.values()))]
        saved = fitted.saved
        if isinstance(recipe, ResidualRecipe):
            common = {"networks": [path.name for path in recipe.networks], "span": recipe.span}
            saved = replace(saved, common=saved.common | common)
        if self.recalibrate:
            saved = self._recalibrated(work, saved, tasks)
        return replace(fitted, saved=saved, needs=dict.fromkeys(fitted.needs, tasks))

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
        recipe = self.recipe
        if "networks" in saved.common:
            paths = tuple(saved.folder / name for name in saved.common["networks"])
            recipe = ResidualRecipe(self.transform, networks=paths, span=saved.common["span"])
        (forest,) = saved.common["forests"].values()
        tables = [recipe.features(c, saved.catchments[c.id]["scaling"], at) for c, at in wanted]
        trees = [forest["settings"]["trees"]]
        (fine,) = forest_quantiles(saved.folder, forest, np.concatenate(tables), trees, FINE_LEVELS)
        parts = np.split(fine, np.cumsum([len(table) for table in tables])[:-1])
        for (catchment, steps), table, part in zip(wanted, tables, parts, strict=True):
            errors = _at_moved_levels(part, saved, catchment, steps)
            if isinstance(recipe, ResidualRecipe):
                errors = errors + table[:, -1:]  # the expected error, without computing it again
            scaling = saved.catchments[catchment.id]["scaling"]
            yield self.recipe.flows(catchment, scaling, steps, errors)


def _at_moved_levels(
    fine: np.ndarray, saved: Saved, catchment: Catchment, steps: np.ndarray
) -> np.ndarray:
    """Recalibrate quantiles at FINE_LEVELS. A validation step gets the levels that left it out."""
    own = saved.catchments[catchment.id]
    result = quantile_at(fine, FINE_LEVELS, np.interp(LEVELS, KNOTS, own.get("levels", KNOTS)))
    for quarter, levels in enumerate(own.get("levels_left_out", ())):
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
        q, flows = one.q[steps], tidy(flows, one.present[steps])
        quarters, ties = _quarters(one, starts)[steps], seed_for(seed, one.id)
        ranks[one.id] = [
            score_quantiles(q[rows], flows[rows], LEVELS, one.q[one.train], ties).ranks[0]
            for rows in (slice(None), *(quarters == n for n in range(len(starts) + 1)))
        ]
    return ranks
