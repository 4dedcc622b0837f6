"""Each catchment's parameters: calibrated, read from the user's table, or none at all."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.config.tables import GRP, ModelSettings
from hydrodask.errors import InputError
from hydrodask.features.catchment import Site
from hydrodask.methods.tasks import Task
from hydrodask.models import MODELS, calibrate, evaluate, grp
from hydrodask.pipeline import forcing
from hydrodask.pipeline.periods import CalibrationDays, Split, day_of_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import Survey, read_raw
from hydrodask.readers import read_table
from hydrodask.readers.attributes import match_ids

# airGR's names for what a table of parameters may also hold.
_SYNONYMS = {
    "ctg": "thermal_inertia",
    "cnx1": "thermal_inertia",
    "kf": "melt_factor",
    "cnx2": "melt_factor",
    "mean_annual_solid": "annual_snowfall",
    "meanansolidprecip": "annual_snowfall",
}


class Located:
    """A position in the store. It is no part of a fingerprint: it moves when others are added."""

    def __init__(self, path: Path, position: int) -> None:
        self.path, self.position = path, position

    def __fingerprint__(self) -> None:
        return None


def given_parameters(model: ModelSettings) -> dict[str, dict[str, float]]:
    """The user's table by catchment, without its empty cells."""
    assert model.parameters
    table = read_table(model.parameters).rename(columns=_SYNONYMS).set_index("catchment")
    names = tuple(grp.BOUNDS) if model.name == GRP else MODELS[model.name].parameters
    if absent := [name for name in names if name not in table]:
        raise InputError(
            f"{model.parameters} has no column {', '.join(absent)}: {model.name} needs "
            f"{', '.join(names)}"
        )
    snow = (*forcing.SNOW_PARAMETERS, "annual_snowfall") if model.snow else ()
    optional = ("lag",) if model.name == GRP else snow
    table = table[[*names, *(name for name in optional if name in table)]]
    for name, column in table.items():
        if column.dtype.kind != "f":
            id = column.index[pd.to_numeric(column, errors="coerce").isna() & column.notna()][0]
            raise InputError(f"{model.parameters}: {name} of {id} is {column[id]!r}, not a number")
    return {str(id): row.dropna().to_dict() for id, row in table.iterrows()}


def calibrate_all(
    runner: Runner, survey: Survey, model: ModelSettings
) -> tuple[Survey, pd.DataFrame]:
    """The survey with its sites' parameters, and the content of parameters.csv."""
    if not model.is_run:
        ids = [site.id for site in survey.sites]
        return survey, pd.DataFrame({"catchment": ids, "objective": np.nan})
    given = given_parameters(model) if model.parameters else None
    spelling = match_ids([site.id for site in survey.sites], given or {})
    positions, tasks, sites = survey.positions(), [], []
    for site in survey.sites:
        own = dict(given[spelling[site.id]]) if given and site.id in spelling else {}
        site = replace(
            site, annual_snowfall=own.pop("annual_snowfall", site.annual_snowfall), parameters=own
        )
        sites.append(site)
        # Only what calibration reads, so that a new region or descriptor does not repeat it.
        bare = replace(
            site, region="", descriptors={}, rows=0, data=survey.calibration_data[site.id]
        )
        split = replace(survey.split, train=range(0), validation=range(0), test=range(0))
        args = (
            Located(survey.store.path, positions[site.id]),
            bare,
            model,
            split,
            survey.calibration,
        )
        tasks.append(Task("calibrate", f"calibrate-{site.id}", calibrate_catchment, args))

    kept, reasons, rows, kind = [], {}, [], MODELS[model.name]
    for site, result in zip(sites, runner.run(tasks), strict=True):
        if "reason" in result:
            reasons[site.id] = result["reason"]
            continue
        parameters = result["parameters"]
        kept.append(
            replace(site, parameters=parameters, response_time=kind.response_time(parameters))
        )
        snow = {"annual_snowfall": site.annual_snowfall} if model.snow else {}
        rows.append(
            {"catchment": site.id, **parameters, **snow, "objective": result["objective"]}
            | {"at_bound": " ".join(kind.at_bound(parameters))}
        )
    return survey.keeping(kept, reasons), pd.DataFrame(rows)


def calibrate_catchment(
    where: Located, site: Site, model: ModelSettings, split: Split, days: CalibrationDays
) -> dict[str, Any]:
    (raw,) = read_raw(where.path, [where.position], model)
    simulated = forcing.simulated_steps(raw, model, site.oudin)
    scored = days.mask(split) & simulated & np.isfinite(raw["q"])
    scored[: site.warm_up] = False
    offset = float(raw["q"][scored].mean()) / 100 if scored.any() else 0.0
    kind, objective = MODELS[model.name], [term.as_criterion() for term in model.objective]
    try:
        inputs = forcing.drivers(raw, site, model, day_of_year(split.axis))
        q = np.where(scored, raw["q"], np.nan)[inputs.span]
        parameters = site.parameters
        if not model.parameters:
            parameters = calibrate(kind, inputs.water, inputs.pet, q, objective, offset).parameters
        q_sim = kind.run(parameters, inputs.water, inputs.pet)["q_sim"]
    except ValueError as error:
        source = f"in {model.parameters.name}" if model.parameters else "calibration failed"
        return {"reason": f"{source}: {error}"}
    if not np.all(q_sim < 1e6):
        return {"reason": "the simulated flow is not finite with these parameters"}
    return {"parameters": parameters, "objective": evaluate(q_sim, q, objective, offset)}
