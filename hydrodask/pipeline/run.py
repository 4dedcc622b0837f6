"""A study from its config: the stages in order."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from distributed import Client

from hydrodask.cluster import capacity
from hydrodask.config.forecast import Extrapolation, GrpSettings
from hydrodask.config.schema import Config
from hydrodask.config.ungauged import Ungauged
from hydrodask.errors import InputError
from hydrodask.pipeline.calibrate import calibrate_all, given_parameters
from hydrodask.pipeline.cautions import announce, caution_table
from hydrodask.pipeline.estimate import method_costs
from hydrodask.pipeline.extrapolation.experiment import extrapolation_experiment, with_enough_floods
from hydrodask.pipeline.fit import task_memory
from hydrodask.pipeline.forecast.archive import fitted_to_archive, survey_archive
from hydrodask.pipeline.forecast.calibrate import calibrate_grp, with_grp_series
from hydrodask.pipeline.forecast.experiment import forecast_experiment
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.periods import fit_periods, whole_record
from hydrodask.pipeline.ranges import ranges_in
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.source import open_data, wanted_ids
from hydrodask.pipeline.split import split_experiment
from hydrodask.pipeline.survey import Survey, catchment_table, survey
from hydrodask.pipeline.ungauged.design import Design
from hydrodask.pipeline.ungauged.experiment import ungauged_experiment
from hydrodask.pipeline.ungauged.gauges import placed
from hydrodask.pipeline.warm_up import with_unsettled_steps
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.store.results import ResultStore
from hydrodask.store.sites import save_sites
from hydrodask.store.study import STUDY, StudyFolder
from hydrodask.store.tables import write_table

# Each simulates, fits and predicts in its own way, and returns the study's tables by name.
EXPERIMENTS = {
    "split": split_experiment,
    "ungauged": ungauged_experiment,
    "extrapolation": extrapolation_experiment,
}


def check_inputs(config: Config) -> list[str] | None:
    """Find what is wrong before any worker is asked for. Returns the ids wanted."""
    if not config.data.exists():
        raise InputError(f"data: {config.data} does not exist")
    StudyFolder(config.output).check_writable(STUDY)
    if config.model.parameters:
        given_parameters(config.model)
    return wanted_ids(config.catchments)


def look_at_data(
    runner: Runner, config: Config, ids: list[str] | None, folder: StudyFolder
) -> tuple[Config, Survey]:
    """The config with its periods, and the catchments that can serve."""
    store, ids = open_data(runner, config.data, config.read_options(), ids, folder.data)
    config, usual_periods = fitted_to_archive(config, store), fit_periods
    if isinstance(config.experiment, Extrapolation):
        config, usual_periods = config.experiment.with_defaults(config), whole_record
    periods = config.periods or usual_periods(store, warm_up=not config.model.is_external)
    config = config.model_copy(update={"periods": periods})
    if store.archive:
        return survey_archive(runner, store, ids, config)
    found = survey(runner, store, ids, config, periods)
    if isinstance(config.model, GrpSettings):
        found = with_grp_series(found, config.model)
    if isinstance(config.experiment, Ungauged):
        return config.experiment.with_defaults(config), placed(runner, config, found)
    return config, found


def run_study(config: Config, client: Client | None = None) -> None:
    ids, folder = check_inputs(config), StudyFolder(config.output)
    with working_in(folder, STUDY, config.cluster, client) as runner:
        config, found = look_at_data(runner, config, ids, folder)
        memory = task_memory(capacity(runner.client).memory or config.cluster.memory_bytes())
        method_costs(config, found, memory)
        found, parameters = _calibrate(runner, config, found)
        if not isinstance(config.experiment, Ungauged):  # there it depends on the donors
            model = config.simulator
            sites = with_unsettled_steps(runner, found.store, found.sites, model, found.split)
            found = replace(found, sites=sites)
        if isinstance(config.experiment, Extrapolation):
            found = with_enough_floods(runner, config, found)
        else:
            _warn_of_leak(runner, found)
        if isinstance(config.experiment, Ungauged):
            Design.of(runner, config, found)  # refuses a study with too few donors

        # Up to here an earlier result is untouched, so a run that is refused loses nothing.
        folder.begin(config.model_dump(mode="json"))
        write_table(folder.table("catchments"), catchment_table(found))
        write_table(folder.table("parameters"), parameters)
        save_sites(folder, found.layout, found.sites)
        experiment = EXPERIMENTS[config.experiment.kind]
        if experiment is split_experiment and Leads.of(config):
            experiment = forecast_experiment
        tables = experiment(runner, config, found, folder, memory)
        tables["cautions"] = _cautions(runner, found, folder, tables.pop("bands"))
        for name in set(folder.manifest().get("tables", ())) - set(tables):
            folder.table(Path(name).name).unlink(missing_ok=True)  # of another experiment
        folder.update(tables=list(tables))
        for name, table in tables.items():
            write_table(folder.table(name), table)
        finish(folder, runner)
        announce(runner, folder)


def _cautions(
    runner: Runner, found: Survey, folder: StudyFolder, bands: pd.DataFrame
) -> pd.DataFrame:
    store, ids = ResultStore.open(folder.simulation), [site.id for site in found.sites]
    ranges = ranges_in(runner, store, ids, ["q"], range(store.axis.length), found.observed)
    records = {id: own["q"] for id, own in ranges.items()}
    return caution_table(bands, records, found.layout, store.axis)


def _calibrate(runner: Runner, config: Config, found: Survey) -> tuple[Survey, pd.DataFrame]:
    if isinstance(config.model, GrpSettings):
        return calibrate_grp(runner, found, config.model)
    return calibrate_all(runner, found, config.simulator)


def _warn_of_leak(runner: Runner, found: Survey) -> None:
    if (found.calibration.mask(found.split) & found.split.mask(found.split.test)).any():
        runner.monitor.note("periods.calibration includes test days, so test scores are flattered.")
