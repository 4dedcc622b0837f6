"""What sources of forecasts share: series by valid time, and what is known at each issue.

An observed flow reaches a prediction only through `last_known`, a lead's delay after it was made.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from hydrodask.features.catchment import (
    FORCING,
    LAST_KNOWN,
    OPEN_LOOP,
    RECENT,
    Layout,
    Series,
    Site,
)
from hydrodask.features.series import exponential_mean
from hydrodask.methods.updating.flat_spells import MOST_LIKELY, stuck_chances
from hydrodask.periods import Split
from hydrodask.sources.contract import Source, single
from hydrodask.sources.leads import Lead
from hydrodask.store.catchments import CHUNK, TimeAxis
from hydrodask.store.results import LeadStore, ResultStore

STALE_HOURS = 48  # an observation older than this at the time of issue is not used
# An observation may always be this share of the lead old: the error then grows by little.
_SHARE_OF_LEAD = 0.25
# The age given to an observation of which no forecast is known, so that it tells no error.
_NO_ERROR = STALE_HOURS + 1


class Forecasting(Source):
    is_forecast: ClassVar[bool] = True
    # A model that corrects itself from each observation overreacts to the first after an outage.
    is_updated: ClassVar[bool] = False
    long_names: ClassVar[dict[str, str]] = Source.long_names | {
        "q": "observation",
        "q_sim": "forecast, by its valid time",
        "q_last": "last observation known at the time of issue",
        "q_sim_last": "latest forecast of that observation",
        RECENT: "1 where that observation is as recent as in training, and 0 where not",
        OPEN_LOOP: "flow of a run that no observation updates",
        "production": "production store at the time of issue",
        "routing": "routing store at the time of issue",
    }

    @property
    def leads(self) -> tuple[Lead, ...]:
        return tuple(map(Lead, self.hours))

    @property
    def outputs(self) -> dict[str, str | None]:
        states, known = dict.fromkeys(self.states, "mm"), dict.fromkeys(LAST_KNOWN, "")
        return {"q_sim": "", **states, **known, RECENT: "1"}

    def adapted(self, layout: Layout) -> Layout:
        # Format 1 has no series for outages.
        series = tuple(dict.fromkeys([*layout.series, *self.outputs]))
        return replace(super().adapted(layout), series=series)

    def stores(self, path: Path, axis: TimeAxis) -> list[ResultStore]:
        values = tuple(lead.value or 0.0 for lead in self.leads)
        unit = "1" if self.leads[0].in_lags else "h"
        common = ("q", OPEN_LOOP, *FORCING, *self.further_forcing)
        return [LeadStore(path, axis, CHUNK, None, one, values, unit, common) for one in values]

    def forecasts(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> Iterator[tuple[Series, np.ndarray]]:
        """Yield, for each lead, its series and the latest forecast of each step at any lead."""
        raise NotImplementedError

    def simulate(self, raw: Series, site: Site, split: Split) -> Iterator[Series]:
        hours = split.axis.step / 3600
        q = _without_stuck(raw, site, hours)
        by_lead = self.forecasts(raw | {"q": q}, site, split.axis)
        for number, (lead, (series, latest)) in enumerate(zip(self.leads, by_lead, strict=True)):
            delay = lead.delay(site, hours)
            series = single(series | {"q": q} | last_known(q, latest, delay, STALE_HOURS / hours))
            ages = _observation_ages(series, delay, hours)
            usual = (
                site.usual_ages[number] if site.usual_ages else _usual(series, ages, split.train)
            )
            recent = self._observed_recently(series, ages, usual, delay, hours)
            yield series | single({RECENT: recent, "q": raw["q"]})

    def resumed(self, site: Site, lead: Lead, series: Series, split: Split) -> Site:
        hours = split.axis.step / 3600
        ages = _observation_ages(series, lead.delay(site, hours), hours)
        return replace(site, usual_ages=(*site.usual_ages, _usual(series, ages, split.train)))

    def _observed_recently(
        self, series: Series, ages: np.ndarray, usual: float, delay: int, step_hours: float
    ) -> np.ndarray:
        """Return 1 where the last observation is as recent as in training, and 0 where not.

        It is NaN where the observation may lie just before the data starts.
        """
        limit = max(usual, min(_SHARE_OF_LEAD * delay * step_hours, STALE_HOURS))
        recent = ages <= limit
        if self.is_updated:
            recent[1:] &= ages[:-1] <= limit + step_hours
        flags = recent.astype(np.float32)
        if np.isfinite(series["q"]).any():
            start = int(np.argmax(np.isfinite(series["q"]) | np.isfinite(series["q_sim"])))
            unsure = np.arange(len(ages)) < start + delay + STALE_HOURS / step_hours
            flags[unsure & ~recent & (ages > STALE_HOURS)] = np.nan
        return flags


def _without_stuck(raw: Series, site: Site, step_hours: float) -> np.ndarray:
    """Return the flows that a forecast may start from. A stuck gauge is one that is out."""
    q = raw["q"]
    moving = raw["q_sim"] if "q_sim" in raw else exponential_mean(raw["precip"], site.response_time)
    return np.where(stuck_chances(q, moving, range(len(q)), step_hours) >= MOST_LIKELY, np.nan, q)


def last_known(q: np.ndarray, latest: np.ndarray, delay: int, oldest: float) -> Series:
    """Return the last flow seen at least `delay` steps before each step, and its forecast."""
    steps = np.arange(len(q))
    seen = np.maximum.accumulate(np.where(np.isfinite(q), steps, -1))
    fresh = (seen >= 0) & (steps - seen <= oldest)
    return {
        name: later(np.where(fresh, values[seen], np.nan), delay)
        for name, values in zip(LAST_KNOWN, (q, latest), strict=True)
    }


def later(values: np.ndarray, steps: int) -> np.ndarray:
    return np.concatenate([np.full(steps, np.nan), values])[: len(values)]


def _observation_ages(series: Series, delay: int, step_hours: float) -> np.ndarray:
    """Return, by valid time, the hours from the last observation to the issue; infinite past 48."""
    steps = np.arange(len(series["q"]))
    seen = np.maximum.accumulate(np.where(np.isfinite(series["q"]), steps, -np.inf))
    ages = later((steps - seen) * step_hours, delay)
    ages = np.where(np.isnan(series["q_sim_last"]), _NO_ERROR, ages)
    return np.where(np.isnan(series["q_last"]), np.inf, ages)


def _usual(series: Series, ages: np.ndarray, train: range) -> float:
    """Return the greatest age from which enough training forecasts started to have been learnt."""
    ages = ages[train][np.isfinite(series["q"] + series["q_sim"])[train]]
    shares = (ages, 0.5), (ages[ages <= STALE_HOURS], 0.9)
    limits = [np.quantile(some, at, method="lower") for some, at in shares if some.size]
    return float(max(limits, default=0))
