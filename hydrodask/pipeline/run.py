"""A study from its config: the stages in order."""

from dataclasses import asdict
from typing import Any

import pandas as pd
from distributed import Client

from hydrodask.cluster import capacity
from hydrodask.config.schema import RAW, Config
from hydrodask.errors import InputError
from hydrodask.files import write_json
from hydrodask.methods.contract import Fitted, Method
from hydrodask.pipeline.calibrate import calibrate_all, given_parameters
from hydrodask.pipeline.estimate import method_costs
from hydrodask.pipeline.fit import fit_method, task_memory
from hydrodask.pipeline.periods import fit_periods
from hydrodask.pipeline.predict import predict_all
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import reliability_table, score_table
from hydrodask.pipeline.simulate import simulate_all
from hydrodask.pipeline.source import open_data, wanted_ids
from hydrodask.pipeline.survey import Survey, catchment_table, survey
from hydrodask.pipeline.workspace import finish, working_in
from hydrodask.store.study import STUDY, StudyFolder
from hydrodask.store.tables import write_table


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
    periods = config.periods or fit_periods(store, warm_up=not config.model.is_external)
    return config.model_copy(update={"periods": periods}), survey(
        runner, store, ids, config, periods
    )


def run_study(config: Config, client: Client | None = None) -> None:
    ids, folder = check_inputs(config), StudyFolder(config.output)
    with working_in(folder, STUDY, config.cluster, client) as runner:
        config, found = look_at_data(runner, config, ids, folder)
        memory = task_memory(capacity(runner.client).memory or config.cluster.memory_bytes())
        method_costs(config, found, memory)
        _warn_of_leak(runner, found)
        found, parameters = calibrate_all(runner, found, config.model)

        # Up to here an earlier result is untouched, so a run that is refused loses nothing.
        folder.update(complete=False, config=config.model_dump(mode="json"))
        write_table(folder.table("catchments"), catchment_table(found))
        write_table(folder.table("parameters"), parameters)
        sites = {"layout": asdict(found.layout), "sites": list(map(asdict, found.sites))}
        write_json(folder.sites, sites)
        for name, table in split_experiment(runner, config, found, folder, memory).items():
            write_table(folder.table(name), table)
        finish(folder, runner)


def split_experiment(
    runner: Runner, config: Config, found: Survey, folder: StudyFolder, memory: int
) -> dict[str, pd.DataFrame]:
    """Learn from earlier years and predict later ones. Returns the study's tables by name."""
    catchments, raw = simulate_all(
        runner,
        found.store,
        folder.simulation,
        found.sites,
        found.layout,
        found.split,
        config.model,
        found.observed,
    )
    rows = {RAW: raw}
    done: dict[str, tuple[Method, Fitted]] = {}
    for label, method in config.methods.items():
        own = runner.within(label)
        fitted = fit_method(own, method, catchments, folder.model(label), config.seed, memory, done)
        done[label] = method, fitted
        rows[label] = predict_all(
            own,
            method,
            fitted,
            catchments,
            folder.predictions(label),
            config.predictions.quantiles,
            config.seed,
            found.observed,
        )
    fits = {label: fitted for label, (_, fitted) in done.items()}
    return {"scores": score_table(rows), "reliability": reliability_table(rows), **fit_tables(fits)}


def fit_tables(fits: dict[str, Fitted]) -> dict[str, pd.DataFrame]:
    """Every trial of the tuning, with a column for each setting, and the features' importance."""
    fixed = ["method", "group", "catchment", "alpha", "crpss", "criterion", "chosen"]
    trials: list[dict[str, Any]] = [
        {"method": label} | {name: row[name] for name in fixed[1:]} | row["settings"]
        for label, fitted in fits.items()
        for row in fitted.trials
    ]
    shares = [(label, *item) for label, one in fits.items() for item in one.importance.items()]
    return {
        "tuning": pd.DataFrame(trials, columns=None if trials else fixed, dtype=object),
        "importance": pd.DataFrame(shares, columns=["method", "feature", "importance"]),
    }


def _warn_of_leak(runner: Runner, found: Survey) -> None:
    if (found.calibration.mask(found.split) & found.split.mask(found.split.test)).any():
        runner.monitor.note("periods.calibration includes test days, so test scores are flattered.")
