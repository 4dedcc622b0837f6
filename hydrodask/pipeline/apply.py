"""A fitted study applied to new data: the loop with nothing to fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Screened
from hydrodask.features.catchment import Site
from hydrodask.ingestion.in_memory import Copy, Frame, on_disk
from hydrodask.ingestion.opening import open_data
from hydrodask.periods import Split
from hydrodask.pipeline.dependence import inherited
from hydrodask.pipeline.join import Joined, joined_to
from hydrodask.pipeline.loop import Prepared, fit_and_predict
from hydrodask.pipeline.new_data import (
    DailyOptions,
    all_warm_up,
    as_studied,
    check_new_data,
    learnt_from,
    studied_options,
)
from hydrodask.pipeline.new_forcing import check_forcing
from hydrodask.pipeline.record import (
    Ranges,
    Record,
    outside_table,
    read_record,
    with_new_catchments,
)
from hydrodask.pipeline.screen import Rules, screen, usable_sites
from hydrodask.pipeline.simulate import simulate
from hydrodask.pipeline.unknown_rain import rain_cautions
from hydrodask.pipeline.warm_up import with_warm_up
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.products.cautions import FlowWords, Gaps, caution_table
from hydrodask.runner import Runner
from hydrodask.store.axis import steps_of
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.narrowing import say_if_beyond
from hydrodask.store.study import PREDICTION, StudyFolder
from hydrodask.store.tables import Row, Tables, read_table

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_A_STEP = 1e-4  # of one core, for a large forest to predict it
_NO_PET = (
    "no pet. The study was fitted with the data's own, and has no temperature by which to scale "
    "Oudin's to it: give pet"
)


@dataclass(frozen=True)
class Request:
    """`config` is the study's, with the new data, output, levels and cluster."""

    study: StudyFolder
    config: Config
    labels: list[str]
    ids: list[str] | None
    period: tuple[date | None, date | None] = (None, None)
    frame: Frame | None = None  # new data in memory, whose copy `config.data` then keeps


def apply_study(request: Request, client: "Client | None" = None) -> None:
    study, config, folder = request.study, request.config, StudyFolder(request.config.output)
    if request.frame is None and not config.data.exists():
        raise InputError(f"{config.data} does not exist")
    record = Record.of(study, config)
    with (
        working_in(folder, PREDICTION, config.cluster, client) as runner,
        on_disk(request.frame, config.data, config.input) as data,
    ):
        store, ids, refused = open_new_data(runner, request, record, data)
        if not (steps := steps_of(store.axis, request.period)):
            raise InputError(f"{config.data} has no day between the start and the end given")
        say_if_beyond(store.time, *request.period, what="The data's days")
        predictions = len(ids) * len(steps) * len(request.labels) * len(record.stores)
        runner.executor.expect(predictions * _SECONDS_A_STEP)
        known, ranges = read_record(runner, record)
        with joined_to(record, runner, store, ids, folder) as joined:
            steps = range(steps.start + joined.added, steps.stop + joined.added)
            prepared = prepare_new_data(
                runner, request, record.catchments, known, joined, ids, steps, refused
            )
            catchments = prepared.screened.catchments

            # Up to here an earlier result is untouched, so data that is refused loses nothing.
            begin(folder, request)
            simulation = simulate(runner, prepared.by_lead, joined.simulation, config.screening)
            tables = fit_and_predict(runner, prepared, simulation, study, folder)
            stores = [at_lead.store for at_lead in simulation.by_lead if at_lead.store]
            joined.keep_new_steps(runner, stores, folder.simulation)
            for id, highest in config.experiment.highest_learnt(study).items():
                ranges[id]["q_sim"] = ranges[id]["q_sim"][0], min(ranges[id]["q_sim"][1], highest)
            ranges = with_new_catchments(ranges, catchments.ids)
            tables["outside"] = outside_table(runner, simulation.by_lead[0], ranges)
        cautions, gaps = prepared.design.cautions(catchments), simulation.gaps_by_method(config)
        finish_prediction(runner, request, store, prepared.screened, tables, ranges, cautions, gaps)


def open_new_data(
    runner: Runner, request: Request, record: Record, data: Path | Copy
) -> tuple[CatchmentStore, list[str], dict[str, str]]:
    """Return its store, the ids asked for, and why the forcing of some cannot be used."""
    config, studied, usual = request.config, record.catchments, studied_options(request.study)
    options = config.read_options(flow=studied.source.reads_gauge)
    if studied.layout.step_hours == 24 and not studied.layout.is_archive:
        options = DailyOptions.of(options, usual)
    known, cache = as_studied(request.study, config, studied), StudyFolder(config.output).data
    store, ids = open_data(runner, data, options, request.ids, cache, known)
    check_new_data(store, studied)
    wanted = ids if config.experiment.holds_out_gauges else sorted({*ids} & {*studied.ids})
    return store, ids, check_forcing(runner, record, store, wanted, options, usual, data)


def begin(folder: StudyFolder, request: Request) -> None:
    methods = {label: request.config.methods[label] for label in request.labels}
    config = request.config.model_copy(update={"methods": methods})
    folder.begin(config.model_dump(mode="json"), request.study.given_unit())


def finish_prediction(
    runner: Runner,
    request: Request,
    store: CatchmentStore,
    screened: Screened,
    tables: Tables,
    ranges: Mapping[str, Ranges],
    cautions: Sequence[Row],
    gaps: Gaps | None = None,
) -> None:
    """Add the tables of cautions and catchments, and mark the output as whole."""
    catchments, reasons, folder = screened.catchments, screened.reasons, request.config.output
    flows, axis = {id: one["q"] for id, one in ranges.items()}, catchments.split.axis
    others = [*_northern_seasons(catchments), *rain_cautions(catchments), *cautions]
    in_words = FlowWords(catchments.layout, catchments.sites, request.study.given_unit())
    tables["cautions"] = caution_table(tables.pop("bands"), flows, in_words, axis, others, gaps)
    del tables["reliability"], tables["diagnostics"]  # new data seldom has flows to judge by
    tables["catchments"] = _catchment_table(request.study, store, reasons)
    tables |= inherited(request.study, request.labels, catchments.ids)
    if aside := [id for id, reason in reasons.items() if reason]:
        runner.monitor.note(f"Set aside {len(aside)}, such as {aside[0]}: {reasons[aside[0]]}")
    finish(StudyFolder(folder), runner, tables)


def prepare_new_data(
    runner: Runner,
    request: Request,
    studied: CatchmentSet,
    known: Mapping[str, Site],
    joined: Joined,
    ids: Sequence[str],
    steps: range,
    refused: Mapping[str, str],
) -> Prepared:
    """Keep the catchments that the new data can drive beyond their warm-up."""
    config, store, experiment = request.config, joined.store, request.config.experiment
    assert config.periods
    split, oudin = Split.to_predict(store.axis, steps), all(site.oudin for site in known.values())
    split = replace(split, lead_in=studied.source.lead_in)
    wanted = [id for id in ids if id in known or experiment.holds_out_gauges]
    rules = Rules(
        studied.source, split, None, config.periods.train, oudin, config.screening.keep_suspect
    )
    verdicts = screen(runner, store, wanted, rules, known)
    sites = usable_sites(verdicts, studied.layout.descriptors)
    if oudin and "pet" in store.variables:
        runner.monitor.note(
            "Note: the study was fitted with Oudin's PET, so the data's is not used."
        )
    earlier = read_table(request.study.table("catchments")).set_index("catchment")["reason"]
    reasons = {id: earlier.get(id, "not a catchment of the study") for id in ids}
    reasons |= {id: verdict.reason for id, verdict in verdicts.items()}
    with_oudin = {id for id, site in known.items() if site.oudin}
    for site in sites:
        if site.oudin and site.id not in with_oudin and (site.id in known or not with_oudin):
            reasons[site.id] = _NO_PET
    reasons |= refused
    sites = [replace(site, first_new=joined.first_new_at(site.id, 0)) for site in sites]
    catchments = replace(studied, data=store.path, split=split, sites=tuple(sites))
    screened = Screened(
        store, catchments, reasons, f"No catchment of {config.data} can be predicted:"
    )

    methods = [method for label in request.labels for method in config.members(label)]
    design = experiment.design_for_new_data(runner, methods, request.study)
    screened = design.with_donors(screened.without({}))
    screened = with_warm_up(runner, screened, learnt_from(studied, catchments))
    history = min(config.history_steps(label, studied.layout) for label in request.labels)
    screened = screened.without(
        {
            site.id: all_warm_up(
                site, verdicts[site.id].forced, split, history, studied, site.id in known
            )
            for site in screened.catchments.sites
        }
    )
    screened, by_lead = design.hold_out(screened)
    by_lead = [_as_fitted(one, number, request.study, joined) for number, one in enumerate(by_lead)]
    return Prepared(config, request.labels, screened, design, by_lead)


def _as_fitted(
    catchments: CatchmentSet, number: int, study: StudyFolder, joined: Joined
) -> CatchmentSet:
    """Exclude the catchments that the study did at the lead of this number."""
    if not catchments.source.is_forecast:
        return catchments
    table = read_table(study.table("leads"))
    table = table[(table["lead"] == catchments.lead.value) & ~table["kept"]]
    sites = (replace(s, first_new=joined.first_new_at(s.id, number)) for s in catchments.sites)
    excluded = dict(zip(table["catchment"], table["reason"], strict=True))
    return replace(catchments, excluded=excluded).with_sites(sites)


def _northern_seasons(catchments: CatchmentSet) -> Iterator[Row]:
    """A study of format 1 keeps the lapse rates with which its parameters and errors were found."""
    layered = "snowpack" in catchments.layout.series and catchments.source.model.layers > 1
    for site in catchments.sites if layered and catchments.source.parameters else ():
        if site.hypsometry and site.lat < 0 and not site.southern:
            note = "its snow layers follow the northern year: run the study again"
            yield {"catchment": site.id, "caution": "northern-seasons", "note": note}


def _catchment_table(
    study: StudyFolder, store: CatchmentStore, reasons: dict[str, str]
) -> pd.DataFrame:
    """What was suspected of the study's data still bears on the bands, as does that of the new."""
    table, given = read_table(study.table("catchments")).set_index("catchment"), store.attributes()
    unseen = given.loc[[id for id in reasons if id not in table.index]]
    earlier = table["suspect"].reindex(list(reasons), fill_value="")
    table = pd.concat([table, unseen[unseen.columns.intersection(table.columns)]])
    return (
        table.loc[list(reasons)]
        .assign(
            kept=[not reason for reason in reasons.values()],
            reason=reasons.values(),
            suspect=[_suspicions(given.at[id, "suspect"], earlier[id]) for id in reasons],
        )
        .reset_index()
    )


def _suspicions(new: str, earlier: str) -> str:
    past = f"in the study's data, {earlier}" if earlier and earlier != new else ""
    return "; ".join(filter(None, (new, past)))
