"""Zarr stores of results: the simulation, and each method's quantiles.

A chunk holds a few catchments and the whole time axis, and has one writer. What is not written
reads as NaN; whether it is whole is recorded apart, in the study's ledger.
"""

import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numcodecs
import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from hydrodask.files import read_json, write_files
from hydrodask.fingerprint import fingerprint
from hydrodask.store.catchments import AXIS, CHUNK, TimeAxis
from hydrodask.store.study import FORMAT_VERSION

_CODEC = numcodecs.Blosc("lz4", clevel=1, shuffle=numcodecs.Blosc.SHUFFLE)


@dataclass(frozen=True)
class ResultStore:
    path: Path
    axis: TimeAxis
    chunk: int  # catchments
    levels: tuple[float, ...] | None = None  # of a third dimension
    third: str = field(default="quantile", kw_only=True)

    @classmethod
    def open(cls, path: Path) -> "ResultStore":
        """A simulation store, for reading."""
        return cls(path, AXIS.load(json.loads(read_json(path / ".zattrs")["axis"])), CHUNK)

    def like(self, path: Path, axis: TimeAxis, chunk: int, levels: tuple[float, ...]) -> Self:
        """The store of the quantiles predicted from this one."""
        return replace(self, path=path, axis=axis, chunk=chunk, levels=levels)

    def _leads(self, name: str | None = None) -> dict[str, xr.Variable]:
        """The dimension between catchment and time, if the store, or this variable, has it."""
        return {}

    def has_leads(self, name: str) -> bool:
        return bool(self._place(name))

    def _place(self, name: str) -> tuple[Any, ...]:
        """The position along that dimension."""
        return ()

    def create(self, ids: Sequence[str], variables: Mapping[str, Mapping[str, str]]) -> None:
        """Make the store empty, unless it has this very shape already."""
        leads = [lead.to_dict() for lead in self._leads().values()]
        shape = fingerprint(
            FORMAT_VERSION, self.axis, self.chunk, self.levels, list(ids), variables, *leads
        )
        try:
            if read_json(self.path / ".zmetadata")["metadata"][".zattrs"]["shape"] == shape:
                return
        except (OSError, ValueError, KeyError):
            pass
        (self.path / ".zmetadata").unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)
        files = _empty_files(replace(self, path=Path()), tuple(ids), json.dumps(variables), shape)
        # The file that marks it as made goes last.
        write_files(self.path, sorted(files.items(), key=lambda file: file[0] == ".zmetadata"))

    def _lay_out(
        self, memory: MemoryStore, ids: Sequence[str], variables: Mapping[str, Any], shape: str
    ) -> None:
        coordinates: dict[str, Any] = {
            "catchment": np.array(ids, object),
            **self._leads(),
            "time": self.axis.encoded(),
        }
        if self.levels:
            coordinates[self.third] = xr.Variable(self.third, list(self.levels), {"units": "1"})
        attributes = {
            "format_version": FORMAT_VERSION,
            "shape": shape,
            "axis": json.dumps(AXIS.dump(self.axis)),
        }
        empty = xr.Dataset(coords=coordinates, attrs=attributes)
        empty.to_zarr(memory, mode="w", zarr_format=2, consolidated=False)
        for name, described in variables.items():
            sizes = {
                dim: len(v) for dim, v in coordinates.items() if dim != "lead" or self._leads(name)
            }
            chunks = sizes | {"catchment": self.chunk} | dict.fromkeys(self._leads(name), 1)
            zarr.create_array(
                memory,
                name=name,
                shape=tuple(sizes.values()),
                chunks=tuple(chunks.values()),
                dtype="float32",
                fill_value=np.nan,
                compressors=_CODEC,
                zarr_format=2,
                attributes={"_ARRAY_DIMENSIONS": list(sizes), **described},
            )
        zarr.consolidate_metadata(memory, zarr_format=2)

    def create_as(self, other: "ResultStore") -> int:
        """Make the store with the catchments and variables of `other`. Returns their number."""
        ids = np.asarray(zarr.open_array(other.path / "catchment", mode="r", zarr_format=2)[:])
        self.create(ids.tolist(), other.variables())
        return len(ids)

    def variables(self) -> dict[str, dict[str, str]]:
        """Each series that the store holds, with its description."""
        metadata = read_json(self.path / ".zmetadata")["metadata"]
        found = {k.removesuffix("/.zattrs"): v for k, v in metadata.items() if "/.zattrs" in k}
        return {name: own for name, own in found.items() if len(own.pop("_ARRAY_DIMENSIONS")) > 1}

    def chunk_file(self, name: str, first: int) -> Path:
        """The file of the chunk that starts with the catchment at position `first`."""
        indices = (first // self.chunk, *self._place(name), 0, *[0] * bool(self.levels))
        return self.path.joinpath(name, ".".join(map(str, indices)))

    def write(self, name: str, first: int, values: np.ndarray) -> None:
        array = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
        region = (slice(first, first + len(values)), *self._place(name))
        array.with_config({"write_empty_chunks": True})[region] = values

    def read(self, name: str, positions: Sequence[int]) -> np.ndarray:
        """Return a series by (position, time). Through zarr, a short one is 20 times slower."""
        rows, places = np.empty((len(positions), self.axis.length), np.float32), np.array(positions)
        for number in np.unique(places // self.chunk).tolist():
            within = places // self.chunk == number
            rows[within] = self.read_chunk(name, number)[places[within] % self.chunk]
        return rows

    def read_chunk(self, name: str, number: int) -> np.ndarray:
        shape = (self.chunk, self.axis.length, *([len(self.levels)] if self.levels else ()))
        try:
            content = self.chunk_file(name, number * self.chunk).read_bytes()
        except FileNotFoundError:
            if not (self.path / name).is_dir():
                raise
            return np.full(shape, np.nan, np.float32)
        return np.frombuffer(_CODEC.decode(content), "<f4").reshape(shape)


@lru_cache(maxsize=1)  # the stores of a study's methods start alike
def _empty_files(
    store: ResultStore, ids: Sequence[str], variables: str, shape: str
) -> dict[str, bytes]:
    """Made in memory: on a disk, zarr looks for several files for each one that it writes."""
    files: dict[str, Any] = {}
    store._lay_out(MemoryStore(files), ids, json.loads(variables), shape)
    return {name: content.to_bytes() for name, content in files.items()}


@dataclass(frozen=True)
class LeadStore(ResultStore):
    """One lead of a store by (catchment, lead, time). A chunk holds one lead."""

    lead: float = 0.0
    leads: tuple[float, ...] = field(default=(), compare=False)
    lead_unit: str = "h"  # or "1", for multiples of each catchment's lag time
    common: tuple[str, ...] = ()  # the variables that have no lead

    @classmethod
    def for_each(cls, store: ResultStore, hours: tuple[float, ...]) -> list[ResultStore]:
        return [cls(store.path, store.axis, store.chunk, store.levels, h, hours) for h in hours]

    def like(self, path: Path, axis: TimeAxis, chunk: int, levels: tuple[float, ...]) -> Self:
        return replace(super().like(path, axis, chunk, levels), common=())

    def _leads(self, name: str | None = None) -> dict[str, xr.Variable]:
        about = "time ahead" + (", over the catchment's lag time" if self.lead_unit == "1" else "")
        lead = xr.Variable("lead", list(self.leads), {"units": self.lead_unit, "long_name": about})
        return {} if name in self.common else {"lead": lead}

    def _place(self, name: str) -> tuple[int, ...]:
        return () if name in self.common else (self.leads.index(self.lead),)


def copy_ending(
    sources: Sequence[ResultStore], targets: Sequence[ResultStore], first: int, count: int
) -> None:
    """Fill the chunk at `first` of each target, of `count` rows, from its source's last steps."""
    rows = range(first, min(count, first + CHUNK))
    for source, target in zip(sources, targets, strict=True):
        for name in source.variables():
            target.write(name, first, source.read(name, rows)[:, -target.axis.length :])


def water_unit(axis: TimeAxis) -> str:
    return {86400: "mm d-1", 3600: "mm h-1"}.get(axis.step, "mm")
