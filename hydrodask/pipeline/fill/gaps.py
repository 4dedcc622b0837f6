"""On a worker: learning from a block's known days, testing on its cuts, and filling its gaps."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import present_steps
from hydrodask.files import write_array
from hydrodask.fingerprint import seed_for
from hydrodask.methods.filling.filler import Evidence
from hydrodask.methods.filling.neighbours import Estimate, Gauge, best_neighbours, estimate
from hydrodask.methods.perceptron import read_network
from hydrodask.methods.updating.errors import Errors, Traits
from hydrodask.pipeline.bands import Bands
from hydrodask.pipeline.fill.bands import GAUGE_SERIES, Banded, Workings
from hydrodask.pipeline.predict import Issued, as_stored, score_rows
from hydrodask.products.filling import gap_summary, tested_rows
from hydrodask.readers.duplicates import match
from hydrodask.scores import LEVELS
from hydrodask.store.results import ResultStore
from hydrodask.store.tables import Row

_MAY_BE_A_COPY = 0.5  # a correlation of errors


class Setting(NamedTuple):
    """What the driver tells a task of one catchment."""

    traits: Traits
    gauges: Sequence[int]  # the positions of those that may serve it, or later that do


class _Nearby:
    """Other gauges, read once for a block."""

    def __init__(self, workings: Workings, settings: Sequence[Setting]) -> None:
        positions = sorted({position for own in settings for position in own.gauges})
        *series, cuts = (workings.gauges.read(name, positions) for name in GAUGE_SERIES)
        self.positions, self.cuts = positions, dict(zip(positions, cuts > 0, strict=True))
        self.whole = dict(zip(positions, map(Gauge, *series), strict=True))

    def learnt(self, positions: Sequence[int]) -> list[Gauge]:
        return [self.whole[at].without(self.cuts[at]) for at in positions]

    def estimate(self, known: Errors, positions: Sequence[int], with_cuts: bool) -> Estimate:
        learnt = self.learnt(positions)
        given = [self.whole[at] for at in positions] if with_cuts else learnt
        return estimate(Gauge.of(known), learnt, given)


def write_rows(
    block: CatchmentSet, settings: Sequence[Setting], draws: float, seed: int, workings: Workings
) -> list[list[tuple[int, float, bool]]]:
    """Save the rows to learn from, in which no cut-out flow has a part.

    Return each catchment's neighbours: their position, correlation, and whether they are copies.
    """
    assert block.store
    nearby, tables, found = _Nearby(workings, settings), [], []
    flows = dict(zip(nearby.positions, block.store.read("q", nearby.positions), strict=True))
    for one, (traits, candidates) in zip(workings.banded(block), settings, strict=True):
        known = Errors.of(one.without_cuts, traits)
        best = best_neighbours(Gauge.of(known), nearby.learnt(candidates))
        neighbours = []
        for at, correlation in ((candidates[place], own) for place, own in best.items()):
            q = np.where(nearby.cuts[at], np.nan, flows[at])
            is_copy = correlation > _MAY_BE_A_COPY and match(known.days.q, q) is not None
            neighbours.append((at, correlation, is_copy))
        used = [at for at, _, is_copy in neighbours if not is_copy]
        evidence = Evidence(known, traits, nearby.estimate(known, used, with_cuts=False))
        tables.append(evidence.rows(draws, seed_for(seed, one.site.id)))
        found.append(neighbours)
    write_array(workings.file("rows", block), *tables)
    return found


def fill_block(
    block: CatchmentSet,
    settings: Sequence[Setting],
    network_files: Sequence[Path],
    seed: int,
    workings: Workings,
    store: ResultStore,
) -> list[Row]:
    """Write the block's chunks, and return what the tables say of each catchment."""
    nearby, results, kept = _Nearby(workings, settings), [], []
    networks = [read_network(path)[0] for path in network_files]
    for one, (traits, used) in zip(workings.banded(block), settings, strict=True):
        learnt, q, (steps, bands) = Errors.of(one.without_cuts, traits), one.days.q, one.wanted
        neighbours, cut = nearby.estimate(learnt, used, with_cuts=True), one.cuts[steps] > 0
        tested, filled = (
            Evidence(known, traits, neighbours).filled(networks, steps[rows], bands[rows])
            for known, rows in ((learnt, cut), (Errors.of(one.days, traits), ~cut))
        )
        flows = np.repeat(q[:, None], len(LEVELS), axis=1)
        flows[steps[~cut]] = filled
        columns = block.columns(one.site)
        results.append(
            {
                "filling": tested_rows(columns, q, one.cuts, steps[cut], tested, bands[cut]),
                "gaps": columns | gap_summary(q, np.isfinite(flows[:, 0]), block.split.axis),
                "scores": score_rows(columns, _in_gaps(one, flows), q, q[:0], block.layout, seed),
            }
        )
        kept.append(as_stored(flows, store))
        if len(kept) == store.chunk or one.site is block.sites[-1]:
            store.write("q", one.site.position + 1 - len(kept), np.array(kept))
            kept = []
    return results


def _in_gaps(one: Banded, flows: np.ndarray) -> Issued:
    """Return the days with no flow, from the first that has a flow or a simulation to the last."""
    anything = np.flatnonzero(np.isfinite(one.days.q) | present_steps(one.days.series))
    steps = anything[0] + np.flatnonzero(np.isnan(one.days.q[anything[0] : anything[-1] + 1]))
    return Issued(Bands(steps, flows[steps]), np.zeros(len(steps), bool))


def copy_record(block: CatchmentSet, names: Sequence[str], store: ResultStore) -> None:
    assert block.store
    positions = [site.position for site in block.sites]
    settled = [site.settled(store.axis.length) for site in block.sites]
    for name in names:  # a warm-up's simulation is as wrong as its band would be
        values = block.store.read(name, positions)
        store.write(
            name, positions[0], np.where(settled if name == "q_sim" else True, values, np.nan)
        )
    store.write("observed", positions[0], np.isfinite(block.store.read("q", positions)))
