"""A catchment's bands beside its observations, as the charts draw them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.report.series import DAY, Day, band_levels, between, dates_of, has_level, open_store
from hydrodask.scores.levels import are_dense, quantile_at
from hydrodask.store.results import LeadStore, ResultStore
from hydrodask.store.selection import exceedance
from hydrodask.store.study import StudyFolder

SERIES = ("q", "q_sim", "precip", "snowpack")
NOT_FLOWS = ("time", "date", "precip", "snowpack")


@dataclass(frozen=True)
class Flows:
    """`table` has time, date, the `SERIES`, median, and low0, high0... for each band."""

    table: pd.DataFrame
    bands: list[str]
    median: str  # what the column `median` holds
    cut: bool  # whether earlier steps were left out

    def times(self, factor: float) -> "Flows":
        flows = self.table.columns.difference(NOT_FLOWS)
        return replace(self, table=self.table.assign(**self.table[flows] * factor))

    def last_days(self, days: int) -> "Flows":
        last = self.last_time(days)
        kept = self.table["time"].between(last - days * DAY, last, inclusive="right")
        return replace(self, table=self.table[kept].reset_index(drop=True))

    def last_time(self, days: int) -> int:
        """Return the end of the last such stretch that has a fair share of the observed bands.

        That is half as many as the fullest has. With no observation, every band counts.
        """
        time, q = (self.table[name].to_numpy() for name in ("time", "q"))
        banded = np.isfinite(self.table["low0" if self.bands else "median"].to_numpy())
        choices = (time[rows] for rows in (banded & np.isfinite(q), banded))
        ends = next((own for own in choices if len(own)), time)
        counts = np.arange(1, len(ends) + 1) - np.searchsorted(ends, ends - days * DAY, "right")
        return int(ends[2 * counts >= counts.max()][-1])


class _Rows:
    """A variable by catchment. It keeps the last chunk, so catchments in order cost one reading."""

    def __init__(self, path: Path, name: str, lead: Any) -> None:
        values, axis = open_store(path)[name], ResultStore.open(path).axis
        levels = tuple(values.indexes.get("quantile", ())) or None
        self._store = ResultStore(path, axis, values.encoding["chunks"][0], levels)
        if "lead" in values.dims:
            leads = tuple(values.indexes["lead"])
            self._store = LeadStore.for_each(self._store, leads)[leads.index(lead)]
        self._name, self._ids = name, values.indexes["catchment"]
        self._number, self._chunk = -1, np.empty(0)

    def __getitem__(self, catchment: str) -> np.ndarray:
        number, row = divmod(self._ids.get_loc(catchment), self._store.chunk)
        if number != self._number:
            self._number, self._chunk = number, self._store.read_chunk(self._name, number)
        return self._chunk[row]


class FlowReader:
    """One method's predictions at one lead. Every array is along their steps."""

    def __init__(self, folder: StudyFolder, method: str, lead: Any = None) -> None:
        predicted, simulated = open_store(folder.predictions(method)), open_store(folder.simulation)
        self.method, self.dates = method, dates_of(predicted["time"])
        self.levels = predicted["quantile"].to_numpy()
        self.bands = band_levels(self.levels)
        self.quantiles = _Rows(folder.predictions(method), "q", lead)
        self._series = {n: _Rows(folder.simulation, n, lead) for n in SERIES if n in simulated}
        self._steps = simulated.indexes["time"].get_indexer(predicted.indexes["time"])
        self._forecasts, self._is_filled = lead is not None, "observed" in simulated

    def series(self, catchment: str, name: str) -> np.ndarray:
        if name not in self._series:
            return np.full(len(self._steps), np.nan)
        return np.where(self._steps < 0, np.nan, self._series[name][catchment][self._steps])

    def marks(self, quantiles: np.ndarray) -> dict[str, np.ndarray]:
        """Return the ends of each band, and the median: NaN if it was not kept."""
        names = [f"{end}{n}" for n in range(len(self.bands)) for end in ("low", "high")]
        wanted = [*(end for ends in self.bands.values() for end in ends), 0.5]
        values = quantile_at(quantiles, self.levels, wanted).T
        if len(self.levels) > 1 and not has_level(self.levels, 0.5):
            values[-1] = np.nan
        values[np.isinf(values)] = np.nan
        return dict(zip([*names, "median"], values, strict=True))

    def read(
        self, catchment: str, start: Day = None, end: Day = None, most: int | None = None
    ) -> Flows:
        """Of more than `most` steps, the last are kept."""
        span = self._span(start, end)
        cut = bool(most and span.stop - span.start > most)
        span = slice(span.stop - most, span.stop) if most and cut else span
        series = {name: self.series(catchment, name)[span] for name in SERIES}
        marks = self.marks(self.quantiles[catchment][span])
        if self._is_filled:  # a band opens from a gap's edges
            beside = np.convolve(np.isnan(series["q"]), [1, 1, 1])[1:-1] > 0
            marks = {name: np.where(beside, own, np.nan) for name, own in marks.items()}
        dates = {name: own.array[span] for name, own in self.dates.items()}
        table, line = pd.DataFrame(dates | series | marks), "Median"
        if len(self.levels) == 1 and not has_level(self.levels, 0.5):
            line = f"{100 * self.levels[0]:g} % quantile"
        return Flows(_as_issued(table) if self._forecasts else table, list(self.bands), line, cut)

    def chances(
        self, catchment: str, threshold: float, start: Day = None, end: Day = None
    ) -> np.ndarray | None:
        """Return the chance of a greater flow at each step, if enough levels were kept."""
        if not are_dense(self.levels) or np.isnan(threshold):
            return None
        quantiles = self.quantiles[catchment][self._span(start, end)]
        return exceedance(quantiles, self.levels, np.array([threshold]))[:, 0]

    def _span(self, start: Day, end: Day) -> slice:
        dates = self.dates["date"]
        if not len(steps := between(dates, start, end)):
            raise InputError(
                f"Nothing is predicted from {start or 'the start'} to {end or 'the end'}: the "
                f"predictions run from {dates.iloc[0]} to {dates.iloc[-1]}."
            )
        return slice(steps[0], steps[-1] + 1)


def recent_days(folder: StudyFolder, catchment: str, first_day: str) -> pd.DataFrame:
    """Return time, date and the `SERIES` of the days before a forecast's first."""
    store = open_store(folder.simulation).sel(catchment=catchment)
    series = {name: store[name].to_numpy() if name in store else np.nan for name in SERIES}
    table = dates_of(store["time"]).assign(**series)
    return table[table["date"] < first_day]


def _as_issued(table: pd.DataFrame) -> pd.DataFrame:
    """Without the steps between forecasts, where these are issued less often than every step."""
    steps = np.flatnonzero(table["q_sim"].notna())
    usual = np.median(np.diff(steps)) if len(steps) > 2 else 1
    if usual == 1:
        return table
    breaks = steps[:-1][np.diff(steps) > 2 * usual] + 1
    return table.iloc[np.union1d(steps, breaks)].reset_index(drop=True)
