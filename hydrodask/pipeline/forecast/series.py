"""What is known of each forecast: its value, and the last flow and error before its issue."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrodask.config.forecast import GrpSettings
from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import LAST_KNOWN, Layout, Site
from hydrodask.models import oudin_pet
from hydrodask.models.grp import GRP
from hydrodask.pipeline import forcing
from hydrodask.pipeline.forcing import Series
from hydrodask.pipeline.forecast.leads import Leads
from hydrodask.pipeline.periods import day_of_year
from hydrodask.pipeline.survey import read_raw
from hydrodask.store.catchments import CatchmentStore, TimeAxis

GRP_STATES = ("production", "routing")  # at the time of issue
STALE_HOURS = 48  # an observation older than this at the time of issue is not used
RECENT = "observed_recently"
OPEN_LOOP = "q_sim_open_loop"  # of GRP
# The share of a day's potential evaporation in each hour.
_MORNING = (0.0,) * 6 + (0.035, 0.062, 0.079, 0.097, 0.110, 0.117)
_SUNSHINE = np.array(_MORNING + _MORNING[::-1])


def forecasts_by_lead(
    data: Path, positions: Sequence[int], sites: Sequence[Site], model: ModelSettings, leads: Leads
) -> Iterator[list[Series]]:
    """For each lead in turn, each site's series by valid time, in single precision."""
    store = CatchmentStore(data)
    if isinstance(model, GrpSettings):
        raws = read_raw(data, positions, model)
        runs = [GrpRun(raw, s, model, store.axis) for raw, s in zip(raws, sites, strict=True)]
        for lead in leads.values:
            yield [_single(run.series(int(leads.hours(run.site, lead)))) for run in runs]
        return
    assert store.archive
    observed = store.read(positions, ["q"])["q"]
    latest = np.full_like(observed, np.nan)
    for lead in store.archive.leads:
        latest = np.where(np.isnan(latest), store.forecasts(positions, lead), latest)
    step = store.step_hours
    for lead in leads.values:
        delay = leads.delay(sites[0], lead, step)
        given = lead in store.archive.leads
        q_sims = store.forecasts(positions, lead) if given else np.full_like(observed, np.nan)
        yield [
            _single({"q": q, "q_sim": q_sim} | last_known(q, last, delay, STALE_HOURS / step))
            for q, q_sim, last in zip(observed, q_sims, latest, strict=True)
        ]


def last_known(q: np.ndarray, latest: np.ndarray, delay: int, oldest: float) -> Series:
    """The last flow seen at least `delay` steps before each step, and its `latest` forecast."""
    steps = np.arange(len(q))
    seen = np.maximum.accumulate(np.where(np.isfinite(q), steps, -1))
    fresh = (seen >= 0) & (steps - seen <= oldest)
    return {
        name: later(np.where(fresh, values[seen], np.nan), delay)
        for name, values in zip(LAST_KNOWN, (q, latest), strict=True)
    }


def later(values: np.ndarray, steps: int) -> np.ndarray:
    return np.concatenate([np.full(steps, np.nan), values])[: len(values)]


def _single(series: Series) -> Series:
    return {name: values.astype(np.float32) for name, values in series.items()}


class GrpRun:
    """GRP over a catchment's `span`: the steps from the first with forcing to the last."""

    def __init__(self, raw: Series, site: Site, model: GrpSettings, axis: TimeAxis) -> None:
        self.site, self.present = site, forcing.complete(raw, model, site.oudin)
        self.span = forcing.span(self.present)
        self._raw, self._settings = _with_hourly_pet(raw, site, axis), model
        self._weather = grp_weather(raw, site, axis, self.span)
        precip, pet = self._weather["precip"], self._weather["pet"]
        self.model = GRP(precip, pet, raw["q"][self.span], model.constants)

    @cached_property
    def _open_loop(self) -> np.ndarray:
        flow = self._on_axis(open_loop_flow(self._weather, self.site, self._settings))
        return np.where(self.present, flow, np.nan)

    def series(self, lead: int) -> Series:
        parameters = self.site.parameters
        states = self.model.states(parameters)
        gaps = np.cumsum(~self.present)
        whole = gaps == later(gaps, lead)  # no forcing is missing between issue and valid time
        q_sim = np.where(whole, self._on_axis(self.model.forecast(parameters, lead)), np.nan)
        latest = self._on_axis(self.model.forecast(parameters, 1))
        return (
            self._raw
            | {"q_sim": q_sim, OPEN_LOOP: self._open_loop}
            | {name: later(self._on_axis(states[name]), lead) for name in GRP_STATES}
            | last_known(self._raw["q"], latest, lead, STALE_HOURS)
        )

    def _on_axis(self, values: np.ndarray) -> np.ndarray:
        placed = np.full(len(self.present), np.nan)
        placed[self.span] = values
        return placed


def grp_weather(raw: Series, site: Site, axis: TimeAxis, steps: slice) -> Series:
    """GRP's forcing over `steps`. Across a gap its stores only drain."""
    raw = _with_hourly_pet(raw, site, axis)
    return {name: np.nan_to_num(raw[name][steps]) for name in ("precip", "pet")}


def open_loop_flow(weather: Mapping[str, np.ndarray], site: Site, model: GrpSettings) -> np.ndarray:
    """GRP's flow when no observation ever updates it."""
    unobserved = np.full(len(weather["pet"]), np.nan)
    run = GRP(weather["precip"], weather["pet"], unobserved, model.constants)
    return run.states(site.parameters)["outflow"]


def with_outage_series(layout: Layout, model: ModelSettings) -> Layout:
    """The layout of forecasts, with the series that serve them while a gauge is out."""
    added = (RECENT, OPEN_LOOP) if isinstance(model, GrpSettings) else (RECENT,)
    return replace(layout, series=tuple(dict.fromkeys([*layout.series, *added])))


def _with_hourly_pet(raw: Series, site: Site, axis: TimeAxis) -> Series:
    return raw | ({"pet": hourly_pet(raw["temp"], site.lat, axis)} if site.oudin else {})


def hourly_pet(temp: np.ndarray, lat: float, axis: TimeAxis) -> np.ndarray:
    """Oudin's, from each day's mean temperature, spread over the hours of daylight."""
    hours = axis.start // 3600 + np.arange(axis.length)
    day, known = hours // 24 - hours[0] // 24, np.isfinite(temp)
    mean = np.bincount(day, np.where(known, temp, 0)) / np.maximum(np.bincount(day, known), 1)
    daily = oudin_pet(np.where(known, mean[day], np.nan), day_of_year(axis), lat)
    return daily * _SUNSHINE[hours % 24]
