"""Reading the study's stores, a chunk at a time and without Dask."""

import functools
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.units import UNKNOWN, spelt
from hydrodask.scores.levels import WIDEST_GAP, quantile_at
from hydrodask.store.catchments import CHUNK
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import StudyFolder
from hydrodask.transforms import Log

BANDS = (95, 90, 50)
DAY = 86_400_000  # ms
Day = str | date | None


def open_store(path: Path) -> xr.Dataset:
    """A report opens each store many times. Its metadata tell whether it is still the same."""
    return _opened(path, (path / ".zmetadata").read_bytes())


@functools.lru_cache(maxsize=32)
def _opened(path: Path, _metadata: bytes) -> xr.Dataset:
    # With chunks, reading would go to whichever Dask cluster the caller has open.
    return xr.open_dataset(
        path, engine="zarr", cache=False, decode_times=False, decode_timedelta=False
    )


def spelt_rate(symbol: str) -> str:
    if symbol == UNKNOWN:
        return "the data's unit"
    return spelt(symbol) + "/step" * (symbol in ("mm", "in", "kg m-2"))


def flow_unit(path: Path) -> str:
    return spelt_rate(open_store(path)["q"].attrs.get("units", "mm"))


def is_level(path: Path) -> bool:
    return open_store(path)["q"].attrs.get("long_name", "").endswith("water level")


def dates_of(time: xr.DataArray) -> pd.DataFrame:
    """Each step as text (`date`), and as milliseconds on the real calendar (`time`)."""
    steps = time.to_numpy().astype(np.int64).tobytes()
    return _decoded_dates(steps, time.attrs["units"], time.attrs.get("calendar", "standard"))


@functools.lru_cache(maxsize=1)  # years of hours take seconds, and every method has the same
def _decoded_dates(steps: bytes, units: str, calendar: str) -> pd.DataFrame:
    dates = cftime.num2date(np.frombuffer(steps, np.int64), units, calendar)
    year, month, day, hour, minute = np.array(
        [(d.year, d.month, d.day, d.hour, d.minute) for d in dates], np.int64
    ).T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[ms]").astype(np.int64) for m in (months, months + 1))
    within = ((day - 1) * 1440 + hour * 60 + minute) * 60_000
    # A month of a model's calendar is fitted into the real one, where 30 February has no place.
    days = {"360_day": 30, "all_leap": 29, "366_day": 29}.get(calendar)
    if days:
        fitted = within * ((following - first) / (days * DAY))
        within = np.where((month == 2) | (days == 30), fitted, within).astype(np.int64)
    length = 16 if (hour | minute).any() else 10
    return pd.DataFrame({"time": first + within, "date": [str(d)[:length] for d in dates]})


def _bound(value: Day, name: str) -> str:
    text = str(value).replace("T", " ")
    month, day = r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
    if not re.fullmatch(rf"\d{{4}}(-{month}(-{day}( \d\d:\d\d(:\d\d)?)?)?)?", text):
        raise InputError(f"{name}: {value!r} is not a date. Write 2015, 2015-03 or 2015-03-31.")
    return text


def between(dates: pd.Series, start: Day, end: Day) -> np.ndarray:
    """Positions from `start` to `end`, both included, whether they name a year, month or day."""
    inside, width = np.ones(len(dates), bool), len(dates.iloc[0])
    if start is not None:
        inside &= dates >= _bound(start, "start")[:width]
    if end is not None:
        last = _bound(end, "end")
        inside &= dates.str[: len(last)] <= last
    return np.flatnonzero(inside)


def band_levels(levels: np.ndarray) -> dict[str, tuple[float, float]]:
    """The bands to draw, widest first: the usual ones, or else those of the levels kept."""
    central = {f"{band} %": (0.5 - band / 200, 0.5 + band / 200) for band in BANDS}
    usual = {
        name: ends for name, ends in central.items() if all(has_level(levels, e) for e in ends)
    }
    if usual:
        return usual
    outer = list(zip(levels[: len(levels) // 2], levels[::-1], strict=False))[: len(BANDS)]
    return {
        f"{100 * (b - a):g} %" if np.isclose(a + b, 1) else f"{100 * a:g}–{100 * b:g} %": (a, b)
        for a, b in outer
    }


def has_level(levels: np.ndarray, level: float) -> bool:
    """Whether the level was kept, or lies between two that are at most 0.02 apart."""
    below, above = levels[levels <= level + 1e-9], levels[levels >= level - 1e-9]
    return bool(len(below) and len(above) and above[0] - below[-1] <= WIDEST_GAP)


def predicted_errors(
    folder: StudyFolder, method: str, catchment: str, lead: Any, wanted: Sequence[float]
) -> pd.DataFrame:
    """For each scored step: `q_sim`, its `error`, and that error's quantiles near `wanted`."""
    place = {"catchment": catchment} | ({} if lead is None else {"lead": lead})
    predicted = open_store(folder.predictions(method))["q"].sel(place)
    levels = predicted["quantile"].to_numpy()
    at = sorted(
        {w if has_level(levels, w) else levels[np.abs(levels - w).argmin()] for w in wanted}
    )
    store = open_store(folder.simulation)[["q", "q_sim"]]
    place = {dim: at for dim, at in place.items() if dim in store.dims}
    series = store.sel(place).load().sel(time=predicted["time"])
    q, q_sim, quantiles = series["q"].to_numpy(), series["q_sim"].to_numpy(), predicted.to_numpy()
    scored = np.isfinite(q + quantiles[:, 0])
    errors = quantile_at(quantiles[scored], levels, at) - q_sim[scored, None]
    table = pd.DataFrame(errors, columns=[f"{level:g}" for level in at])
    return table.assign(q_sim=q_sim[scored], error=(q - q_sim)[scored])


def training_pairs(study: StudyReader, catchment: str, lead: Any) -> pd.DataFrame:
    """`q_sim` and `q` on the training period's steps that have both."""
    store = open_store(StudyFolder(study.path).simulation)[["q", "q_sim"]]
    steps = between(dates_of(store["time"])["date"], *study.config["periods"]["train"])
    series = store.sel({"catchment": catchment} | ({"lead": lead} if "lead" in store.dims else {}))
    pairs = {name: series[name].to_numpy()[steps] for name in ("q_sim", "q")}
    return pd.DataFrame(pairs, dtype=float).dropna()


def error_scale(study: StudyReader) -> pd.Series:
    """By catchment, the interquartile range of ln((q + δ) / (q_sim + δ)) in the training period."""
    store = open_store(StudyFolder(study.path).simulation)[["q", "q_sim"]]
    if "lead" in store.dims:
        store = store.isel(lead=0)
    steps = between(dates_of(store["time"])["date"], *study.config["periods"]["train"])
    scale = np.full(store.sizes["catchment"], np.nan)
    for first in range(0, len(scale) if len(steps) else 0, CHUNK):
        block = {"catchment": slice(first, first + CHUNK), "time": slice(steps[0], steps[-1] + 1)}
        observed, simulated = (store[name].variable[block].to_numpy() for name in ("q", "q_sim"))
        for position, (q, q_sim) in enumerate(zip(observed, simulated, strict=True), first):
            if (both := np.isfinite(q) & np.isfinite(q_sim)).any():
                log = Log.fit(q[both]).forward
                low, high = np.percentile(log(q[both]) - log(q_sim[both]), [25, 75])
                scale[position] = high - low
    return pd.Series(scale, pd.Index(store["catchment"].to_numpy().tolist(), name="catchment"))
