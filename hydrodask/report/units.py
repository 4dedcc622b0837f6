"""The units in which a catchment's flows can be shown."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.report.series import open_store, spelt_rate
from hydrodask.store.conversion import conversion
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import StudyFolder
from hydrodask.stored_unit import MM

Unit = tuple[str, float]  # its name, and the factor from the stored unit


class Units:
    """`asked` takes the place of the unit in which the user gave the flows."""

    def __init__(self, study: StudyReader, areas: pd.Series, asked: str | None) -> None:
        self._study, self._areas, self._asked = study, areas, asked
        self._known: dict[str, dict[str, Unit]] = {}
        if asked is not None and not self._by_catchment(asked):
            self._convert(asked, areas.index)  # says why not

    def of(self, catchment: str, units: str | None = None) -> Unit:
        """With no `units`, the user's, or the stored one for a catchment that lacks an area."""
        if units is None:
            return self.choices(catchment)[0]
        return self._convert(units, pd.Index([catchment]))[catchment]

    def choices(self, catchment: str) -> list[Unit]:
        """The user's unit first."""
        names = (self._asked or self._study._given_unit, MM, "m3/s")
        units = (self._by_catchment(name).get(catchment) for name in names)
        return list(dict(filter(None, units)).items())

    def _by_catchment(self, units: str) -> dict[str, Unit]:
        if units not in self._known:
            self._known[units] = {}
            for ids in (self._areas.index, self._areas.index[self._areas > 0]):
                with suppress(InputError):
                    self._known[units] = self._known[units] or self._convert(units, ids)
        return self._known[units]

    def _convert(self, units: str, ids: pd.Index) -> dict[str, Unit]:
        stored = open_store(StudyFolder(self._study.path).predictions(self._study.methods[0]))["q"]
        ones = xr.DataArray(np.ones(len(ids)), {"catchment": list(ids)}, attrs=stored.attrs)
        factor, symbol = conversion(self._study, ones, units)
        name = spelt_rate(symbol)
        return {id: (name, own) for id, own in zip(ids, (ones * factor).data.tolist(), strict=True)}
