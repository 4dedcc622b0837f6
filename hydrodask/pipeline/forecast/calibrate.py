"""Each catchment's lag time, and GRP's parameters in forecast mode."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.config.forecast import GrpSettings
from hydrodask.errors import InputError
from hydrodask.features.catchment import LAST_KNOWN, Site
from hydrodask.methods.tasks import Task
from hydrodask.models.grp import BOUNDS, LONGEST_LAG, lag_time
from hydrodask.pipeline.calibrate import Located, given_parameters
from hydrodask.pipeline.forecast.series import GRP_STATES, GrpRun, with_outage_series
from hydrodask.pipeline.periods import CalibrationDays, Split
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import Survey, read_raw
from hydrodask.readers.attributes import match_ids


def with_grp_series(survey: Survey, model: GrpSettings) -> Survey:
    series = ("q_sim", *survey.layout.forcing, *GRP_STATES, *LAST_KNOWN)
    layout = replace(survey.layout, series=series, states=GRP_STATES)
    return replace(survey, layout=with_outage_series(layout, model))


def calibrate_grp(
    runner: Runner, survey: Survey, model: GrpSettings
) -> tuple[Survey, pd.DataFrame]:
    """The survey with its sites' parameters, and the content of parameters.csv."""
    given = given_parameters(model) if model.parameters else {}
    spelling = match_ids([site.id for site in survey.sites], given)
    positions, tasks = survey.positions(), []
    for site in survey.sites:
        own = given[spelling[site.id]] if site.id in spelling else {}
        bare = replace(
            site,
            region="",
            descriptors={},
            rows=0,
            data=survey.calibration_data[site.id],
            parameters=own,
        )
        split = replace(survey.split, train=range(0), validation=range(0), test=range(0))
        where = Located(survey.store.path, positions[site.id])
        args = (where, bare, model, split, survey.calibration)
        tasks.append(Task("calibrate", f"calibrate-{site.id}", calibrate_forecasts, args))

    kept, reasons, rows = [], {}, []
    for site, result in zip(survey.sites, runner.run(tasks), strict=True):
        if "reason" in result:
            reasons[site.id] = result["reason"]
            continue
        parameters = result["parameters"]
        kept.append(replace(site, parameters=parameters, response_time=parameters["lag"]))
        limits = BOUNDS | {"lag": (0, LONGEST_LAG)}
        bound = " ".join(name for name, ends in limits.items() if parameters[name] in ends)
        rows.append(
            {"catchment": site.id, **parameters}
            | {"objective": result["objective"], "at_bound": bound}
        )
    return survey.keeping(kept, reasons), pd.DataFrame(rows)


def calibrate_forecasts(
    where: Located, site: Site, model: GrpSettings, split: Split, days: CalibrationDays
) -> dict[str, Any]:
    """Flows outside the calibration days are neither scored nor used to update the store."""
    (raw,) = read_raw(where.path, [where.position], model)
    q = np.where(days.mask(split), raw["q"], np.nan)
    q[: site.warm_up] = np.nan
    run = GrpRun(raw | {"q": q}, site, model, split.axis)
    scored = (run.present & np.isfinite(q))[run.span]
    try:
        lag = site.parameters.get("lag")
        if lag is None:
            lag = lag_time(raw["precip"][run.span], q[run.span])
        elif lag not in range(1, LONGEST_LAG + 1):
            raise InputError(f"lag must be a whole number of hours from 1 to {LONGEST_LAG}")
        parameters = site.parameters
        if not model.parameters:
            parameters = run.model.calibrate(int(lag), scored).parameters
        skill = run.model.skill(parameters, int(lag), scored)
    except InputError as error:
        source = f"in {model.parameters.name}" if model.parameters else "calibration failed"
        return {"reason": f"{source}: {error}"}
    return {"parameters": parameters | {"lag": int(lag)}, "objective": skill}
