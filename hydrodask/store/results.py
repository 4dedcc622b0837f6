"""Zarr stores of results: the simulation, and each method's quantiles.

A chunk holds a few catchments and the whole time axis, and has one writer. What is not written
reads as NaN; whether it is whole is recorded apart, in the study's ledger.
"""

import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from hydrodask.files import read_json
from hydrodask.fingerprint import fingerprint
from hydrodask.store.catchments import CHUNK, TimeAxis
from hydrodask.store.study import FORMAT_VERSION

_CODEC = numcodecs.Blosc("lz4", clevel=1, shuffle=numcodecs.Blosc.SHUFFLE)


@dataclass(frozen=True)
class ResultStore:
    path: Path
    axis: TimeAxis
    chunk: int  # catchments
    levels: tuple[float, ...] | None = None  # of a third dimension, `quantile`

    @classmethod
    def open(cls, path: Path) -> "ResultStore":
        """A simulation store, for reading."""
        return cls(path, TimeAxis(**json.loads(read_json(path / ".zattrs")["axis"])), CHUNK)

    def create(self, ids: Sequence[str], variables: Mapping[str, Mapping[str, str]]) -> None:
        """Make the store empty, unless it has this very shape already."""
        shape = fingerprint(self.axis, self.chunk, self.levels, list(ids), variables)
        try:
            if read_json(self.path / ".zmetadata")["metadata"][".zattrs"]["shape"] == shape:
                return
        except (OSError, ValueError, KeyError):
            pass
        (self.path / ".zmetadata").unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)
        coordinates: dict[str, Any] = {
            "catchment": np.array(ids, object),
            "time": self.axis.encoded(),
        }
        if self.levels:
            coordinates["quantile"] = xr.Variable("quantile", list(self.levels), {"units": "1"})
        attributes = {
            "format_version": FORMAT_VERSION,
            "shape": shape,
            "axis": json.dumps(asdict(self.axis)),
        }
        empty = xr.Dataset(coords=coordinates, attrs=attributes)
        empty.to_zarr(self.path, mode="w", zarr_format=2, consolidated=False)
        sizes = [len(values) for values in coordinates.values()]
        for name, described in variables.items():
            zarr.create_array(
                self.path / name,
                shape=sizes,
                chunks=(self.chunk, *sizes[1:]),
                dtype="float32",
                fill_value=np.nan,
                compressors=_CODEC,
                zarr_format=2,
                attributes={"_ARRAY_DIMENSIONS": list(coordinates), **described},
            )
        zarr.consolidate_metadata(self.path, zarr_format=2)

    def chunk_file(self, name: str, first: int) -> Path:
        """The file of the chunk that starts with the catchment at position `first`."""
        return self.path / name / f"{first // self.chunk}.0{'.0' * bool(self.levels)}"

    def write(self, name: str, first: int, values: np.ndarray) -> None:
        array = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
        array.with_config({"write_empty_chunks": True})[first : first + len(values)] = values

    def read(self, name: str, positions: Sequence[int]) -> np.ndarray:
        array = zarr.open_array(self.path / name, mode="r", zarr_format=2)
        first, last = positions[0], positions[-1]
        if list(positions) == list(range(first, last + 1)):
            return np.asarray(array[first : last + 1])
        return np.ascontiguousarray(array.oindex[np.asarray(positions)])


def water_unit(axis: TimeAxis) -> str:
    return {86400: "mm d-1", 3600: "mm h-1"}.get(axis.step, "mm")
