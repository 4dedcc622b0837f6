"""Opening a NetCDF file or a Zarr store as plain series or as forecasts, whichever it holds."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.choice import Published
from hydrodask.readers.columns import Series
from hydrodask.readers.cubes import Cube
from hydrodask.readers.dimensions import lead_variable
from hydrodask.readers.forecast_cubes import ForecastCube
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.runs import as_one_run, without_cell

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_LIBRARY = threading.Lock()  # the NetCDF library is not thread-safe


@contextmanager
def reading_cube(path: Path) -> Iterator[None]:
    """Turn what the libraries raise at a damaged file into a message."""
    with _LIBRARY, warnings.catch_warnings(action="ignore"):
        try:
            yield
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, KeyError, OverflowError) as error:
            raise InputError(
                f"{path} cannot be read as NetCDF or Zarr ({error}). Copy or write it again."
            ) from None


@contextmanager
def open_cube(path: Path, options: ParseOptions) -> Iterator[Cube]:
    engine = "zarr" if path.is_dir() else "netcdf4"
    with (
        reading_cube(path),
        xr.open_dataset(
            path, engine=engine, cache=False, decode_times=False, decode_timedelta=False
        ) as opened,
    ):
        dataset, first_lead = as_one_run(path, without_cell(_without_bands(opened)), options)
        if not options.is_weather and (lead := lead_variable(dataset)):
            yield ForecastCube(path, dataset, options, lead)
        else:
            yield Cube(path, dataset, options, first_lead)


def _without_bands(dataset: xr.Dataset) -> xr.Dataset:
    """Of an export of ours, keep the observed and simulated flows."""
    if dataset.attrs.get("source") != "hydrodask":
        return dataset
    return dataset.drop_dims(["quantile", "member", "threshold"], errors="ignore")


def single_series(path: Path, options: ParseOptions, published: Published | None = None) -> Series:
    """The series of a file that holds one catchment."""
    with open_cube(path, options) as cube:
        dim = cube.catchment_dim(published)
        if dim and cube.dataset.sizes[dim] != 1:
            raise InputError(f"{path} holds several catchments. Give this file itself as the data.")
        return cube.read([0], published)[0]
