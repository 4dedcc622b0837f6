"""Simulating catchments with their donors' parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hydrodask.config.tables import ModelSettings
from hydrodask.features.catchment import Catchment
from hydrodask.features.ungauged import Driven, UngaugedLayout, UngaugedSite
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.models import MODELS
from hydrodask.models.donors import DONOR_SPREAD, output_average
from hydrodask.pipeline import forcing
from hydrodask.pipeline.catchments import Simulated, visible
from hydrodask.pipeline.periods import Split, day_of_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row, simulation_rows
from hydrodask.pipeline.simulate import LONG_NAMES
from hydrodask.pipeline.survey import read_raw
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.results import ResultStore, water_unit

_NAMES = LONG_NAMES | {
    "q_sim": "mean of the flows simulated with each donor's parameters",
    DONOR_SPREAD: "coefficient of variation of the flows simulated with each donor's parameters",
}


@dataclass(frozen=True)
class Regionalised:
    """Catchments that are simulated as they are loaded from the catchment store at `data`.

    Each fold has other donors, and running the model costs less than storing a copy for each.
    """

    data: Path
    model: ModelSettings
    split: Split
    layout: UngaugedLayout
    sites: tuple[UngaugedSite, ...]
    positions: tuple[int, ...] = field(compare=False)

    @classmethod
    def of(
        cls,
        store: CatchmentStore,
        model: ModelSettings,
        split: Split,
        layout: UngaugedLayout,
        sites: Sequence[UngaugedSite],
    ) -> Self:
        position = {id: number for number, id in enumerate(store.ids)}
        positions = tuple(position[site.id] for site in sites)
        return cls(store.path, model, split, layout, tuple(sites), positions)

    def select(self, ids: Iterable[str]) -> Self:
        wanted = set(ids)
        rows = [row for row, site in enumerate(self.sites) if site.id in wanted]
        sites, positions = (self.sites[row] for row in rows), (self.positions[row] for row in rows)
        return replace(self, sites=tuple(sites), positions=tuple(positions))

    def blocks(self) -> list[Self]:
        parts = [slice(first, first + CHUNK) for first in range(0, len(self.sites), CHUNK)]
        return [replace(self, sites=self.sites[p], positions=self.positions[p]) for p in parts]

    def load(self) -> list[Catchment]:
        return [catchment for catchment, _ in self.with_flows()]

    def with_flows(self) -> list[tuple[Catchment, np.ndarray]]:
        """Each catchment as a method may see it, and all its flows, for scoring only."""
        raws = read_raw(self.data, self.positions, self.model)
        return [
            (self._simulated(site, raw), raw["q"].astype(np.float32))
            for site, raw in zip(self.sites, raws, strict=True)
        ]

    def _simulated(self, site: UngaugedSite, raw: forcing.Series) -> Catchment:
        season, q = day_of_year(self.split.axis), raw["q"].astype(np.float32)
        given = forcing.with_pet(raw, site.oudin, site.lat, season)
        series = {name: given[name].astype(np.float32) for name in self.layout.forcing}
        if not self.model.is_run:
            return visible(site, self.layout, series, q, self.split)
        inputs = forcing.drivers(raw, site, self.model, season)
        model = MODELS[self.model.name]
        present = forcing.simulated_steps(raw, self.model, site.oudin)
        runs = [model.run(donor.parameters, inputs.water, inputs.pet) for donor in site.donors]
        for name, values in (output_average(runs) | inputs.snow).items():
            series[name] = on_axis(values, inputs.span, present)
        known = visible(site, self.layout, series, q, self.split)
        return Driven(**vars(known), span=inputs.span, water=inputs.water, pet=inputs.pet)


def on_axis(values: np.ndarray, span: slice, present: np.ndarray) -> np.ndarray:
    series = np.full(len(present), np.nan, np.float32)
    series[span] = values
    series[~present] = np.nan
    return series


def flow_with(catchment: Catchment, sets: Sequence[Mapping[str, float]]) -> np.ndarray:
    """The mean flow of a loaded catchment, simulated with other parameters."""
    assert isinstance(catchment, Driven) and isinstance(catchment.layout, UngaugedLayout)
    model = MODELS[catchment.layout.model]
    flows = [model.run(one, catchment.water, catchment.pet)["q_sim"] for one in sets]
    return on_axis(np.mean(flows, axis=0), catchment.span, catchment.present)


def regionalise_all(
    runner: Runner, catchments: Regionalised, path: Path, observed: Mapping[str, str]
) -> tuple[Simulated, list[Row]]:
    """Write simulation.zarr. Returns its catchments, and the simulation's own test scores."""
    split, layout, sites = catchments.split, catchments.layout, catchments.sites
    store, names = ResultStore(path, split.axis, CHUNK), [*layout.series, "q"]
    units = dict.fromkeys(("q", "q_sim", "precip", "pet"), water_unit(split.axis))
    units |= {"temp": "degC", DONOR_SPREAD: "1"} | forcing.SNOW_STATES
    if catchments.model.is_run:
        units |= MODELS[layout.model].states
    described = {
        name: {"long_name": _NAMES.get(name, name.replace("_", " ")), "units": units[name]}
        for name in names
    }
    store.create([site.id for site in sites], described)
    tasks = []
    for number, block in enumerate(catchments.blocks()):
        first = number * CHUNK
        args = (block, store, first, [observed[site.id] for site in block.sites])
        outputs = [store.chunk_file(name, first) for name in names]
        tasks.append(Task("simulate", f"simulate-{first}", regionalise_block, args, outputs))
    rows = [row for block in runner.run(tasks) for row in block]
    model, positions = fingerprint(catchments.model), tuple(range(len(sites)))
    return Simulated(store, model, split, layout, sites, positions), rows


def regionalise_block(
    block: Regionalised, store: ResultStore, first: int, _observed: list[str]
) -> list[Row]:
    loaded, test = block.with_flows(), block.split.test
    for name in block.layout.series:
        store.write(name, first, np.stack([catchment.series[name] for catchment, _ in loaded]))
    store.write("q", first, np.stack([q for _, q in loaded]))
    rows: list[dict[str, Any]] = []
    for catchment, q in loaded if block.model.is_run else []:
        rows += simulation_rows(catchment, q, test)
    return rows
