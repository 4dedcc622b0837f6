"""The records of the gauged catchments, kept so that any of them can be simulated again at once.

A donor's errors depend on who it serves, as that catchment may not lend it parameters. So they are
worked out when predicting: a model run is cheaper than storing every case.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.features.ungauged import reference_steps
from hydrodask.files import map_array, read_stored, write_array
from hydrodask.methods.contract import Catchments
from hydrodask.methods.ungauged.groups import borders_of, errors_by_group
from hydrodask.models import MODELS
from hydrodask.spans import extent

INDEX = "records.json"
_RUNS_KEPT, _ERRORS_KEPT = 256, 64
_Parameters = tuple[tuple[str, float], ...]


def write_records(block: Catchments, groups: int, path: Path) -> dict[str, Any]:
    """Save water, PET and the training flows by row. Returns each one's rows and group borders."""
    tables, found, start = [], {}, 0
    for catchment in block.load():
        water, pet = catchment.drivers["gapless_water"], catchment.drivers["gapless_pet"]
        q = np.where(catchment.train, catchment.q, np.nan)
        table = np.column_stack([water, pet, q]).astype(np.float32)
        tables.append(table := table[np.isfinite(water).argmax() : extent(np.isfinite(q)).stop])
        found[catchment.id] = {
            "record": [path.name, start, start + len(table)],
            "borders": borders_of(catchment.q_sim[reference_steps(catchment)], groups).tolist(),
        }
        start += len(table)
    write_array(path, *tables)
    return found


class Records:
    """Neighbours share donors, so recent runs and errors are remembered."""

    def __init__(self, folder: Path, model: str, groups: int) -> None:
        self._folder, self._model, self._groups = folder, MODELS[model], groups
        self._index = read_stored(folder / INDEX)
        self._record = lru_cache(_ERRORS_KEPT)(self._read)
        self._flow = lru_cache(_RUNS_KEPT)(self._run)
        self._errors = lru_cache(_ERRORS_KEPT)(self._compare)

    def errors(self, id: str, parameters: Sequence[Mapping[str, float]]) -> list[np.ndarray]:
        """By flow group, of the mean of this catchment's runs with each set of parameters."""
        return self._errors(id, tuple(tuple(one.items()) for one in parameters))

    def _read(self, id: str) -> np.ndarray:
        name, start, stop = self._index[id]
        return map_array(self._folder / name)[start:stop].T.astype(np.float64, order="C")

    def _run(self, id: str, parameters: _Parameters) -> np.ndarray:
        water, pet, _ = self._record(id)
        return self._model.run(dict(parameters), water, pet)["q_sim"].copy()  # frees the states

    def _compare(self, id: str, sets: tuple[_Parameters, ...]) -> list[np.ndarray]:
        q_sim = np.mean([self._flow(id, parameters) for parameters in sets], axis=0)
        return errors_by_group(self._record(id)[2], q_sim, self._groups)
