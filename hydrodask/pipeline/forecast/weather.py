"""The members of a forecast: a catchment's past, followed by each version of the coming weather."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site
from hydrodask.pipeline.climate import Forcing
from hydrodask.pipeline.new_data import DailyOptions, check_flow_unit
from hydrodask.pipeline.pet import pet_as_studied
from hydrodask.readers.members import mean_of
from hydrodask.readers.tables.table import listed
from hydrodask.store.axis import date_of, day_numbers, offset_of, part_of
from hydrodask.store.catchments import CatchmentStore, TimeAxis

LEAST_YEARS, _MOST_YEARS = 5, 50  # of past weather, as members


class WeatherOptions(DailyOptions):
    is_weather: ClassVar[bool] = True


class NoForecastError(Exception):
    """Says why a catchment gets none."""


def _driving(studied: CatchmentSet) -> list[str]:
    """Name the series that the weather gives."""
    layout = studied.layout
    return [*layout.forcing, *layout.further_forcing, *studied.source.given_series]


def check_weather(
    store: CatchmentStore, path: Path, studied: CatchmentSet, ids: Sequence[str]
) -> None:
    if store.archive:
        raise InputError(f"{path} is an archive of forecasts. Give one run, with no `issued`.")
    if not {*ids} & {*store.ids}:
        raise InputError(
            f"The data has {listed(ids, 3)}, and the weather has no such catchment: {path} has "
            f"{listed(store.ids, 3)}. Give the same ids or, for one river, set "
            'weather.columns.catchment = "".'
        )
    needed = set(_driving(studied))
    if absent := sorted(needed - {"pet", *store.variables}):
        raise InputError(
            f"{path} has no {', '.join(absent)}, which the study needs; it has "
            f'{", ".join(store.variables)}. Name a column with weather.columns.{absent[0]} = "...".'
        )
    if studied.source.given_series:
        check_flow_unit(store, studied)


@dataclass(frozen=True)
class Weather:
    """That of a store or, with none, that of each past year."""

    store: Path | None = None
    positions: Mapping[str, int] = field(default_factory=dict)  # by catchment
    problems: Mapping[str, str] = field(default_factory=dict)  # of those that could not be read

    @property
    def most_members(self) -> int:
        return (CatchmentStore(self.store).members or 1) if self.store else _MOST_YEARS

    def of_block(self, block: CatchmentSet) -> "Weather":
        kept = {id: self.positions[id] for id in block.ids if id in self.positions}
        return Weather(self.store, kept, {id: self.problems[id] for id in kept})

    def members(self, block: CatchmentSet) -> Iterator[tuple[Site, Series, Series] | str]:
        """Yield each site, its series up to the issue, and its weather by (member, day).

        The block's test steps are the days to forecast. For a site with none, yield the reason.
        """
        given = self._read(block)
        for site, raw in block.raw():
            try:
                yield site, *self._of_site(block, site, raw, given)
            except NoForecastError as reason:
                yield str(reason)

    def _read(self, block: CatchmentSet) -> tuple[int, dict[str, Series]]:
        """Return the step at which the store starts, and its series for each catchment."""
        if self.store is None:
            return 0, {}
        store, rows = CatchmentStore(self.store), list(self.positions.values())
        names = dict.fromkeys(["precip", "temp", "pet", *_driving(block)])
        arrays = {name: store.ensemble(name, rows) for name in names} if rows else {}
        each = {id: {k: v[n] for k, v in arrays.items()} for n, id in enumerate(self.positions)}
        return offset_of(store.axis, block.split.axis) or 0, each

    def _of_site(
        self, block: CatchmentSet, site: Site, raw: Series, given: tuple[int, dict[str, Series]]
    ) -> tuple[Series, Series]:
        days, axis, first = block.split.test, block.split.axis, given[0]
        past = {name: _resized(values, days.start) for name, values in raw.items()}
        needed = [name for name in _driving(block) if not (name == "pet" and site.oudin)]
        needed = [name for name in needed if np.isfinite(past[name]).any()]
        if self.store is None:
            coming = {name: _past_years(past[name], days, axis) for name in needed}
        elif site.id not in given[1]:
            raise NoForecastError("the weather has no such catchment")
        elif problem := self.problems[site.id]:
            raise NoForecastError(problem)
        else:
            members = given[1][site.id]
            if "pet" in needed:
                members = members | {"pet": _with_pet(past, members, site, first, axis)}
            coming = {name: _completed(past[name], members[name], first, days) for name in needed}
        forced = block.source.forced_steps(past, site.oudin)
        if not forced[-1]:
            last = f" after {date_of(axis, np.flatnonzero(forced)[-1])}" if forced.any() else ""
            raise NoForecastError(
                f"no {' and '.join(block.source.inputs(site.oudin))}{last}: give them up to "
                f"{date_of(axis, days.start - 1)}"
            )
        return past, self._unbroken(coming, days, axis)

    def _unbroken(self, coming: Series, days: range, axis: TimeAxis) -> Series:
        """End each member at its first gap. Of past years, only whole ones serve."""
        known = np.logical_and.accumulate(np.isfinite(list(coming.values())).all(axis=0), axis=1)
        if self.store is None:
            members = np.flatnonzero(known[:, -1])[:_MOST_YEARS]
            if len(members) < LEAST_YEARS:
                raise NoForecastError(
                    f"only {len(members)} past years have weather for these days, and it takes "
                    f"{LEAST_YEARS}: give data that follows the study's record, or the weather"
                )
        elif not len(members := np.flatnonzero(known[:, 0])):
            raise NoForecastError(f"the weather lacks {date_of(axis, days.start)}")
        return {name: np.where(known, values, np.nan)[members] for name, values in coming.items()}


def _resized(values: np.ndarray, length: int) -> np.ndarray:
    return np.append(values[:length], np.full(max(0, length - len(values)), np.nan))


def _with_pet(past: Series, members: Series, site: Site, first: int, axis: TimeAxis) -> np.ndarray:
    """Return the members' PET, estimated where they have none. Forecasts seldom do."""
    pet, before = members["pet"], part_of(axis, range(len(past["pet"])))
    record = Forcing(past["pet"], before), Forcing(past["temp"], before)
    ahead = part_of(axis, range(first, first + pet.shape[1]))
    return np.where(np.isnan(pet), pet_as_studied(*record, site.lat, members["temp"], ahead), pet)


def _completed(past: np.ndarray, members: np.ndarray, first: int, days: range) -> np.ndarray:
    """Return the members' days ahead. The last days that `past` lacks get their mean, in place."""
    lacking = range(max(first, int(np.flatnonzero(np.isfinite(past))[-1]) + 1), days.start)
    if lacking:
        past[lacking.start :] = mean_of(members[:, lacking.start - first : days.start - first])
    return members[:, days.start - first : days.stop - first]


def _past_years(past: np.ndarray, days: range, axis: TimeAxis) -> np.ndarray:
    """Return the same dates of each year that is over by then, the latest first."""
    dates = day_numbers(axis)
    earlier = dates[days.start] - 10_000 * np.arange(1, len(past) // 360 + 1)
    starts = np.searchsorted(dates, earlier[earlier >= dates[0]])
    starts = starts[starts + len(days) <= days.start]
    return past[starts[:, None] + np.arange(len(days))]
