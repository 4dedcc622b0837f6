"""Running the source over the whole record at every lead, into simulation.zarr."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site, present_steps
from hydrodask.fingerprint import seed_for
from hydrodask.products.cautions import Gaps, Range, range_of
from hydrodask.products.scores import simulation_rows
from hydrodask.runner import Runner
from hydrodask.sources.limits import Screening
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore, water_unit
from hydrodask.store.tables import Row
from hydrodask.tasks import Task


@dataclass(frozen=True)
class Simulation:
    by_lead: list[CatchmentSet]  # which read it from its store
    scores: list[Row]  # of the simulation itself
    flow_ranges: dict[str, Range]  # observed, by catchment
    gaps: dict[str, Row]  # in the further forcings, by catchment: `steps` and `names`

    def gaps_by_method(self, config: Config) -> Gaps:
        readers = [label for label in config.methods if config.needs(label).further_forcing]
        return {(label, id): gaps for label in readers for id, gaps in self.gaps.items()}


def simulate(
    runner: Runner, by_lead: Sequence[CatchmentSet], path: Path, limits: Screening
) -> Simulation:
    """Write the simulation, and exclude a catchment at each lead that has too few steps."""
    first = by_lead[0]
    stores, names = first.source.stores(path, first.split.axis), described_series(first)
    stores[0].create(first.ids, names)
    tasks, written = [], [(s, n) for s in stores for n in names if s is stores[0] or s.has_leads(n)]
    for number, blocks in enumerate(zip(*(one.blocks() for one in by_lead), strict=True)):
        row = number * CHUNK
        outputs = [store.chunk_file(name, row) for store, name in written]
        args = (blocks, stores, row, limits, blocks[0].flow_hashes)
        tasks.append(Task("simulate", f"simulate-{row}", simulate_block, args, outputs))
    results, stored, scores, gaps = runner.run(tasks), [], [], dict[str, Row]()
    for number, (catchments, store) in enumerate(zip(by_lead, stores, strict=True)):
        summaries = [summary for block in results for summary in block[number]]
        pairs = list(zip(catchments.sites, summaries, strict=True))
        rows, days = (sum(summary[name] for summary in summaries) for name in ("rows", "days"))
        sites = tuple(
            site.changed(rows=one["rows"], position=n, **one["record"])
            for n, (site, one) in enumerate(pairs)
        )
        excluded = {site.id: one["reason"] for site, one in pairs if one["reason"]}
        rows_a_day = max(1, round(rows / days)) if days else 1
        stored.append(
            replace(catchments, sites=sites, excluded=excluded, rows_a_day=rows_a_day, store=store)
        )
        scores += [row for summary in summaries for row in summary["scores"]]
        gaps |= {site.id: one["gaps"] for site, one in pairs if "gaps" in one}
    flows = {site.id: tuple(one["flows"]) for site, one in pairs}
    return Simulation(stored, scores, flows, gaps)


def described_series(catchments: CatchmentSet) -> dict[str, dict[str, str]]:
    """Return the attributes of each series in simulation.zarr."""
    source, layout, axis = catchments.source, catchments.layout, catchments.split.axis
    depth = water_unit(axis)
    units = {"q": "", "precip": depth, "pet": depth, "temp": "degC"} | source.outputs
    units |= dict.fromkeys(layout.further_forcing)
    return {
        name: {"long_name": source.long_names.get(name, name.replace("_", " "))}
        | ({} if units[name] is None else {"units": units[name] or layout.unit or depth})
        for name in (*layout.series, "q")
    }


def simulate_block(
    blocks: Sequence[CatchmentSet],
    stores: Sequence[ResultStore],
    row: int,
    limits: Screening,
    _flow_hashes: Sequence[str],
) -> list[list[Row]]:
    """Return a summary of each catchment at each lead. One lead is in memory at a time."""
    source, split, summaries = blocks[0].source, blocks[0].split, []
    runs = [source.simulate(raw, site, split) for site, raw in blocks[0].raw()]
    for block, store in zip(blocks, stores, strict=True):
        simulated = list(map(next, runs))
        for name in (*block.layout.series, "q"):
            if store is stores[0] or store.has_leads(name):
                store.write(name, row, np.stack([series[name] for series in simulated]))
        pairs = zip(block.sites, simulated, strict=True)
        summaries.append([_summary(block, site, series, limits) for site, series in pairs])
    return summaries


def _further_gaps(block: CatchmentSet, site: Site, series: Series) -> Row:
    """Count the steps to predict that a further forcing's gaps cost, and name those with any."""
    asked, gaps = block.steps(site, series).test, block.further_gaps(series)
    lost = {name: own & asked for name, own in gaps.items() if (own & asked).any()}
    count = int(np.any(list(lost.values()), axis=0).sum())
    return {"gaps": {"steps": count, "names": list(lost)}} if lost else {}


def _summary(block: CatchmentSet, site: Site, series: Series, limits: Screening) -> Row:
    reason, split = block.excluded.get(site.id, ""), block.split
    summary = {"reason": reason, "rows": 0, "days": 0, "scores": [], "flows": range_of(series["q"])}
    summary["record"] = {} if reason else block.training_record(site, series)
    if block.layout.further_forcing and not reason:
        summary |= _further_gaps(block, site, series)
    if reason or not split.train:
        return summary
    steps, verified = block.steps(site, series), np.isfinite(series["q"]) & present_steps(series)
    verified[: site.warm_up] = False
    summary["reason"] = reason = block.holdout.exclusion(verified, split, limits)
    if "q_sim" in block.layout.series and not reason:
        scored, climatology = (
            steps.test & site.settled(len(verified)),
            block.holdout.climatology(steps),
        )
        members = block.source.members(block.data, site, block.lead)
        rows = simulation_rows(series, members, scored, climatology, seed_for(0, site.id))
        summary["scores"] = [own | row for own in block.result_columns(site) for row in rows]
    return summary | {"rows": steps.train.sum(), "days": block.holdout.training_days(steps, split)}
