"""A study's predictions as CSV, Parquet or NetCDF, a few catchments at a time."""

import errno
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xarray as xr
from xarray.backends.common import ArrayWriter

from hydrodask.errors import InputError
from hydrodask.files import replacing_path
from hydrodask.readers.units import water_unit
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import holds_out_floods
from hydrodask.store.tables import escape_formulas

USUAL_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_DISCHARGE = "m3 s-1"


def selection(
    study: StudyReader,
    method: str | None = None,
    catchments: Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    quantiles: Sequence[float] | None = None,
    units: str = "mm",
    thresholds: Sequence[float] = (),
    lead: float | None = None,
) -> xr.Dataset:
    """Lazily: the quantiles `q`, `q_obs`, `q_sim`, and `p_exceed` for each threshold."""
    flows = _within(_at_lead(study.predictions(method), lead), catchments, start, end)
    stored, name = flows["quantile"].to_numpy(), flows.attrs["long_name"]
    factor, unit = _conversion(study, flows, units)
    flows = flows * factor
    levels = _levels(stored, quantiles)
    result = xr.Dataset({"q": _along_levels(_interpolated, flows, "quantile", levels)})
    result["q"].attrs = {"long_name": name, "units": unit}
    simulation = study.simulation.sel(catchment=flows["catchment"], time=flows["time"])
    if "lead" in simulation.dims:
        simulation = simulation.sel(lead=flows["lead"])
    for name, source in (("q_obs", "q"), ("q_sim", "q_sim")):
        if source in simulation:
            result[name] = simulation[source] * factor
            result[name].attrs = simulation[source].attrs | {"units": unit}
    scattered = "lead" in flows.dims or holds_out_floods(study.config)
    if "q_sim" in result and not scattered:
        # A warm-up's simulation is as wrong as its band would be.
        result["q_sim"] = result["q_sim"].where(flows.isel(quantile=0, drop=True).notnull())
    if len(thresholds):
        if len(stored) < len(LEVELS):
            raise InputError(
                "The probability of passing a flow needs all 200 quantiles, and this study kept "
                f"{len(stored)}. Remove predictions.quantiles from its config and run it again."
            )
        if not np.isfinite(thresholds).all():
            raise InputError(f"thresholds must be numbers, not {list(thresholds)}")
        result["p_exceed"] = _along_levels(exceedance, flows, "threshold", np.unique(thresholds))
        result["p_exceed"].attrs = {"long_name": "probability of a greater flow", "units": "1"}
        result["threshold"].attrs = {"units": unit}
    if scattered:
        result.encoding["scattered"] = True  # a table leaves out the steps that were not predicted
    result.attrs = {"method": method or study.methods[0], "source": "hydrodask"}
    result.attrs |= {"comment": study._limits} if study._limits else {}
    return result


def export(selected: xr.Dataset, path: Path) -> None:
    """The format follows the suffix. The file appears only when it is whole."""
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the name must end in {', '.join(writers)}")
    with replacing_path(path) as temporary:
        writers[path.suffix.lower()](selected, temporary)


def exceedance(flows: np.ndarray, levels: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """P(flow > threshold), linear between the levels; 1 below them all, and 0 above."""
    result = np.empty((len(flows), len(thresholds)))
    for column, threshold in enumerate(thresholds):
        reached = (flows <= threshold).sum(axis=1)
        upper = reached.clip(1, len(levels) - 1)
        low, high = (flows[np.arange(len(flows)), at] for at in (upper - 1, upper))
        share = (threshold - low) / np.where(high > low, high - low, 1)
        between = levels[upper - 1] + share * (levels[upper] - levels[upper - 1])
        result[:, column] = 1 - np.select([reached == 0, reached == len(levels)], [0, 1], between)
    result[np.isnan(flows[:, 0])] = np.nan
    return result


def _interpolated(flows: np.ndarray, levels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if np.isin(wanted, levels).all():
        return flows[:, np.searchsorted(levels, wanted)]
    return quantile_at(flows, levels, wanted)


def _along_levels(function: object, flows: xr.DataArray, dim: str, at: np.ndarray) -> xr.DataArray:
    levels = flows["quantile"].to_numpy()

    def by_rows(block: np.ndarray) -> np.ndarray:
        rows = function(block.reshape(-1, len(levels)), levels, at)  # type: ignore[operator]
        return rows.reshape(*block.shape[:-1], len(at)).astype(np.float32)

    return xr.apply_ufunc(
        by_rows,
        flows.rename(quantile="stored"),
        input_core_dims=[["stored"]],
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={"output_sizes": {dim: len(at)}},
    ).assign_coords({dim: at})


def _levels(stored: np.ndarray, asked: Sequence[float] | None) -> np.ndarray:
    complete = len(stored) == len(LEVELS)
    if asked is None or not len(asked):
        return np.array(USUAL_LEVELS) if complete else stored
    wanted = np.unique(np.asarray(asked, np.float64))
    if complete and not stored[0] <= wanted[0] <= wanted[-1] <= stored[-1]:
        raise InputError(f"quantiles must lie from {stored[0]:g} to {stored[-1]:g}")
    if not complete and not np.isin(wanted, stored).all():
        kept = ", ".join(f"{level:g}" for level in stored)
        raise InputError(f"This study kept only the quantiles {kept} (predictions.quantiles).")
    return wanted


def _at_lead(flows: xr.DataArray, lead: float | None) -> xr.DataArray:
    if lead is None:
        return flows
    leads = flows["lead"].to_numpy().tolist() if "lead" in flows.coords else []
    if lead not in leads:
        listed = ", ".join(f"{own:g}" for own in leads) or "none"
        raise InputError(f"There is no lead {lead}; the result has {listed}.")
    return flows.isel({flows["lead"].dims[0]: [leads.index(lead)]})


def _within(
    flows: xr.DataArray, catchments: Sequence[str] | None, start: object, end: object
) -> xr.DataArray:
    if catchments:
        known = flows["catchment"].to_numpy().tolist()
        wanted = {catchments} if isinstance(catchments, str) else set(map(str, catchments))
        if absent := sorted(wanted - set(known)):
            raise InputError(
                f"No prediction for {', '.join(absent)}. catchments.csv lists the study's "
                "catchments, and why any was set aside."
            )
        flows = flows.isel(catchment=[row for row, id in enumerate(known) if id in wanted])
    ends = [None if day is None else str(day) for day in (start, end)]
    for day in filter(None, ends):
        if not re.fullmatch(r"\d{4}(-\d\d){0,2}([ T][\d:]+)?", day):
            raise InputError(f"{day!r} is not a date: write it as 2015-06-30")
    index = flows.indexes["time"]
    try:
        flows = flows.sel(time=slice(*ends))
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"{' or '.join(filter(None, ends))} is not a day of the calendar"
        ) from None
    if not flows.sizes["time"]:
        raise InputError(
            f"No prediction in those dates: they run from {index[0]:%Y-%m-%d} to "
            f"{index[-1]:%Y-%m-%d}. `hydrodask predict` makes them for other days."
        )
    return flows


def _conversion(
    study: StudyReader, flows: xr.DataArray, units: str
) -> tuple[xr.DataArray | float, str]:
    stored = flows.attrs["units"]
    if units not in ("mm", "m3/s", "m³/s"):
        raise InputError(f'units must be "mm" or "m3/s", not {units!r}')
    if units == "mm" or stored == _DISCHARGE:
        return 1.0, stored
    given = None if stored in ("m", "cm") else water_unit(stored)  # bare lengths are levels
    if given is None:
        raise InputError(f"This study's unit is {stored}, which cannot be turned into m3/s.")
    if given.is_volume:
        return given.size / (given.seconds or 1), _DISCHARGE
    areas = study.catchments.set_index("catchment")["area"].loc[flows["catchment"].to_numpy()]
    if len(lacking := areas.index[~(areas > 0)]):
        raise InputError(f"m3/s needs an area, and there is none for {', '.join(lacking[:10])}")
    time = study.simulation.indexes["time"]
    seconds = given.seconds or (time[1] - time[0]).total_seconds()
    factor = (areas.to_numpy() * 1000 * given.size / seconds).astype(np.float32)
    return xr.DataArray(factor, {"catchment": flows["catchment"]}), _DISCHARGE


def _frames(selected: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row a catchment and step, and a column for each quantile and threshold."""
    time, scattered = selected.indexes["time"], selected.encoding.get("scattered")
    daily = not (np.asarray(time.hour).any() or np.asarray(time.minute).any())
    dates = time.strftime("%Y-%m-%d" if daily else "%Y-%m-%d %H:%M")
    selected = selected.assign_coords(time=np.asarray(dates, object)).rename(time="date")
    first = 0
    for size in selected["q"].chunksizes["catchment"]:
        block = selected.isel(catchment=slice(first, first := first + size)).compute(
            scheduler="synchronous"
        )
        columns = {name: block[name] for name in ("q_obs", "q_sim") if name in block}
        for name, dim in (("q", "quantile"), ("p_exceed", "threshold")):
            for at in block[dim].to_numpy() if name in block else []:
                columns[f"{name}_{at:.10g}"] = block[name].sel({dim: at}, drop=True)
        order = [dim for dim in block["q"].dims if dim != "quantile"]
        frame = xr.Dataset(columns).to_dataframe(order).reset_index()
        keys = [name for name in ("catchment", "lead", "lead_hours", "date") if name in frame]
        rows = block["q"][..., 0].notnull().to_numpy().ravel() if scattered else slice(None)
        frame = frame.loc[rows, [*keys, *columns]]
        yield frame.assign(units=block["q"].attrs["units"])


def _write_csv(selected: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(_frames(selected)):
            escape_formulas(frame).to_csv(file, header=not number, index=False, lineterminator="\n")


def _write_parquet(selected: xr.Dataset, path: Path) -> None:
    real_dates = isinstance(selected.indexes["time"], pd.DatetimeIndex)
    tables = (
        pa.Table.from_pandas(
            frame.assign(date=pd.to_datetime(frame["date"])) if real_dates else frame,
            preserve_index=False,
        )
        for frame in _frames(selected)
    )
    first = next(tables)
    if not len(first):  # text with no rows has no type
        first = next((table for table in tables if len(table)), first)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))


def _write_netcdf(selected: xr.Dataset, path: Path) -> None:
    import netCDF4

    plain = selected.drop_encoding()
    plain["catchment"] = np.array(plain["catchment"].to_numpy().tolist(), object)
    try:
        # Not to_netcdf: it leaves a file that failed to the collector, which prints a traceback.
        with netCDF4.Dataset(path, "w") as file:
            writer = ArrayWriter()
            plain.dump_to_store(xr.backends.NetCDF4DataStore(file), writer=writer)
            writer.sync(chunkmanager_store_kwargs={"scheduler": "synchronous"})
    except (RuntimeError, PermissionError) as error:
        # The library has only these two words for a full disk. A plain write gives the reason.
        with path.open("ab", buffering=0) as probe:
            try:
                for _ in range(16):
                    probe.write(bytes(2**16))
                os.fsync(probe.fileno())
            finally:
                probe.truncate(0)  # the library may keep the file open, and so its space
        raise OSError(errno.EIO, str(error)) from error
