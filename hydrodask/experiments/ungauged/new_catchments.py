"""Taking a finished ungauged study to new data, and to catchments that it never saw."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Design, Screened
from hydrodask.experiments.ungauged.cautions import cautions_for
from hydrodask.experiments.ungauged.network import (
    GaugeNetwork,
    Point,
    donor_table,
    points_in,
    why_unplaced,
)
from hydrodask.experiments.ungauged.settings import UngaugedSettings
from hydrodask.features.catchment import Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.contract import Method
from hydrodask.methods.ungauged.transfer import needs_donors_twice
from hydrodask.runner import Runner
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row, Tables


class NewCatchments(Design):
    _network: GaugeNetwork
    _points: dict[str, Point]

    def __init__(
        self,
        runner: Runner,
        settings: UngaugedSettings,
        methods: Sequence[Method],
        study: StudyFolder,
    ) -> None:
        super().__init__(runner)
        self._settings, self._methods, self._study = settings, methods, study

    def with_donors(self, screened: Screened) -> Screened:
        """The study's own catchments too are simulated with their donors' parameters."""
        network = GaugeNetwork.load(self._study, self._settings, screened.catchments.layout)
        self._network, self._points = network, points_in(screened.store) | dict(network.points)
        screened = screened.without({s.id: self._reason(s) for s in self._new(screened.catchments)})
        twice, sites = needs_donors_twice(self._methods), []
        for site in screened.catchments.sites:
            placed = replace(site, region=network.region_near(site, self._points[site.id]))
            sites.append(network.ungauged(placed, self._points[site.id], twice=twice))
        return screened.with_sites(sites)

    def _new(self, catchments: CatchmentSet) -> list[Site]:
        return [site for site in catchments.sites if site.id not in self._network.points]

    @cached_property
    def _always_known(self) -> list[str]:
        names, sites = self._network.layout.descriptors, self._network.sites
        return [name for name in names if all(np.isfinite(s.descriptors[name]) for s in sites)]

    def _reason(self, site: Site) -> str:
        network, point = self._network, self._points[site.id]
        if network.layout.donor_model and (reason := why_unplaced(site, point, self._settings)):
            return reason
        pooled = any(method.needs.other_gauges for method in self._methods)
        lacking = [name for name in self._always_known if np.isnan(site.descriptors[name])]
        if lacking and (pooled or self._settings.nearest == "descriptors"):
            return f"no {', '.join(lacking)}, which the study learnt from: add to the attributes"
        return ""

    def tables(self, folder: StudyFolder, catchments: CatchmentSet, tables: Tables) -> Tables:
        return {"donors": donor_table(catchments.sites)}

    def cautions(self, catchments: CatchmentSet) -> list[Row]:
        new = [site for site in self._new(catchments) if isinstance(site, UngaugedSite)]
        return list(cautions_for(self._network, new, self._points))
