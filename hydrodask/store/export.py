"""Writing a selection as CSV, Parquet or NetCDF, a few catchments at a time."""

import errno
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xarray as xr
from xarray.backends.common import ArrayWriter

from hydrodask.errors import InputError
from hydrodask.files import replacing_path
from hydrodask.store.cf import as_time_series
from hydrodask.store.reader import StudyReader
from hydrodask.store.tables import escape_formulas

_KEYS = ("catchment", "lead", "lead_hours", "date", "end")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in {', '.join(_WRITERS)}")


def blocks_of(selected: xr.Dataset) -> Iterator[xr.Dataset]:
    first = 0
    for size in selected["q"].chunksizes["catchment"]:
        yield selected.isel(catchment=slice(first, first := first + size))


def export(
    study: StudyReader, selected: xr.Dataset, path: Path, blocks: Iterable[xr.Dataset] | None = None
) -> None:
    """The format follows the suffix. The file appears only when it is whole.

    `blocks` are `blocks_of(selected)`, if they are computed elsewhere.
    """
    check_suffix(path)
    if blocks is None:
        blocks = (block.compute(scheduler="synchronous") for block in blocks_of(selected))
    if path.suffix.lower() == ".nc":
        selected = as_time_series(selected, study.catchments)
    with replacing_path(path) as temporary:
        _WRITERS[path.suffix.lower()](selected, blocks, temporary)


def _frames(selected: xr.Dataset, blocks: Iterable[xr.Dataset]) -> Iterator[pd.DataFrame]:
    """A row a catchment and step, and a column for each quantile, member and threshold."""
    time, scattered = selected.indexes["time"], selected.encoding.get("scattered")
    daily = not (np.asarray(time.hour).any() or np.asarray(time.minute).any())
    dates = np.asarray(time.strftime("%Y-%m-%d" if daily else "%Y-%m-%d %H:%M"), object)
    for block in blocks:
        block = block.assign_coords(time=dates).rename(time="date")
        *order, last = block["q"].dims
        plain = [name for name in ("missing", "observed", "q_obs", "q_sim") if name in block]
        frame = block[["q", *plain]].isel({last: 0}).to_dataframe(order).reset_index()
        parts = [frame[[*filter(frame.__contains__, _KEYS), *plain]]]
        for name in filter(block.__contains__, ("q", "p_exceed")):
            dim, values = block[name].dims[-1], block[name].to_numpy()
            prefix = "member" if dim == "member" else name
            columns = [f"{prefix}_{at:.10g}" for at in block[dim].to_numpy()]
            parts.append(pd.DataFrame(values.reshape(len(frame), -1), columns=columns))
        parts.append(pd.DataFrame({"units": block["q"].attrs["units"]}, frame.index))
        yield pd.concat(parts, axis=1)[frame["q"].notna() if scattered else slice(None)]


def _write_csv(selected: xr.Dataset, blocks: Iterable[xr.Dataset], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(_frames(selected, blocks)):
            escape_formulas(frame).to_csv(file, header=not number, index=False, lineterminator="\n")


def _write_parquet(selected: xr.Dataset, blocks: Iterable[xr.Dataset], path: Path) -> None:
    real_dates = isinstance(selected.indexes["time"], pd.DatetimeIndex)
    tables = (
        pa.Table.from_pandas(
            frame.assign(date=pd.to_datetime(frame["date"])) if real_dates else frame,
            preserve_index=False,
        )
        for frame in _frames(selected, blocks)
    )
    first = next(tables)
    if not len(first):  # text with no rows has no type
        first = next((table for table in tables if len(table)), first)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))


def _write_netcdf(selected: xr.Dataset, blocks: Iterable[xr.Dataset], path: Path) -> None:
    import netCDF4

    try:
        # Not to_netcdf: it leaves a file that failed to the collector, which prints a traceback.
        with netCDF4.Dataset(path, "w") as file:
            # The writer keeps lazy variables for later, and they are written here instead.
            selected.dump_to_store(xr.backends.NetCDF4DataStore(file), writer=ArrayWriter())
            first = 0
            for block in blocks:
                rows = slice(first, first := first + block.sizes["catchment"])
                for name, values in block.items():
                    file[str(name)][rows] = values.to_numpy()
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


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}
