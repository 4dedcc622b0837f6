"""Taking an ungauged study to catchments that it never saw."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.config.tables import ModelSettings, Period
from hydrodask.features.catchment import Layout, Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.tasks import Task
from hydrodask.methods.ungauged.transfer import Transfer
from hydrodask.pipeline import forcing, screening
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.periods import WARM_UP_DAYS, Split, steps_of
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.scoring import Row
from hydrodask.pipeline.survey import describe, read_raw
from hydrodask.pipeline.ungauged.design import needs_donors_twice
from hydrodask.pipeline.ungauged.gauges import experiment_of, load_network, points_in
from hydrodask.pipeline.ungauged.network import placing_fault
from hydrodask.pipeline.ungauged.regionalise import Regionalised, regionalise_all
from hydrodask.pipeline.ungauged.strangeness import strangeness
from hydrodask.store.catchments import CHUNK, CatchmentStore, TimeAxis
from hydrodask.store.sites import SITE
from hydrodask.store.study import StudyFolder


class Newcomers:
    """The catchments of `store` that the study does not have. `config` holds the methods wanted."""

    def __init__(
        self,
        study: StudyFolder,
        config: Config,
        model: ModelSettings,
        layout: Layout,
        known: Sequence[Site],
        store: CatchmentStore,
    ) -> None:
        self._config, self._model, self._store = config, model, store
        self._network = load_network(study, experiment_of(config), model.name, layout, known)
        self._points = points_in(store) | dict(self._network.points)
        self._references: dict[str, range] = {}

    def survey(self, runner: Runner, ids: Sequence[str]) -> tuple[list[Site], dict[str, str]]:
        """Those that can be predicted, and for the others why not."""
        store, network = self._store, self._network
        table = store.attributes().assign(position=range(len(store.ids)))
        new = [id for id in ids if id not in network.points]
        rows = table.loc[new].reset_index().to_dict("records")
        assert self._config.periods
        period = self._config.periods.train
        # Parameters fitted to Oudin's PET must not be run on another.
        oudin = all(site.oudin for site in network.sites)
        tasks = [
            Task(
                "describe",
                f"describe-{first}",
                describe_block,
                (store.path, rows[first : first + CHUNK], self._model, period, oudin),
            )
            for first in range(0, len(rows), CHUNK)
        ]
        found = [one for block in runner.afresh(tasks) for one in block]
        sites, faults = [], {}
        for id, one in zip(new, found, strict=True):
            if "reason" in one:
                faults[id] = one["reason"]
                continue
            given = one["site"]["descriptors"]
            descriptors = {name: given.get(name, np.nan) for name in network.layout.descriptors}
            site = SITE.load(one["site"] | {"descriptors": descriptors, "oudin": oudin})
            if fault := self._fault(site):
                faults[id] = fault
                continue
            sites.append(replace(site, region=network.region_near(site, self._points[id])))
            self._references[id] = range(*one["reference"])
        return sites, faults

    def _fault(self, site: Site) -> str:
        experiment, methods = experiment_of(self._config), self._config.methods.values()
        if self._model.is_run and (fault := placing_fault(site, self._points[site.id], experiment)):
            return fault
        if experiment.nearest == "distance" and all(isinstance(m, Transfer) for m in methods):
            return ""
        lacking = [
            name
            for name, value in site.descriptors.items()
            if np.isnan(value)
            and all(np.isfinite(s.descriptors[name]) for s in self._network.sites)
        ]
        cure = "which the study learnt from: add to the attributes"
        return f"no {', '.join(lacking)}, {cure}" if lacking else ""

    def with_donors(self, sites: Sequence[Site]) -> list[Site]:
        """The study's own catchments too are simulated with their donors' parameters."""
        network, twice = self._network, needs_donors_twice(self._config)
        return [
            network.ungauged(
                site, self._points[site.id], self._references.get(site.id, range(0)), twice=twice
            )
            for site in sites
        ]

    def simulate(
        self, runner: Runner, sites: Sequence[UngaugedSite], split: Split, path: Path
    ) -> Simulated:
        catchments = Regionalised.of(self._store, self._model, split, self._network.layout, sites)
        return regionalise_all(runner, catchments, path, {site.id: "" for site in sites})[0]

    def cautions(self, sites: Sequence[UngaugedSite]) -> list[Row]:
        new = [site for site in sites if site.id in self._references]
        return list(strangeness(self._network, new, self._points))


def describe_block(
    path: Path, rows: list[dict[str, Any]], model: ModelSettings, train: Period, only_oudin: bool
) -> list[dict[str, Any]]:
    store, positions, results = CatchmentStore(path), [row["position"] for row in rows], []
    for row, raw, curve in zip(
        rows, read_raw(path, positions, model), store.hypsometry(positions), strict=True
    ):
        oudin = only_oudin or bool(np.isnan(raw["pet"]).all())
        if reason := row["problem"] or screening.forcing_fault(raw, model, oudin, row["lat"]):
            results.append({"reason": reason})
            continue
        steps = _reference(forcing.span(forcing.complete(raw, model, oudin)), store.axis, train)
        split = Split(store.axis, steps, range(0), range(0))
        site = describe(row, raw, curve, model, oudin, split, store.descriptors)
        results.append({"site": SITE.dump(site), "reference": [steps.start, steps.stop]})
    return results


def _reference(record: slice, axis: TimeAxis, train: Period) -> range:
    """The steps that stand for the catchment's climate, after a year of warm-up.

    They are those of the study's training period if the record has half of it, or else all.
    """
    start = record.start + min(WARM_UP_DAYS, (record.stop - record.start) // 2)
    steps = steps_of(axis, train)
    shared = range(max(start, steps.start), min(record.stop, steps.stop))
    return shared if 2 * len(shared) > (train[1] - train[0]).days else range(start, record.stop)
