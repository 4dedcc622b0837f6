"""Which of a study's catchments can be placed, and which are modelled well enough to be donors."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.config.tables import ModelSettings
from hydrodask.config.ungauged import Ungauged
from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout, Site
from hydrodask.files import read_json, write_json
from hydrodask.methods.tasks import Task
from hydrodask.models import Criterion, evaluate
from hydrodask.pipeline import forcing
from hydrodask.pipeline.calibrate import given_parameters
from hydrodask.pipeline.periods import CalibrationDays, Split, day_of_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import Survey, read_raw
from hydrodask.pipeline.ungauged.network import Network, Point, placing_fault, point_of
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.study import StudyFolder

_NAMED = 10


def experiment_of(config: Config) -> Ungauged:
    assert isinstance(config.experiment, Ungauged)
    return config.experiment


def points_in(store: CatchmentStore) -> dict[str, Point]:
    return {str(id): point_of(row) for id, row in store.attributes().to_dict("index").items()}


def named(ids: Sequence[str]) -> str:
    return ", ".join(ids[:_NAMED]) + f" and {len(ids) - _NAMED} more" * (len(ids) > _NAMED)


def placed(runner: Runner, config: Config, found: Survey) -> Survey:
    """Without the catchments for which no donor can be sought."""
    if not config.simulator.is_run:
        return found
    _refuse_own_snow(config.model)
    experiment, points = experiment_of(config), points_in(found.store)
    faults = {site.id: placing_fault(site, points[site.id], experiment) for site in found.sites}
    faults = {id: fault for id, fault in faults.items() if fault}
    found = found.keeping([site for site in found.sites if site.id not in faults], faults)
    if faults:
        runner.monitor.note(f"Set aside {named(list(faults))}: {next(iter(faults.values()))}.")
    return found


def _refuse_own_snow(model: ModelSettings) -> None:
    if model.parameters:
        given = {name for row in given_parameters(model).values() for name in row}
        if snow := [name for name in forcing.SNOW_PARAMETERS if name in given]:
            raise InputError(
                f"{model.parameters} gives {' and '.join(snow)} by catchment, which an ungauged "
                "catchment cannot have. Remove these columns, and set one value under [model]."
            )


def network_of(runner: Runner, config: Config, found: Survey) -> Network:
    """From a survey whose sites are calibrated."""
    model, positions, tasks = config.simulator, found.positions(), []
    for first in range(0, len(found.sites) * model.is_run, CHUNK):
        sites = found.sites[first : first + CHUNK]
        sites = [replace(site, data=found.calibration_data[site.id]) for site in sites]
        where = [positions[site.id] for site in sites]
        args = (found.store.path, where, sites, model, found.split, found.calibration)
        tasks.append(Task("judge donors", f"judge-{first}", judge_block, args))
    nse = {id: value for block in runner.run(tasks) for id, value in block.items()}
    points = points_in(found.store)
    points = {site.id: points[site.id] for site in found.sites}
    experiment, duplicates = experiment_of(config), found.store.duplicates
    return Network(experiment, model.name, found.layout, found.sites, points, nse, duplicates)


def judge_block(
    data: Path,
    positions: list[int],
    sites: list[Site],
    model: ModelSettings,
    split: Split,
    days: CalibrationDays,
) -> dict[str, float]:
    """The NSE of √Q on the calibration days, whatever objective the parameters were fitted to."""
    found = {}
    for site, raw in zip(sites, read_raw(data, positions, model), strict=True):
        q_sim = forcing.simulate(raw, site, model, day_of_year(split.axis))["q_sim"]
        scored = days.mask(split) & np.isfinite(raw["q"] + q_sim)
        scored[: site.warm_up] = False
        q = raw["q"][scored]
        offset = float(q.mean()) / 100 if q.size else 0.0
        found[site.id] = evaluate(q_sim[scored], q, [Criterion("nse", 0.5)], offset)
    return found


def _path(folder: StudyFolder) -> Path:
    return folder.sites.with_name("network.json")


def save_network(folder: StudyFolder, network: Network) -> None:
    """What models/sites.json lacks to find donors for a new catchment."""
    content = {"points": network.points, "nse": network.nse, "duplicates": network.duplicates}
    write_json(_path(folder), content)


def load_network(
    folder: StudyFolder, experiment: Ungauged, model: str, layout: Layout, sites: Sequence[Site]
) -> Network:
    try:
        saved = read_json(_path(folder))
    except (OSError, ValueError):
        raise InputError(f"{_path(folder)} is lost. Run the study again.") from None
    duplicates = saved.get("duplicates", {})  # from format 2
    return Network(experiment, model, layout, sites, saved["points"], saved["nse"], duplicates)
