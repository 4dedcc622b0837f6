"""Telling the forecasts that start from a recent observation from those issued in an outage."""

from collections.abc import Mapping, Sequence

import numpy as np

from hydrodask.features.catchment import Site
from hydrodask.methods.tasks import Task
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.forecast.series import STALE_HOURS, later
from hydrodask.pipeline.runner import Runner
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import LeadStore

# An observation may always be this share of the lead old: the error then grows by little.
_SHARE_OF_LEAD = 0.25
# The age given to an observation of which no forecast is known, so that it tells no error.
_NO_ERROR = STALE_HOURS + 1


def observation_ages(run: Mapping[str, np.ndarray], delay: int, step_hours: float) -> np.ndarray:
    """By valid time, the hours from the last observation to the issue; infinite past 48."""
    steps = np.arange(len(run["q"]))
    seen = np.maximum.accumulate(np.where(np.isfinite(run["q"]), steps, -np.inf))
    ages = later((steps - seen) * step_hours, delay)
    ages = np.where(np.isnan(run["q_sim_last"]), _NO_ERROR, ages)
    return np.where(np.isnan(run["q_last"]), np.inf, ages)


def usual_age(run: Mapping[str, np.ndarray], ages: np.ndarray, train: range) -> float:
    """The oldest observation from which enough training forecasts started to have been learnt."""
    ages = ages[train][np.isfinite(run["q"] + run["q_sim"])[train]]
    recent = ages[ages <= STALE_HOURS]
    limits = [
        np.quantile(own, at, method="lower") for own, at in ((ages, 0.5), (recent, 0.9)) if own.size
    ]
    return float(max(limits, default=0))


def observed_recently(
    run: Mapping[str, np.ndarray],
    ages: np.ndarray,
    usual: float,
    delay: int,
    step_hours: float,
    updated: bool,
) -> np.ndarray:
    """By valid time: 1 where the last observation is as recent as in training, and 0 where not.

    It is NaN where the observation may lie just before the data starts. `updated` is for a model
    that corrects itself from each observation, and so overreacts to the first after an outage.
    """
    limit = max(usual, min(_SHARE_OF_LEAD * delay * step_hours, STALE_HOURS))
    recent = ages <= limit
    if updated:
        recent[1:] &= ages[:-1] <= limit + step_hours
    flags = recent.astype(np.float32)
    if np.isfinite(run["q"]).any():
        start = int(np.argmax(np.isfinite(run["q"]) | np.isfinite(run["q_sim"])))
        unsure = np.arange(len(ages)) < start + delay + STALE_HOURS / step_hours
        flags[unsure & ~recent & (ages > STALE_HOURS)] = np.nan
    return flags


def usual_ages(
    runner: Runner, stores: Sequence[LeadStore], sites: Sequence[Site], leads: Leads, train: range
) -> dict[str, list[float]]:
    """By catchment and lead, from a finished study's simulation, of which `sites` are the rows."""
    tasks = [
        Task(
            "read study",
            f"ages-{first}",
            usual_age_block,
            (stores, first, sites[first : first + CHUNK], leads, train),
        )
        for first in range(0, len(sites), CHUNK)
    ]
    return {id: ages for block in runner.afresh(tasks) for id, ages in block.items()}


def usual_age_block(
    stores: Sequence[LeadStore], first: int, sites: Sequence[Site], leads: Leads, train: range
) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {site.id: [] for site in sites}
    for store in stores:
        rows, step_hours = range(first, first + len(sites)), store.axis.step / 3600
        arrays = {name: store.read(name, rows) for name in ("q", "q_sim", "q_last", "q_sim_last")}
        for row, site in enumerate(sites):
            run = {name: values[row] for name, values in arrays.items()}
            ages = observation_ages(run, leads.delay(site, store.lead, step_hours), step_hours)
            found[site.id].append(usual_age(run, ages, train))
    return found
