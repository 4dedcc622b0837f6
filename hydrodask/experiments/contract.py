"""What every experiment does. These classes themselves hold out later years: the split."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pydantic import Field

from hydrodask.errors import InputError
from hydrodask.experiments.case import Case, CatchmentSet, Holdout
from hydrodask.features.catchment import Site
from hydrodask.methods.contract import Method
from hydrodask.methods.needs import Needs
from hydrodask.periods import Periods, Split, fit_periods
from hydrodask.runner import Runner
from hydrodask.settings import Settings
from hydrodask.sources.contract import Source
from hydrodask.sources.settings import ModelSettings
from hydrodask.store.catchments import CatchmentStore, TimeAxis
from hydrodask.store.sites import save_sites
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row, Tables


@dataclass(frozen=True)
class Screened:
    """The catchments that are kept so far, and why each of the others is not."""

    store: CatchmentStore
    catchments: CatchmentSet
    reasons: dict[str, str]  # for every catchment asked for; empty if it is kept
    refusal: str  # what to say if none is left

    def with_sites(self, sites: Iterable[Site]) -> "Screened":
        return replace(self, catchments=self.catchments.with_sites(sites))

    def without(self, reasons: Mapping[str, str]) -> "Screened":
        """Set aside those with a reason. Raises InputError if none is left."""
        reasons = self.reasons | dict(reasons)
        if not (kept := [site for site in self.catchments.sites if not reasons[site.id]]):
            shown = [f"  {id}: {reason}" for id, reason in list(reasons.items())[:10]]
            raise InputError("\n".join([self.refusal, *shown]))
        return replace(self.with_sites(kept), reasons=reasons)


class Experiment(Settings):
    """An experiment's settings, which are the [experiment] table, and what follows from them."""

    kind: str = Field(
        default="split", description='What is held out: "split" holds out later years.'
    )

    # What the check of combinations goes by.
    holds_out_gauges: ClassVar[bool] = False
    holds_out_floods: ClassVar[bool] = False

    def adapted(self, table: Any, model: ModelSettings) -> Any:
        """Return a table of the config with this experiment's defaults for it."""
        return table

    def source(self, named: Source) -> Source:
        return named

    def default_periods(self, store: CatchmentStore, warm_up: bool) -> Periods:
        return fit_periods(store, warm_up)

    def split(self, axis: TimeAxis, periods: Periods) -> Split:
        return Split.of(axis, periods)

    def design(self, runner: Runner, methods: Mapping[str, Method], seed: int) -> "Design":
        return Design(runner)

    def design_for_new_data(
        self, runner: Runner, methods: Sequence[Method], study: StudyFolder
    ) -> "Design":
        return Design(runner)

    def highest_learnt(self, study: StudyFolder) -> dict[str, float]:
        """Return, by catchment, a simulated flow above which a finished study learnt nothing."""
        return {}


@dataclass
class Design:
    """How one run holds data out. The pipeline calls its methods in this order."""

    runner: Runner
    holdout: Holdout = Holdout()  # noqa: RUF009

    def with_donors(self, screened: Screened) -> Screened:
        """Settle whose parameters simulate each catchment. The warm-up depends on them."""
        return screened

    def hold_out(self, screened: Screened) -> tuple[Screened, list[CatchmentSet]]:
        """Return the catchments that are left, and the same at each lead with their holdout."""
        catchments = screened.catchments
        split, source = catchments.split, catchments.source
        if source.parameters and (split.calibration_mask & split.mask(split.test)).any():
            note = "periods.calibration includes test days, so test scores are flattered."
            self.runner.monitor.note(note)
        return screened, [replace(catchments, lead=at, holdout=self.holdout) for at in source.leads]

    def save(self, folder: StudyFolder, catchments: CatchmentSet) -> None:
        """Write what `predict` needs to simulate the catchments again."""
        save_sites(folder, catchments.layout, catchments.sites)

    def cases(self, catchments: CatchmentSet, needs: Needs) -> list[Case]:
        """Return a method's fits at one lead. Between them they predict each test step once."""
        return [case.for_method(needs) for case in self.divide(catchments, needs)]

    def divide(self, catchments: CatchmentSet, needs: Needs) -> list[Case]:
        """Say what each of those fits learns from, and what it predicts."""
        return [Case(catchments if catchments.split.train else None, catchments)]

    def tables(self, folder: StudyFolder, catchments: CatchmentSet, tables: Tables) -> Tables:
        """Return the experiment's own tables, given the others."""
        return {}

    def cautions(self, catchments: CatchmentSet) -> list[Row]:
        return []
