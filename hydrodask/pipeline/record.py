"""What `predict` reads of a finished study's simulation, and how far new data leaves its range."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import (
    FORCING,
    LAST_KNOWN,
    SPREAD,
    Layout,
    Series,
    Site,
    present_steps,
)
from hydrodask.products.cautions import Range, range_of
from hydrodask.runner import Runner
from hydrodask.store.results import ResultStore
from hydrodask.store.sites import load_sites
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row
from hydrodask.tasks import Task

Ranges = dict[str, Range]  # by series: of `q` in the whole record, and of the others in training
_SAMPLE = 16
_SECONDS_A_STEP = 5e-7  # of one core


@dataclass(frozen=True)
class Record:
    catchments: CatchmentSet  # at the first lead
    stores: Sequence[ResultStore]  # one for each lead

    @classmethod
    def of(cls, study: StudyFolder, config: Config) -> "Record":
        assert config.periods
        (layout, sites), axis = load_sites(study), ResultStore.open(study.simulation).axis
        archive = config.for_kind("ensemble" if SPREAD in layout.series else "archive")
        source = (archive if layout.is_archive else config).source
        split = config.experiment.split(axis, config.periods)
        catchments = CatchmentSet(source, study.data, split, source.adapted(layout), tuple(sites))
        return cls(catchments, source.stores(study.simulation, axis))

    @property
    def sample(self) -> list[str]:
        """A few of its catchments, which stand for those that it lacks."""
        return self.catchments.ids[:: 1 + len(self.catchments.sites) // _SAMPLE]

    def of_catchments(self, ids: Sequence[str]) -> "Record":
        return replace(self, catchments=self.catchments.select(ids))

    def blocks(self, ids: Sequence[str]) -> list["Record"]:
        return [replace(self, catchments=block) for block in self.catchments.select(ids).blocks()]

    def read(self, name: str, lead: int = 0) -> np.ndarray:
        return self.stores[lead].read(name, [site.position for site in self.catchments.sites])


def read_record(runner: Runner, record: Record) -> tuple[dict[str, Site], dict[str, Ranges]]:
    """Return the study's sites as its source resumes them, and the range of their series."""
    catchments = record.catchments
    steps = len(catchments.sites) * catchments.split.axis.length * len(record.stores)
    runner.executor.expect(steps * _SECONDS_A_STEP)
    tasks = [Task("read study", "", record_block, (b,)) for b in record.blocks(catchments.ids)]
    pairs = [pair for block in runner.afresh(tasks) for pair in block]
    return {site.id: site for site, _ in pairs}, {site.id: ranges for site, ranges in pairs}


def record_block(record: Record) -> list[tuple[Site, Ranges]]:
    block = record.catchments
    source, layout, train, sites = block.source, block.layout, block.split.train, block.sites
    for number, lead in enumerate(source.leads if source.is_forecast else ()):
        arrays = {name: record.read(name, number) for name in ("q", "q_sim", *LAST_KNOWN)}
        rows = ({name: values[n] for name, values in arrays.items()} for n in range(len(sites)))
        pairs = zip(sites, rows, strict=True)
        sites = tuple(source.resumed(site, lead, series, block.split) for site, series in pairs)
    arrays = {name: record.read(name)[:, train] for name in _inputs(layout)} | {
        "q": record.read("q")
    }
    return [
        (
            site.changed(**block.training_record(site, {"q": arrays["q"][n]})),
            {name: range_of(values[n]) for name, values in arrays.items()},
        )
        for n, site in enumerate(sites)
    ]


def _inputs(layout: Layout) -> list[str]:
    return [name for name in ("q_sim", *FORCING, *layout.further_forcing) if name in layout.series]


def with_new_catchments(ranges: Mapping[str, Ranges], ids: Sequence[str]) -> dict[str, Ranges]:
    """Hold a catchment that the study lacks against the extremes of all that it has."""
    names = next(iter(ranges.values()))
    pooled = {name: range_of(np.ravel([one[name] for one in ranges.values()])) for name in names}
    return {id: ranges.get(id, pooled) for id in ids}


def outside_table(
    runner: Runner, catchments: CatchmentSet, ranges: Mapping[str, Ranges]
) -> pd.DataFrame:
    """Return the share of the new steps on which each series leaves its range in training."""
    tasks = [
        Task("check range", "", outside_block, (block, [ranges[id] for id in block.ids]))
        for block in catchments.blocks()
    ]
    return pd.DataFrame([row for block in runner.afresh(tasks) for row in block])


def outside_block(block: CatchmentSet, learnt: Sequence[Ranges]) -> list[Row]:
    rows = []
    for (site, series), ranges in zip(block.series(), learnt, strict=True):
        counted = block.steps(site, series).test & present_steps(series)
        inputs = {name: series[name][counted] for name in _inputs(block.layout)}
        if "q_sim" in inputs:  # a warm-up's flows mean nothing
            inputs["q_sim"][~site.settled(len(counted))[counted]] = np.nan
        rows.append({"catchment": site.id} | shares_outside(inputs, ranges))
    return rows


def shares_outside(series: Series, ranges: Ranges) -> dict[str, float]:
    """Return the share of each input's values that leave its range, and of steps where any does."""
    beyond = {
        name: (series[name] < low) | (series[name] > high)
        for name, (low, high) in ranges.items()
        if name != "q"
    }
    beyond["any"] = np.logical_or.reduce(list(beyond.values()))
    return {name: own.sum() / max(1, own.size) for name, own in beyond.items()}
