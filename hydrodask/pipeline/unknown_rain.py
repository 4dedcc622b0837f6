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
from hydrodask.methods.updating.updater import HISTORY, WEEK, Updated
from hydrodask.pipeline.bands import Bands
from hydrodask.scores.mixture import mixed_quantiles
from hydrodask.sources.forecasting import later
from hydrodask.spans import extent, mask_of
from hydrodask.store.axis import date_of, day_numbers, day_of_year, steps_a_year
from hydrodask.store.tables import Row

_RUNS = 40
_ROWS_AT_ONCE = 2048  # bands, each held for every run
_SEASON, _YEARS = 45, 15  # days on each side of a gap's date, and years before it
_NEGLIGIBLE = 0.02  # of the simulation's root in the wettest run, which is 6 % of the flow
_EVIDENCE = 0.5  # the power of the flows' likelihood, as no run has the very rain that fell
_NAMED_DAYS = 30  # before the first band, within which a gap is named


@dataclass(frozen=True)
class UnknownRain:
    shifts: np.ndarray  # of the flow to the POWER, by (run, step)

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
        shifts[:, record] *= shifts[:, record].max(axis=0) > _NEGLIGIBLE * plain
        return cls(shifts)

    def widened(self, bands: Bands) -> Bands:
        flows = bands.flows.copy()
        for rows in _in_parts(self.shifts[:, bands.steps].max(axis=0) > 0, _ROWS_AT_ONCE // 4):
            moved = [_moved(flows[rows], own[bands.steps[rows]]) for own in self.shifts]
            flows[rows] = mixed_quantiles(np.stack(moved))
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
        is_affected = trailing_mean(shifts.max(axis=0), WEEK)[valid] > 0
        for rows in _in_parts(is_affected, max(1, _ROWS_AT_ONCE // len(plain))):
            needed = mask_of(((max(0, day - HISTORY), day) for day in valid[rows]), len(span))
            runs = [update(partial(_moved_days, shift=own, needed=needed), rows) for own in shifts]
            for one, each in zip(plain, zip(*runs, strict=True), strict=True):
                fits = np.array([own.likelihood for own in each])
                weights = np.exp(_EVIDENCE * (fits - fits.max(axis=0)))
                one.flows[rows] = mixed_quantiles(np.stack([own.flows for own in each]), weights)
                one.suspect[rows] = np.all([own.suspect for own in each], axis=0)
        return plain


def _in_parts(mask: np.ndarray, size: int) -> Iterator[np.ndarray]:
    rows = np.flatnonzero(mask)
    return (rows[first : first + size] for first in range(0, len(rows), size))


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
    """Move flows by (step, level) by each step's shift."""
    flows, rows = flows.copy(), shift != 0
    flows[rows] = np.maximum(flows[rows] ** POWER + shift[rows, None], 0) ** (1 / POWER)
    return flows


def _moved_days(days: Days, shift: np.ndarray, needed: np.ndarray) -> Days:
    """Flows that are not `needed` are left out, as weighing each would take most of the time."""
    ceiling = _moved(days.ceiling[:, None], np.maximum(shift, 0))[:, 0]
    q = np.where(needed, days.q, np.nan)
    return replace(days, bands=_moved(days.bands, shift), q=q, ceiling=ceiling)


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
