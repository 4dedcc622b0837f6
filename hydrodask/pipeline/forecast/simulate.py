"""Forecasts at every lead, into simulation.zarr."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.config.tables import GRP, ModelSettings, Screening
from hydrodask.features.catchment import FORCING
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.models.grp import persistence_skill
from hydrodask.pipeline.catchments import Simulated, visible
from hydrodask.pipeline.forecast.archive import lead_fault
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.outage import observation_ages, observed_recently, usual_age
from hydrodask.pipeline.forecast.parts import Part, Scattered
from hydrodask.pipeline.forecast.series import OPEN_LOOP, RECENT, forecasts_by_lead
from hydrodask.pipeline.periods import day_numbers
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import simulation_rows
from hydrodask.store.catchments import CHUNK, CatchmentStore, TimeAxis
from hydrodask.store.results import LeadStore, water_unit

LONG_NAMES = {
    "q": "observation",
    "q_sim": "forecast, by its valid time",
    "q_last": "last observation known at the time of issue",
    "q_sim_last": "latest forecast of that observation",
    RECENT: "1 where that observation is as recent as in training, and 0 where not",
    OPEN_LOOP: "flow of a run that no observation updates",
    "precip": "precipitation",
    "temp": "air temperature",
    "pet": "potential evapotranspiration",
    "production": "production store at the time of issue",
    "routing": "routing store at the time of issue",
}


def lead_stores(path: Path, axis: TimeAxis, leads: Leads) -> list[LeadStore]:
    unit = "1" if leads.in_lags else "h"
    common = ("q", OPEN_LOOP, *FORCING)
    return [
        LeadStore(path, axis, CHUNK, None, lead, leads.values, unit, common)
        for lead in leads.values
    ]


def forecast_all(
    runner: Runner,
    data: CatchmentStore,
    path: Path,
    catchments: Simulated,
    model: ModelSettings,
    leads: Leads,
    limits: Screening,
    ages: Mapping[str, Sequence[float]] | None = None,
) -> list[Part]:
    """A part for each lead. The sites' `data` must cover all their flows: forecasts read them.

    `ages` are the usual ages of the last observation, by catchment and lead. They default to those
    of the training period.
    """
    stores, layout, sites = lead_stores(path, data.axis, leads), catchments.layout, catchments.sites
    names = [*layout.series, "q"]
    units = dict.fromkeys(names, layout.unit or water_unit(data.axis))
    units |= {"temp": "degC", "production": "mm", "routing": "mm", RECENT: "1"}
    stores[0].create(
        [site.id for site in sites],
        {name: {"long_name": LONG_NAMES[name], "units": units[name]} for name in names},
    )
    source = {id: position for position, id in enumerate(data.ids)}
    tasks = []
    for block in catchments.blocks():
        first = block.positions[0]
        positions = [source[site.id] for site in block.sites]
        usual = {site.id: ages[site.id] for site in block.sites} if ages else {}
        args = (data.path, positions, block, stores, model, leads, limits, usual)
        outputs = sorted({store.chunk_file(name, first) for store in stores for name in names})
        tasks.append(Task("simulate", f"simulate-{first}", forecast_block, args, outputs))
    results = runner.run(tasks)
    parts = []
    for number, store in enumerate(stores):
        found = [one for block in results for one in block[number]]
        own = tuple(replace(s, rows=one["rows"]) for s, one in zip(sites, found, strict=True))
        mark = fingerprint(model, leads.words(store.lead))
        rows, days = (sum(one[name] for one in found) for name in ("rows", "days"))
        parts.append(
            Part(
                Scattered(store, mark, catchments.split, layout, own, catchments.positions),
                [row for one in found for row in one["raw"]],
                {s.id: one["fault"] for s, one in zip(sites, found, strict=True) if one["fault"]},
                store.lead,
                round(rows / days) if days else 1,
            )
        )
    return parts


def forecast_block(
    data: Path,
    positions: list[int],
    block: Simulated,
    stores: list[LeadStore],
    model: ModelSettings,
    leads: Leads,
    limits: Screening,
    usual: Mapping[str, Sequence[float]],
) -> list[list[dict[str, Any]]]:
    """By lead and site: training rows and days, why it cannot serve, and the forecast's scores."""
    split, day_of, results = block.split, day_numbers(block.split.axis), []
    by_lead = forecasts_by_lead(data, positions, block.sites, model, leads)
    step_hours, updated = block.layout.step_hours, model.name == GRP
    for number, (store, runs) in enumerate(zip(stores, by_lead, strict=True)):
        for site, run in zip(block.sites, runs, strict=True):
            delay = leads.delay(site, store.lead, step_hours)
            ages = observation_ages(run, delay, step_hours)
            age = usual[site.id][number] if usual else usual_age(run, ages, split.train)
            run[RECENT] = observed_recently(run, ages, age, delay, step_hours, updated)
        for name in (*block.layout.series, "q"):
            if store is stores[0] or name not in store.common:
                store.write(name, block.positions[0], np.stack([run[name] for run in runs]))
        found = []
        for site, run in zip(block.sites, runs, strict=True):
            known = visible(site, block.layout, run, run["q"], split)
            pairs = np.isfinite(run["q"] + run["q_sim"])
            pairs[: site.warm_up] = False
            scored = known.settled & split.mask(split.test)
            q, q_sim, last = (run[name][scored] for name in ("q", "q_sim", "q_last"))
            raw = simulation_rows(known, run["q"], split.test)
            raw[0]["further"] = {"persistence_skill": persistence_skill(q, q_sim, last)}
            fault = lead_fault(pairs, split, limits) if split.train else ""
            rows, days = int(known.train.sum()), len(np.unique(day_of[known.train]))
            found.append({"rows": rows, "days": days, "fault": fault, "raw": raw})
        results.append(found)
    return results
