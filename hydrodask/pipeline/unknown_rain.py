"""Widening the bands that follow a gap in the precipitation, which ingest filled with zero.

The model is run again with the gap given the rain of earlier spells of its length and season. The
band is then the mixture of its copies, each moved as the simulation was.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import RECENT, Series, Site
from hydrodask.features.series import trailing_mean
from hydrodask.methods.updating.errors import POWER, Days
from hydrodask.methods.updating.updater import WEEK, Updated
from hydrodask.pipeline.bands import Bands
from hydrodask.scores.mixture import mixed_quantiles
from hydrodask.sources.forecasting import later
from hydrodask.spans import extent, mask_of
from hydrodask.store.axis import date_of, day_numbers, day_of_year, steps_a_year
from hydrodask.store.tables import Row

_RUNS = 40
# The runs are ranked at each step, and cut here into groups. Rain is skewed, so most are wet ones.
_CUTS = np.array([0, 18, 28, 34, 37, 39, _RUNS])
_WEIGHTS = np.diff(_CUTS) / _RUNS
_SEASON, _YEARS = 45, 15  # days on each side of a gap's date, and years before it
_NEGLIGIBLE = 0.02  # of the simulation's root, which is 6 % of the flow
_EVIDENCE = 0.5  # the power of the flows' likelihood, as no run has the very rain that fell
_NAMED_DAYS = 30  # before the first band, within which a gap is named


@dataclass(frozen=True)
class UnknownRain:
    shifts: np.ndarray  # of the flow to the POWER, by (group of runs, step)

    @classmethod
    def of(cls, block: CatchmentSet, site: Site, series: Series) -> "UnknownRain | None":
        if not site.unknown_rain:
            return None
        axis, raw = block.split.axis, {name: own.astype(float) for name, own in series.items()}
        if not (rerun := block.source.rerun(raw, site, axis)):
            return None
        (weather, flow_of), record = rerun, extent(block.source.forced_steps(raw, site.oudin))
        plain, shifts = flow_of(weather) ** POWER, np.zeros((_RUNS, axis.length), np.float32)
        for run, rain in zip(shifts, _possible_rain(block, site, raw["precip"]), strict=True):
            wetter = {**weather, "precip": weather["precip"] + rain[record]}
            run[record] = flow_of(wetter) ** POWER - plain
        if block.source.is_forecast:  # the gauge has shown what had arrived by the issue
            delay = block.lead.delay(site, block.layout.step_hours)
            seen = np.nan_to_num([later(run, delay) for run in shifts]) * (series[RECENT] == 1)
            shifts = np.maximum(shifts - seen, 0)
        groups = np.add.reduceat(np.sort(shifts, axis=0), _CUTS[:-1]) / np.diff(_CUTS)[:, None]
        groups[:, record] *= groups[-1, record] > _NEGLIGIBLE * plain
        return cls(groups.astype(np.float32))

    def widened(self, bands: Bands) -> Bands:
        flows, rows = bands.flows.copy(), self.shifts[-1, bands.steps] > 0
        if rows.any():
            moved = [_moved(flows[rows], own[bands.steps[rows], None]) for own in self.shifts]
            flows[rows] = _mixed(moved, np.ones(rows.sum()))
        return Bands(bands.steps, flows)

    def updated(
        self,
        plain: list[Updated],
        span: range,
        valid: np.ndarray,
        update: Callable[[Callable[[Days], Days], np.ndarray], list[Updated]],
    ) -> list[Updated]:
        """Mix the forecasts of the days `valid` of `span` over the possible rain.

        `update` makes those of some of the days again, with a change to their `Days`. A run counts
        for more the better it explains the last flows.
        """
        shifts = self.shifts[:, span.start : span.stop]
        rows = trailing_mean(shifts[-1], WEEK)[valid] > 0
        if not rows.any():
            return plain
        runs = [update(partial(_moved_days, shift=own), rows) for own in shifts]
        for one, each in zip(plain, zip(*runs, strict=True), strict=True):
            fits = np.array([own.likelihood for own in each])
            weights = np.exp(_EVIDENCE * (fits - fits.max(axis=0)))
            one.flows[rows] = _mixed([own.flows for own in each], weights)
            one.suspect[rows] = np.all([own.suspect for own in each], axis=0)
        return plain


def _possible_rain(block: CatchmentSet, site: Site, precip: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each run's rain in the gaps. A gap gets evenly spaced ranks of the earlier spells."""
    axis, drawn = block.split.axis, []
    days, dates = day_of_year(axis), day_numbers(axis)
    known = np.isfinite(precip) & ~mask_of(site.unknown_rain, len(precip))
    totals, counts = (np.cumsum(np.append(0, own)) for own in (np.nan_to_num(precip), known))
    for start, stop in site.unknown_rain:
        if stop > len(precip):
            continue
        length = stop - start
        firsts = np.arange(max(0, start - _YEARS * steps_a_year(axis)), start - length + 1)
        in_season = abs((days[firsts] - days[start] + 182) % 365 - 182) <= _SEASON
        firsts = firsts[in_season & (counts[firsts + length] - counts[firsts] == length)]
        if firsts.size:
            ranked = firsts[np.argsort(totals[firsts + length] - totals[firsts], kind="stable")]
            ranks = np.random.default_rng(dates[start]).permutation(_RUNS) + 0.5
            drawn.append((start, length, ranked[(ranks / _RUNS * len(ranked)).astype(int)]))
    for run in range(_RUNS):
        rain = np.zeros(len(precip))
        for start, length, firsts in drawn:
            rain[start : start + length] = precip[firsts[run] : firsts[run] + length]
        yield rain


def _moved(flows: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return np.where(shift, np.maximum(flows**POWER + shift, 0) ** (1 / POWER), flows)


def _moved_days(days: Days, shift: np.ndarray) -> Days:
    ceiling = _moved(days.ceiling, np.maximum(shift, 0))
    return replace(days, bands=_moved(days.bands, shift[:, None]), ceiling=ceiling)


def _mixed(runs: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    return mixed_quantiles(np.stack(runs), _WEIGHTS[:, None] * weights)


def rain_cautions(catchments: CatchmentSet) -> Iterator[Row]:
    """Name the catchments with a gap among the steps to predict, or shortly before."""
    axis, steps = catchments.split.axis, catchments.split.test
    first = steps.start - _NAMED_DAYS * 24 / catchments.layout.step_hours
    for site in catchments.sites if catchments.source.parameters else ():
        if gaps := [(a, b) for a, b in site.unknown_rain if b > first and a < steps.stop]:
            ends = dict.fromkeys(date_of(axis, step) for step in (gaps[-1][0], gaps[-1][1] - 1))
            others = f", the last of {len(gaps):,} gaps" if len(gaps) > 1 else ""
            note = f"no precipitation is known for {' to '.join(ends)}{others}"
            yield {"catchment": site.id, "caution": "unknown-rain", "note": note}
