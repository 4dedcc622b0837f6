"""Forecasts in NetCDF and Zarr: by issue and lead, and perhaps by member and catchment."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.errors import InputError
from hydrodask.readers.choice import Published
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.cubes import Cube
from hydrodask.readers.dimensions import (
    described,
    is_forecast_flow,
    issue_variable,
    lead_seconds,
    standard_name,
)
from hydrodask.readers.limits import MAX_FORECAST_CELLS
from hydrodask.readers.names import key, locate, meaning
from hydrodask.readers.observations import with_observations
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.stamps import is_of_the_last_day
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.tables.table import listed


class ForecastCube(Cube):
    """Its `time` is that of issue or, if `by_valid_time`, that of what is forecast."""

    def __init__(self, path: Path, dataset: xr.Dataset, options: ParseOptions, lead: str) -> None:
        self.lead, self._issue = lead, issue_variable(dataset, lead, options.columns)
        self.by_valid_time = self._issue is None
        for name in filter(None, (lead, self._issue)):
            if not dataset[name].ndim:
                single = dataset[name].variable.set_dims(f"{name}_")
                dataset = dataset.drop_vars(name).assign_coords({name: single})
        super().__init__(path, dataset, options)
        self.lead_dim = str(dataset[lead].dims[0])
        self.axes = (*self.axes, self.lead_dim)
        self.forecast = self._forecast_variable()
        if self.values_a_catchment() > MAX_FORECAST_CELLS:
            raise InputError(
                f"{path} has over {MAX_FORECAST_CELLS:,} forecast values for a catchment, the "
                "limit. Keep fewer leads or years."
            )

    def _time_variable(self) -> str:
        if self._issue:
            return self._issue
        name = super()._time_variable()
        said = "date" in self.options.columns or standard_name(self.dataset, name) == "time"
        if not (said or key(name) == "valid_time"):
            raise InputError(
                f"{self.path} has forecasts by {self.lead!r} and {name!r}, which may be their time "
                f'of issue or their valid time. Set input.columns.issued = "{name}", or '
                f'input.columns.date = "{name}".'
            )
        return name

    def _forecast_variable(self) -> str:
        # Of a single issue or lead, a variable may lack that dimension.
        needed = {dim for dim in (self.time_dim, self.lead_dim) if self.dataset.sizes[dim] > 1}
        names = [str(n) for n, own in self.dataset.data_vars.items() if needed <= set(own.dims)]
        found = [names[i] for i in locate(names, "q_sim", self.options.columns)]
        if "q_sim" not in self.options.columns:
            found = found or list(filter(is_forecast_flow, names))
        if len(found) != 1:
            raise InputError(
                f"{self.path} varies along the leads {self.lead!r}, so it is a forecast archive. "
                f'Name its forecast flow among {listed(names)} with input.columns.q_sim = "...".'
            )
        return found[0]

    def chosen(self, published: Published | None = None) -> dict[str, tuple[str, str | None]]:
        names = [str(name) for name in self.dataset.data_vars if name != self.forecast]
        found = {"q_sim": self.forecast}
        if observed := locate(names, "q", self.options.columns):
            found["q"] = names[observed[0]]
        units = self.options.units
        return {ours: (name, units.get(ours) or self.unit(name)) for ours, name in found.items()}

    def _series_names(self, published: Published | None) -> list[str]:
        return [self.forecast]

    def values_a_catchment(self) -> int:
        return int(np.prod([self.dataset.sizes[dim] for dim in self.axes]))

    def _leads(self) -> np.ndarray:
        return lead_seconds(self.path, self.dataset[self.lead])

    def read(self, positions: Sequence[int], published: Published | None = None) -> list[Series]:
        (times, offset, calendar), chosen, notes = self.axis(), self.chosen(), []
        if ((times[:, None] + self._leads()) % DAY).any():  # whole days keep their local dates
            times = times - (offset or 0)
        shape = [self.dataset.sizes[dim] for dim in self.axes]
        issued = times[:, None] - self._leads() * self.by_valid_time
        valid = times[:, None] + self._leads() * (not self.by_valid_time)
        about = described(self.dataset[self.forecast], "valid_time")
        closes = is_of_the_last_day(self.forecast, about)
        if self.options.stamps:
            closes = self.options.stamps == "end"
        if closes and not (self._leads() % DAY).any():
            valid = valid - DAY
            notes.append(
                f"{self.forecast!r} is the mean of the 24 hours that end at its valid time, so it "
                "was put on the day on which those start: its first step is lead 0."
            )
        if meaning(self.forecast) != "q_sim":
            notes.append(f"{self.forecast!r} was read as the forecast, q_sim.")
        valid, issued = (np.broadcast_to(own, shape).ravel() for own in (valid, issued))
        members = np.indices(shape)[0].ravel() if self.member_dim else None
        apart = "q" in chosen and self.lead_dim not in self.dataset[chosen["q"][0]].dims
        observed = self._observed(*chosen.pop("q"), positions) if apart else None
        blocks = {ours: self._block(name, positions) for ours, (name, _) in chosen.items()}
        found = []
        for number in range(len(positions)):
            columns = {
                ours: Column(*chosen[ours], blocks[ours][number].astype(float)) for ours in chosen
            }
            series = Series(
                self.path, valid, columns, self.names, None, calendar, notes, issued, members
            )
            found.append(with_observations(series, observed[number]) if observed else series)
        return found

    def _observed(self, name: str, unit: str | None, positions: Sequence[int]) -> list[Series]:
        """Read a flow that has a time axis of its own."""
        dim, dataset = self.catchment_dim(), self.dataset[[name]]
        scalars = [own for own, values in dataset.coords.items() if not values.ndim]
        given = {"columns": {"q": name}, "units": {"q": unit} if unit else {}}
        cube = Cube(self.path, dataset.drop_vars(scalars), self.options.model_copy(update=given))
        if cube.member_dim or (cube.catchment_dim() != dim and self.dataset.sizes.get(dim, 1) > 1):
            raise InputError(f"{self.path}: give {name!r} by catchment and time alone.")
        return cube.read(positions)
