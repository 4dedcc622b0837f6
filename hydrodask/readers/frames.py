"""A DataFrame or a Dataset written as the file that would hold it, for the readers to check."""

from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.cubes import EPOCH
from hydrodask.readers.names import DATE_PARTS, locate, meaning, split_unit
from hydrodask.readers.tables.table import listed
from hydrodask.readers.tables.times import is_daily

# NetCDF allows no slash in a name, such as "q [m3/s]". Headers and units are read alike with this.
WIDE_SLASH = "\N{FULLWIDTH SOLIDUS}"
_TIMES = ("datetime64", "datetime", "date", "period")


def write_frame(frame: pd.DataFrame, path: Path, columns: Mapping[str, str]) -> None:
    """Write Parquet, with the index as columns. `columns` is that of the [input] table."""
    import pyarrow.parquet

    arrays = {header: _array(values) for header, values in _columns(frame, columns).items()}
    pyarrow.parquet.write_table(pa.table(arrays), path)


def _columns(frame: pd.DataFrame, columns: Mapping[str, str]) -> dict[str, pd.Index | pd.Series]:
    if frame.columns.nlevels > 1:
        raise InputError("The DataFrame has several rows of headers. Stack all but one of them.")
    if twice := [name for name, count in Counter(map(str, frame.columns)).items() if count > 1]:
        raise InputError(f"The DataFrame has two columns called {listed(twice)}. Rename one.")
    named = {str(name): values for name, values in frame.items()}
    levels = [frame.index.get_level_values(number) for number in range(frame.index.nlevels)]
    named = {str(level.name): level for level in levels if level.name is not None} | named
    unnamed = [level for level in levels if level.name is None]

    def lacks(*names: str) -> bool:
        return not any(locate(list(named), name, columns) for name in names)

    if lacks("date"):
        times = [level for level in unnamed if _holds_times(level)]
        if not times and lacks(*DATE_PARTS):
            others = [name for name in named if not meaning(name) and _holds_times(named[name])]
            # A lone index of text, as `read_csv` leaves it, can only be the dates.
            text = [level for level in unnamed[-1:] if level.inferred_type == "string"]
            times = [named.pop(others[0])] if len(others) == 1 else text
        if times:
            named[columns.get("date") or "date"] = times[-1]
            unnamed = [level for level in unnamed if level is not times[-1]]
    # `concat` of a dict of frames leaves their keys in a first level with no name.
    is_keyed = len(levels) > 1 and unnamed and unnamed[0] is levels[0]
    if is_keyed and lacks("catchment") and not _holds_times(levels[0]):
        named[columns.get("catchment") or "catchment"] = levels[0]
    return named


def _holds_times(values: pd.Index | pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in _TIMES


def _array(values: pd.Index | pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    try:
        array = pa.array(values, from_pandas=True)
        if not (pa.types.is_nested(array.type) or isinstance(array.type, pa.ExtensionType)):
            return array
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    # Cells of several kinds, as in a spreadsheet, are judged one by one when they are read.
    return pa.array(
        map(str, values), pa.string(), mask=np.asarray(pd.isna(values)), size=len(values)
    )


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Write NetCDF, without the packing of any file that it came from. Dask arrays are streamed."""
    variables = {_name(name): _variable(name, own) for name, own in dataset.variables.items()}
    plain = xr.Dataset(variables, attrs=_attributes(dataset.attrs))
    plain = plain.set_coords([_name(name) for name in dataset.coords])
    try:
        plain.to_netcdf(path, engine="netcdf4")
    except (ValueError, TypeError, NotImplementedError, RuntimeError) as error:
        raise InputError(
            f"The Dataset holds something that NetCDF cannot ({error}). Keep only the series, "
            "their coordinates and the catchments' attributes."
        ) from None


def _name(name: Hashable) -> str:
    return str(name).replace("/", WIDE_SLASH)


def _variable(name: Hashable, variable: xr.Variable) -> xr.Variable:
    attributes = _attributes(variable.attrs)
    if "/" in str(name) and (unit := split_unit(str(name))[1]):
        attributes.setdefault("units", unit)
    if bounds := variable.encoding.get("bounds"):
        attributes["bounds"] = bounds
    values, encoding = variable.data, {}
    if variable.ndim == 1 and (
        variable.dtype == object or not isinstance(variable.dtype, np.dtype)
    ):
        values = _plain_values(pd.Index(values if variable.chunks is None else variable.values))
    if values.dtype.kind == "M":  # one unit for the times and their bounds
        attributes = {k: v for k, v in attributes.items() if k not in ("units", "calendar")}
        encoding = {"units": EPOCH, "dtype": "float64"}
    return xr.Variable(list(map(_name, variable.dims)), values, attributes, encoding)


def _plain_values(values: pd.Index) -> np.ndarray:
    """Turn pandas' own types into NumPy's. A day keeps its local date, and hours are put in UTC."""
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp().to_numpy()
    if not _holds_times(values):
        return pd.Series(np.asarray(values)).infer_objects().to_numpy()
    times = pd.DatetimeIndex(values)
    local = times.tz_localize(None)
    in_utc = times.tz is not None and not is_daily(local.as_unit("s").asi8)
    return (times.tz_convert(None) if in_utc else local).to_numpy()


def _attributes(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep text and numbers. NetCDF takes little else, and no reader asks for it."""
    return {
        name: value
        for name, value in given.items()
        if isinstance(name, str) and "/" not in name and not isinstance(value, bool)
        if isinstance(value, str | int | float | np.number)
    }
