"""Each catchment's parameters: calibrated, read from the user's table, or none at all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Screened
from hydrodask.features.catchment import Series, Site
from hydrodask.periods import Split
from hydrodask.readers import read_table
from hydrodask.readers.attributes import match_ids
from hydrodask.runner import Runner
from hydrodask.sources.contract import Source
from hydrodask.store.tables import Row
from hydrodask.tasks import Task

# airGR's names for what a table of parameters may also hold.
_SYNONYMS = {
    "ctg": "thermal_inertia",
    "cnx1": "thermal_inertia",
    "kf": "melt_factor",
    "cnx2": "melt_factor",
    "mean_annual_solid": "annual_snowfall",
    "meanansolidprecip": "annual_snowfall",
}


def given_parameters(source: Source) -> dict[str, dict[str, float]]:
    """Read the user's table, if there is one, by catchment and without its empty cells."""
    path, names = source.model.parameters, source.parameters
    if not (path and names):
        return {}
    table = read_table(path).rename(columns=_SYNONYMS).set_index("catchment")
    if absent := [name for name in names if name not in table]:
        raise InputError(
            f"{path} has no column {', '.join(absent)}: {source.model.name} needs "
            f"{', '.join(names)}"
        )
    table = table[[*names, *(name for name in source.optional_parameters if name in table)]]
    for name, column in table.items():
        if column.dtype.kind != "f":
            id = column.index[pd.to_numeric(column, errors="coerce").isna() & column.notna()][0]
            raise InputError(f"{path}: {name} of {id} is {column[id]!r}, not a number")
    return {str(id): row.dropna().to_dict() for id, row in table.iterrows()}


def calibrate(
    runner: Runner, screened: Screened, hashes: Mapping[str, str]
) -> tuple[Screened, pd.DataFrame]:
    """Give the sites their parameters. Also returns the content of parameters.csv."""
    catchments, source = screened.catchments, screened.catchments.source
    if not source.parameters:
        return screened, pd.DataFrame({"catchment": catchments.ids, "objective": np.nan})
    given = given_parameters(source)
    spelling = match_ids(catchments.ids, given)
    sites = [
        _with_given(s, given[spelling[s.id]]) if s.id in spelling else s for s in catchments.sites
    ]
    # Only what calibration reads, so that a new region, descriptor or period does not repeat it.
    split = replace(catchments.split, train=range(0), validation=range(0), test=range(0))
    layout = replace(catchments.layout, descriptors=(), regions=())
    common = replace(catchments, split=split, layout=layout, sites=())
    bare = (
        site.changed(region="", descriptors={}, rows=0, reference=range(0), data=hashes[site.id])
        for site in sites
    )
    results = runner.run_in_batches(
        [
            [Task("calibrate", f"calibrate-{s.id}", calibrate_batch, (common, s)) for s in batch]
            for batch in common.with_sites(bare).batches()
        ]
    )
    kept, reasons, rows = [], {}, []
    for site, result in zip(sites, results, strict=True):
        if "reason" in result:
            reasons[site.id] = result["reason"]
            continue
        parameters = result["parameters"]
        kept.append(site.changed(parameters=parameters, response_time=result["response_time"]))
        snow = {"annual_snowfall": site.annual_snowfall} if "snowpack" in layout.series else {}
        fit = {"objective": result["objective"], "at_bound": " ".join(result["at_bound"])}
        rows.append({"catchment": site.id} | parameters | snow | fit)
    return screened.with_sites(kept).without(reasons), pd.DataFrame(rows)


def _with_given(site: Site, given: Mapping[str, float]) -> Site:
    parameters = dict(given)
    snowfall = parameters.pop("annual_snowfall", site.annual_snowfall)
    return site.changed(annual_snowfall=snowfall, parameters=parameters)


def calibrate_batch(common: CatchmentSet, sites: Sequence[Site]) -> list[Row]:
    raws = common.with_sites(sites).raw()
    return [_calibrated(common.source, raw, site, common.split) for site, raw in raws]


def _calibrated(source: Source, raw: Series, site: Site, split: Split) -> Row:
    """Flows outside the calibration days are neither scored nor used to update a model."""
    path = source.model.parameters
    try:
        return source.calibrate(
            split.for_calibration(raw, site.warm_up), site, split.axis
        )._asdict()
    except ValueError as error:
        return {"reason": f"{f'in {path.name}' if path else 'calibration failed'}: {error}"}
