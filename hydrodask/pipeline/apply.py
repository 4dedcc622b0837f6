"""A fitted study applied to new forcing, with its parameters, snow threshold and scalings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd
from distributed import Client

from hydrodask.config.schema import Config
from hydrodask.config.ungauged import Ungauged
from hydrodask.errors import InputError
from hydrodask.features.catchment import Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.contract import Fitted
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.cautions import announce, caution_table
from hydrodask.pipeline.fit import load_saved
from hydrodask.pipeline.forecast.apply import check_archive, predict_forecasts
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.series import with_outage_series
from hydrodask.pipeline.forecast.simulate import lead_stores
from hydrodask.pipeline.history import Joined, Record, joined_to, keep_new_steps
from hydrodask.pipeline.new_data import Screened, all_warm_up, check_new_data, screen
from hydrodask.pipeline.periods import CalibrationDays, Split, learnt_steps, steps_of
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.ranges import Range, inputs_of, outside_table, ranges_in
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, score_tables
from hydrodask.pipeline.simulate import simulate_all
from hydrodask.pipeline.source import open_data
from hydrodask.pipeline.ungauged.design import donor_table
from hydrodask.pipeline.ungauged.newcomers import Newcomers
from hydrodask.pipeline.warm_up import with_unsettled_steps
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.readers.options import ReadOptions
from hydrodask.spans import Spans
from hydrodask.store.catchments import CatchmentStore, TimeAxis
from hydrodask.store.results import ResultStore
from hydrodask.store.sites import load_sites
from hydrodask.store.study import PREDICTION, StudyFolder
from hydrodask.store.tables import read_table, write_table

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Request:
    """`config` is the study's, with the new data, output, levels and cluster."""

    study: StudyFolder
    config: Config
    labels: list[str]
    ids: list[str] | None
    period: tuple[date | None, date | None]

    @property
    def asked(self) -> Config:
        """The config with only the methods wanted."""
        methods = {label: self.config.methods[label] for label in self.labels}
        return self.config.model_copy(update={"methods": methods})


def apply_study(request: Request, client: Client | None = None) -> None:
    config, folder = request.config, StudyFolder(request.config.output)
    if not config.data.exists():
        raise InputError(f"{config.data} does not exist")
    record = _record_of(request.study, config)
    with working_in(folder, PREDICTION, config.cluster, client) as runner:
        # A forecast starts from the flows observed up to its issue; a simulation needs none.
        options = config.read_options() if Leads.of(config) else _without_flow(config)
        store, ids = open_data(runner, config.data, options, request.ids, folder.data)
        check_archive(store, record.layout, config.leads or ())
        check_new_data(store, record.layout, record.model)
        steps = steps_of(store.axis, request.period)
        if not steps:
            raise InputError(f"{config.data} has no day between the start and the end given")
        with joined_to(record, runner, store, ids, folder) as joined:
            steps = range(steps.start + joined.added, steps.stop + joined.added)
            split = Split(joined.store.axis, range(0), range(0), steps)
            tables, reasons = _apply(runner, request, record, joined, ids, split)
        tables["catchments"] = _catchment_table(request.study, store, reasons)
        for name, table in tables.items():
            write_table(folder.table(name), table)
        finish(folder, runner)
        if aside := [id for id, reason in reasons.items() if reason]:
            runner.monitor.note(f"Set aside {len(aside)}, such as {aside[0]}: {reasons[aside[0]]}")
        announce(runner, folder)


def _record_of(study: StudyFolder, config: Config) -> Record:
    (layout, sites), store = load_sites(study), ResultStore.open(study.simulation)
    if leads := Leads.of(config):
        stores = lead_stores(store.path, store.axis, leads)
        return Record(stores, with_outage_series(layout, config.model), sites, config.simulator)
    return Record([store], layout, sites, config.simulator)


def _without_flow(config: Config) -> ReadOptions:
    options = config.read_options()
    units = {name: unit for name, unit in options.units.items() if name != "q"}
    return options.model_copy(update={"columns": options.columns | {"q": ""}, "units": units})


def _apply(
    runner: Runner, request: Request, record: Record, joined: Joined, ids: list[str], split: Split
) -> tuple[Tables, dict[str, str]]:
    """Simulate and predict. Returns the tables, and for every id why it was set aside, if so."""
    config, folder, store = request.asked, StudyFolder(request.config.output), joined.store
    newcomers = None
    if isinstance(config.experiment, Ungauged):
        newcomers = Newcomers(
            request.study, config, record.model, record.layout, record.sites, store
        )
    screened = _screened(runner, request, record, joined, ids, split, newcomers)
    sites = screened.sites

    # Up to here an earlier result is untouched, so data that is refused loses nothing.
    folder.begin(config.model_dump(mode="json"))
    cautions = list(_northern_seasons(record, sites))
    if Leads.of(config):
        planned = Simulated.planned(split, record.layout, sites)
        by_lead, found = predict_forecasts(
            runner, request.study, config, record, joined, planned, folder
        )
        tables = {"leads": found["leads"]}
    else:
        if newcomers:
            ungauged = [site for site in sites if isinstance(site, UngaugedSite)]
            simulated = newcomers.simulate(runner, ungauged, split, joined.simulation)
            tables = {"donors": donor_table(ungauged)}
            cautions += newcomers.cautions(ungauged)
        else:
            unobserved, path = {site.id: "" for site in sites}, joined.simulation
            simulated, _ = simulate_all(
                runner, store, path, sites, record.layout, split, record.model, unobserved
            )
            tables = {}
        by_lead, found = [simulated], _predict(runner, request, simulated, folder)
    keep_new_steps(runner, joined, [one.store for one in by_lead], folder.simulation)
    records = _flow_records(runner, record, by_lead[0])
    return tables | {
        "scores": found["scores"],
        "outside": outside_table(runner, by_lead[0], _learnt_ranges(runner, request, record)),
        "cautions": caution_table(found["bands"], records, record.layout, split.axis, cautions),
    }, screened.reasons


def _screened(
    runner: Runner,
    request: Request,
    record: Record,
    joined: Joined,
    ids: list[str],
    split: Split,
    newcomers: Newcomers | None,
) -> Screened:
    """The sites that the new data can drive beyond their warm-up."""
    config, store = request.config, joined.store
    new, faults = newcomers.survey(runner, ids) if newcomers else ([], {})
    known, problems = {site.id for site in (*record.sites, *new)}, store.attributes()["problem"]
    aside = read_table(request.study.table("catchments")).set_index("catchment")["reason"]
    reasons = {
        id: problems[id] if id in known else aside.get(id, "not a catchment of the study")
        for id in ids
    }
    screened = screen(runner, store, [*record.sites, *new], reasons | faults, record.model)
    screened = screened.keeping(screened.sites, {}, config.data)
    first_new = joined.first_new_at(0)
    sites = [replace(site, first_new=first_new.get(site.id, 0)) for site in screened.sites]
    sites = newcomers.with_donors(sites) if newcomers else sites
    learnt_from = _learnt_from(record, config, store.axis, screened.forced)
    sites = with_unsettled_steps(runner, store, sites, record.model, split, learnt_from)
    history = min(config.history_steps(label, record.layout) for label in request.labels)
    reasons = {s.id: all_warm_up(s, screened.forced[s.id], split, history, record) for s in sites}
    return screened.keeping(sites, reasons, config.data)


def _learnt_from(
    record: Record, config: Config, axis: TimeAxis, forced: Mapping[str, Spans]
) -> dict[str, int]:
    """The first training step on `axis`, for each site whose forcing starts as the study's did."""
    if (offset := record.offset_of(axis)) is None or record.model.is_external:
        return {}
    assert config.periods
    first = learnt_steps(record.axis, config).start - offset
    warm_up = CalibrationDays.of(Split.of(record.axis, config.periods), config.periods).warm_up
    return {
        site.id: first
        for site in record.sites
        if site.id in forced and forced[site.id][0][0] + offset == site.warm_up - warm_up
    }


def _predict(
    runner: Runner, request: Request, catchments: Simulated, folder: StudyFolder
) -> Tables:
    config = request.config
    rows = {
        label: predict_all(
            runner.within(label),
            config.methods[label],
            Fitted(load_saved(request.study.model(label)), {}),
            catchments,
            folder.predictions(label),
            config.predictions.quantiles,
            config.seed,
            {site.id: "" for site in catchments.sites},
            config.history_steps(label, catchments.layout),
        )
        for label in request.labels
    }
    return score_tables(rows)


def _northern_seasons(record: Record, sites: Sequence[Site]) -> Iterator[Row]:
    """A study of format 1 keeps the lapse rates with which its parameters and errors were found."""
    layered = record.model.is_run and record.model.snow and record.model.layers > 1
    for site in sites:
        if layered and site.hypsometry and site.lat < 0 and not site.southern:
            note = "its snow layers follow the northern year: run the study again"
            yield {"catchment": site.id, "caution": "northern-seasons", "note": note}


def _learnt_ranges(runner: Runner, request: Request, record: Record) -> dict[str, dict[str, Range]]:
    """Of each input in training. Where floods were held out, `q_sim` ends below them."""
    ids, steps = [site.id for site in record.sites], learnt_steps(record.axis, request.config)
    ranges = ranges_in(runner, record.stores[0], ids, inputs_of(record.layout), steps)
    if request.config.experiment.kind == "extrapolation":
        floods = read_table(request.study.table("floods"))
        for id, highest in floods.groupby("catchment")["d2_sup_max"].first().items():
            low, high = ranges[str(id)]["q_sim"]
            ranges[str(id)]["q_sim"] = low, min(high, highest)
    return ranges


def _flow_records(runner: Runner, record: Record, catchments: Simulated) -> dict[str, Range]:
    """Each catchment's lowest and highest flow. One with no gauge takes the study's extremes."""
    ids = [site.id for site in record.sites]
    ranges = ranges_in(runner, record.stores[0], ids, ["q"], range(record.axis.length))
    records = {id: own["q"] for id, own in ranges.items()}
    lows, highs = zip(*records.values(), strict=True)
    return {site.id: (min(lows), max(highs)) for site in catchments.sites} | records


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
