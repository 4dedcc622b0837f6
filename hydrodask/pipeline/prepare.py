"""From a config to a study that has passed every check. A dry run stops here."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Screened
from hydrodask.features.climate import INDICES
from hydrodask.ingestion.in_memory import Copy
from hydrodask.ingestion.opening import open_data, wanted_ids
from hydrodask.pipeline.calibrate import calibrate, given_parameters
from hydrodask.pipeline.estimate import estimate, first_guess
from hydrodask.pipeline.loop import Prepared
from hydrodask.pipeline.regions import with_regions
from hydrodask.pipeline.screen import Rules, Verdict, screen, usable_sites
from hydrodask.pipeline.warm_up import with_warm_up
from hydrodask.plurals import counted
from hydrodask.readers.further_forcing import KEY
from hydrodask.runner import Runner
from hydrodask.sources.further_forcing import check_names
from hydrodask.store.study import STUDY, StudyFolder


def check_inputs(config: Config, in_memory: bool = False) -> list[str] | None:
    """Find what is wrong before any worker is asked for. Returns the ids wanted."""
    if not (in_memory or config.data.exists()):
        raise InputError(f"data: {config.data} does not exist")
    StudyFolder(config.output).check_writable(STUDY)
    if config.model.parameters:  # so it is no archive's, whose source only the data can tell
        given_parameters(config.source)
    return wanted_ids(config.catchments)


def prepare(
    runner: Runner,
    given: Config,
    data: Path | Copy,
    ids: list[str] | None,
    folder: StudyFolder,
    worker_memory: int,
) -> tuple[Prepared, pd.DataFrame]:
    """Screen, calibrate and hold out. Also returns the content of parameters.csv."""
    store, ids = open_data(runner, data, given.read_options(), ids, folder.data)
    config = given.for_data(store, one_river=len(ids) == 1)
    assert config.periods
    source, split = config.source, config.experiment.split(store.axis, config.periods)
    split = replace(split, lead_in=source.lead_in)
    source.check_flows(store)
    source.check_data(store)
    check_names(layout := source.layout(store))
    if config.input.further_forcing and not source.further_forcing:
        runner.monitor.note(f"Note: {KEY} is left out, as only qrf-plus and the LSTMs read it.")
    limits = config.screening.without_water_balance() if store.flow_unit else config.screening
    rules = Rules(source, split, limits, config.periods.train, keep_suspect=limits.keep_suspect)
    verdicts = screen(runner, store, ids, rules, {})

    descriptors = list(store.descriptors)
    if config.input.descriptors is None and store.step_hours == 24:
        descriptors += [name for name, uses in INDICES.items() if set(uses) <= set(layout.series)]
    descriptors = list(dict.fromkeys(descriptors))
    sites = with_regions(usable_sites(verdicts, descriptors), config.regions)
    regions = tuple(sorted({site.region for site in sites}))
    layout = replace(layout, descriptors=tuple(descriptors), regions=regions)
    config = _without_empty_leads(runner, config, verdicts, chosen=bool(given.leads))
    catchments = CatchmentSet(config.source, store.path, split, layout, tuple(sites))
    reasons = {id: verdict.reason for id, verdict in verdicts.items()}
    none = f"None of the {counted(len(ids))} can" if len(ids) > 1 else "The catchment cannot"
    screened = Screened(store, catchments, reasons, f"{none} serve:")
    screened = screened.without({})

    runner.executor.expect(first_guess(config, catchments, worker_memory))
    hashes = {id: verdict.calibration_hash for id, verdict in verdicts.items()}
    screened, parameters = calibrate(runner, screened, hashes)
    design = config.experiment.design(runner, config.methods, config.seed)
    screened = design.with_donors(screened)
    screened = with_warm_up(runner, screened, dict.fromkeys(ids, split.train.start))
    screened, by_lead = design.hold_out(screened)
    prepared = Prepared(config, list(config.methods), screened, design, by_lead)
    runner.executor.expect(estimate(prepared, worker_memory).seconds)
    return prepared, parameters


def _without_empty_leads(
    runner: Runner, config: Config, verdicts: Mapping[str, Verdict], chosen: bool
) -> Config:
    """Drop an archive's leads at which no catchment is usable, unless the user chose them."""
    by_lead = zip(*(verdict.reasons for verdict in verdicts.values() if verdict.site), strict=True)
    empty = [
        lead for lead, reasons in zip(config.leads or (), by_lead, strict=False) if all(reasons)
    ]
    if not empty:
        return config
    message = f"no catchment has enough forecasts at {', '.join(f'{lead:g}' for lead in empty)} h"
    if chosen:
        raise InputError(f"leads: {message}. Leave them out, or lower the [screening] limits.")
    runner.monitor.note(f"Note: {message}, so those leads are left out.")
    return config.model_copy(update={"leads": sorted(set(config.leads or ()) - set(empty))})
