"""The crash test's settings, and its design: each catchment's floods at each lead."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.experiments.contract import Design, Experiment, Screened
from hydrodask.experiments.floods.events import Sizes
from hydrodask.experiments.floods.holdout import FloodHoldout, rounded
from hydrodask.features.catchment import Series, Site
from hydrodask.methods.blend import Blend
from hydrodask.methods.contract import Method
from hydrodask.methods.forecast.ehup import EmpiricalProcessor
from hydrodask.methods.needs import Needs
from hydrodask.periods import Periods, Split, whole_record
from hydrodask.runner import Runner
from hydrodask.sources.leads import Lead
from hydrodask.sources.limits import Screening
from hydrodask.sources.settings import ModelSettings
from hydrodask.spans import mask_of, spans_of
from hydrodask.store.catchments import CatchmentStore, TimeAxis
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row, Tables, read_table
from hydrodask.tasks import Task


class Extrapolation(Experiment):
    kind: str = Field(
        default="extrapolation", description='"extrapolation" holds out the largest floods.'
    )
    min_flood_hours: float = Field(
        default=720,
        gt=0,
        description="The least duration of the flows scored (D3), and of those on which settings "
        "are chosen (D2sup).",
    )
    min_top_hours: float = Field(
        default=500, gt=0, description="The least duration of the top 5 % of the small events (D1)."
    )
    hold_out_everywhere: bool = Field(
        default=False,
        strict=True,
        description="Learn at no gauge from a step that is scored at any, so that a pooled method "
        "does not see a held-out storm in the neighbouring rivers.",
    )

    holds_out_floods: ClassVar[bool] = True

    def adapted(self, table: Any, model: ModelSettings) -> Any:
        if isinstance(table, Screening):
            # The floods decide which records are kept. A year of flow is what calibration needs.
            given = table.model_dump(exclude_none=True)
            return Screening.model_validate({"min_train_days": 365, "min_test_days": 0} | given)
        if isinstance(table, Blend):
            return table.evenly()  # its members have learnt all that is not scored
        return table.with_transform("best") if isinstance(table, EmpiricalProcessor) else table

    def default_periods(self, store: CatchmentStore, warm_up: bool) -> Periods:
        return whole_record(store, warm_up)

    def split(self, axis: TimeAxis, periods: Periods) -> Split:
        """Floods are held out by their size, so all the periods are one."""
        split = Split.of(axis, periods)
        given = [steps for steps in (split.train, split.validation, split.test) if steps]
        span = range(min(steps.start for steps in given), max(steps.stop for steps in given))
        return replace(split, train=span, validation=range(0), test=span)

    def design(self, runner: Runner, methods: Mapping[str, Method], seed: int) -> Design:
        return FloodDesign(runner, self, methods)

    def highest_learnt(self, study: StudyFolder) -> dict[str, float]:
        floods = read_table(study.table("floods"))
        return floods.groupby("catchment")["d2_sup_max"].first().to_dict()


class FloodDesign(Design):
    def __init__(self, runner: Runner, settings: Extrapolation, methods: Mapping[str, Method]):
        super().__init__(runner)
        self._settings, self._methods = settings, methods
        self._floods: dict[Lead, dict[str, Row]] = {}  # by catchment, from `FloodHoldout.describe`
        self._holdouts: dict[Lead, FloodHoldout] = {}

    def hold_out(self, screened: Screened) -> tuple[Screened, list[CatchmentSet]]:
        settings, axis = self._settings, screened.store.axis
        sizes = Sizes.of(settings.min_flood_hours, settings.min_top_hours, axis.step / 3600)
        self._holdouts = holdouts = dict.fromkeys(
            screened.catchments.source.leads, FloodHoldout(sizes)
        )
        screened = self._find_floods(self.runner, screened, holdouts)
        if settings.hold_out_everywhere:
            for lead, floods in self._floods.items():
                scored = [span for one in floods.values() for span in one.get("scored", ())]
                holdouts[lead] = FloodHoldout(sizes, spans_of(mask_of(scored, axis.length)))
            screened = self._find_floods(self.runner.within("everywhere"), screened, holdouts)
        if any(shares := [one["summary"]["calibrated"] for one in self._usable_floods()]):
            self.runner.monitor.note(
                f"The model's calibration saw {np.mean(shares):.0%} of the held-out flood steps, "
                "so this tests the bands, not the model."
            )
        by_lead, catchments = [], screened.catchments
        for lead, holdout in holdouts.items():
            floods = {id: self._floods[lead][id] for id in catchments.ids}
            sites = (
                replace(s, transforms=floods[s.id].get("chosen", {})) for s in catchments.sites
            )
            excluded = {id: one["reason"] for id, one in floods.items() if "reason" in one}
            at_lead = replace(catchments.with_sites(sites), lead=lead, holdout=holdout)
            by_lead.append(replace(at_lead, excluded=excluded))
        return screened, by_lead

    def _find_floods(
        self, runner: Runner, screened: Screened, holdouts: Mapping[Lead, FloodHoldout]
    ) -> Screened:
        """Set aside the catchments that have too few at every lead."""
        catchments, leads = screened.catchments, list(holdouts)
        if not catchments.source.is_calibrated:
            catchments = replace(catchments, split=replace(catchments.split, calibration=()))
        results = _by_catchment(runner, "floods", floods_of, catchments, holdouts)
        self._floods = {
            lead: {id: by_lead[number] for id, by_lead in results.items()}
            for number, lead in enumerate(leads)
        }
        where = leads[0].name and f" (at a lead of {leads[0].name})"
        hopeless = [id for id, by_lead in results.items() if all("reason" in x for x in by_lead)]
        return screened.without({id: results[id][0]["reason"] + where for id in hopeless})

    def _usable_floods(self) -> list[Row]:
        return [one for at in self._floods.values() for one in at.values() if "reason" not in one]

    def divide(self, catchments: CatchmentSet, needs: Needs) -> list[Case]:
        if not (needs.validation or needs.early_stopping):
            return super().divide(catchments, needs)
        assert isinstance(catchments.holdout, FloodHoldout)
        floods = self._floods[catchments.lead]
        sites = (
            replace(s, rows=s.rows - floods[s.id]["summary"]["d2_sup"]) for s in catchments.sites
        )
        holdout = replace(catchments.holdout, validated=True)
        return [Case(replace(catchments.with_sites(sites), holdout=holdout), catchments)]

    def tables(self, folder: StudyFolder, catchments: CatchmentSet, tables: Tables) -> Tables:
        rows: dict[str, list[Row]] = {"floods": [], "events": [], "transforms": []}
        for lead, floods in self._floods.items():
            usable = [site for site in catchments.sites if "reason" not in floods[site.id]]
            shares = _learnt_elsewhere([floods[s.id] for s in usable], catchments.split.axis.length)
            for site, shared in zip(usable, shares, strict=True):
                listed = floods[site.id] | {"floods": [floods[site.id]["summary"] | shared]}
                for name, table in rows.items():
                    table += [{"catchment": site.id} | lead.columns(site) | x for x in listed[name]]
        tables = {name: pd.DataFrame(table) for name, table in rows.items()}
        tables |= self._in_hindsight(catchments)
        pooled = [label for label, method in self._methods.items() if method.needs.other_gauges]
        share, gauges = tables["floods"][["learnt_elsewhere", "gauges_learning"]].mean()
        if pooled and share:
            self.runner.monitor.note(
                f"{share:.0%} of the held-out flood steps are training steps at another gauge, and "
                f"the mean step is at {gauges:.0%} of the others. So {', '.join(pooled)} learnt "
                "from those storms. experiment.hold_out_everywhere = true holds them out at every "
                "gauge."
            )
        return tables

    def _in_hindsight(self, catchments: CatchmentSet) -> Tables:
        results = _by_catchment(self.runner, "hindsight", hindsight_of, catchments, self._holdouts)
        rows = [
            {"catchment": site.id} | lead.columns(site) | row
            for number, lead in enumerate(self._holdouts)
            for site in catchments.sites
            for row in results[site.id][number]
        ]
        return {"hindsight": pd.DataFrame(rows)} if rows else {}


def _by_catchment(
    runner: Runner,
    stage: str,
    function: Callable[..., list[Any]],
    catchments: CatchmentSet,
    holdouts: Mapping[Lead, FloodHoldout],
) -> dict[str, Any]:
    """Run a task a catchment, so that setting some aside repeats nothing."""
    common = catchments.with_sites(()), list(holdouts.items())
    batches = [
        [Task(stage, f"{stage}-{site.id}", function, (*common, site)) for site in batch]
        for batch in catchments.batches()
    ]
    return dict(zip(catchments.ids, runner.run_in_batches(batches), strict=True))


def floods_of(
    common: CatchmentSet, holdouts: Sequence[tuple[Lead, FloodHoldout]], sites: Sequence[Site]
) -> list[list[Row]]:
    """Describe each site's floods at each lead."""
    return [
        [holdout.describe(site, series, common.split) for holdout, series in by_lead]
        for site, by_lead in _simulated(common, holdouts, sites)
    ]


def hindsight_of(
    common: CatchmentSet, holdouts: Sequence[tuple[Lead, FloodHoldout]], sites: Sequence[Site]
) -> list[list[list[Row]]]:
    return [
        [holdout.in_hindsight(site, series, common.split) for holdout, series in by_lead]
        for site, by_lead in _simulated(common, holdouts, sites)
    ]


def _simulated(
    common: CatchmentSet, holdouts: Sequence[tuple[Lead, FloodHoldout]], sites: Sequence[Site]
) -> Iterator[tuple[Site, Iterator[tuple[FloodHoldout, Series]]]]:
    for site, raw in common.with_sites(sites).raw():
        by_lead = common.source.simulate(raw, site, common.split)
        yield site, zip((holdout for _, holdout in holdouts), by_lead, strict=True)


def _learnt_elsewhere(floods: Sequence[Row], length: int) -> list[Row]:
    """Return the share of each catchment's scored steps that another gauge learns from.

    With it comes the mean share of the other gauges that learn from such a step.
    """
    learners = sum((mask_of(one["learnt"], length) for one in floods), np.zeros(length))
    return [
        {
            "learnt_elsewhere": rounded((others > 0).mean()),
            "gauges_learning": rounded(others.mean() / max(1, len(floods) - 1)),
        }
        for others in (learners[mask_of(one["scored"], length)] for one in floods)
    ]
