"""The ungauged experiment, and its design: who lends parameters to whom, in every fold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from hydrodask.errors import InputError
from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.experiments.contract import Design, Screened
from hydrodask.experiments.ungauged.measures import desert_table, measure_table, references
from hydrodask.experiments.ungauged.network import (
    GaugeNetwork,
    TooFewDonorsError,
    donor_table,
    named,
    points_in,
    why_unplaced,
)
from hydrodask.experiments.ungauged.new_catchments import NewCatchments
from hydrodask.experiments.ungauged.settings import UngaugedSettings
from hydrodask.features.catchment import Site
from hydrodask.fingerprint import seed_for
from hydrodask.methods.blend import Blend
from hydrodask.methods.contract import Method
from hydrodask.methods.forest_settings import ForestSettings
from hydrodask.methods.needs import Needs
from hydrodask.methods.plus.method import PlusForest
from hydrodask.methods.ungauged.transfer import Transfer, needs_donors_twice
from hydrodask.runner import Runner
from hydrodask.sources.contract import Source
from hydrodask.sources.daily import SNOW_PARAMETERS, DailyModel
from hydrodask.sources.regionalised import Regionalised
from hydrodask.sources.settings import ModelSettings, Term
from hydrodask.store.sites import save_sites
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Tables
from hydrodask.tasks import Task

# Chosen on British validation years. Errors differ far more between catchments than between days,
# so a tree needs only a few days of each.
_FOREST = {"min_leaf": 5, "max_features": 0.33, "max_samples": 0.05}
_PLUS_TREES = 200  # each is so small that the gauged default would be too few


class Ungauged(UngaugedSettings):
    holds_out_gauges: ClassVar[bool] = True

    def adapted(self, table: Any, model: ModelSettings) -> Any:
        if table is self:
            return self.model_copy(update={"donors": self.donor_count(model.name)})
        if table is model:
            return model.with_defaults(objective=[Term(criterion="nse", transform=0.5)])
        if isinstance(table, Blend):
            return table.evenly()  # its members have learnt every catchment that is not scored
        if isinstance(table, PlusForest):
            return table.with_defaults(**_FOREST, trees=_PLUS_TREES)
        return table.with_defaults(**_FOREST) if isinstance(table, ForestSettings) else table

    def source(self, named: Source) -> Source:
        return Regionalised(named.model) if named.lends_parameters else named

    def design(self, runner: Runner, methods: Mapping[str, Method], seed: int) -> Design:
        return UngaugedDesign(runner, self, methods, seed)

    def design_for_new_data(
        self, runner: Runner, methods: Sequence[Method], study: StudyFolder
    ) -> Design:
        return NewCatchments(runner, self, methods, study)


class UngaugedDesign(Design):
    """Predicts each catchment's test years from the others' training years."""

    _network: GaugeNetwork
    _everyone: CatchmentSet  # each with donors from all the others

    def __init__(
        self, runner: Runner, settings: UngaugedSettings, methods: Mapping[str, Method], seed: int
    ) -> None:
        super().__init__(runner)
        self._settings, self._methods, self._seed = settings, methods, seed
        self._fold_of: dict[str, int] = {}  # empty if no method needs folds
        self._training: dict[int, CatchmentSet] = {}  # the others, with no donor from that fold

    def with_donors(self, screened: Screened) -> Screened:
        """Raises InputError if any catchment is short of donors."""
        points, nse = points_in(screened.store), {}
        if screened.catchments.layout.donor_model:
            _refuse_own_snow(screened.catchments)
            sites = screened.catchments.sites
            reasons = {s.id: why_unplaced(s, points[s.id], self._settings) for s in sites}
            screened = screened.without(reasons)
            if aside := [id for id, reason in reasons.items() if reason]:
                self.runner.monitor.note(f"Set aside {named(aside)}: {reasons[aside[0]]}.")
            tasks = [
                Task("judge donors", f"judge-{number}", judge_block, (block, block.flow_hashes))
                for number, block in enumerate(screened.catchments.blocks())
            ]
            nse = {id: value for block in self.runner.run(tasks) for id, value in block.items()}
        gauged, duplicates = screened.catchments, screened.store.duplicates
        points = {id: points[id] for id in gauged.ids}
        network = GaugeNetwork(self._settings, gauged.layout, gauged.sites, points, nse, duplicates)
        twice = needs_donors_twice(self._methods.values())
        self._network = network
        self._everyone = gauged.with_sites(network.ungauged(s, twice=twice) for s in gauged.sites)
        if any(method.needs.other_gauges for method in self._methods.values()):
            self._make_folds(gauged)
        return replace(screened, catchments=self._everyone)

    def _make_folds(self, gauged: CatchmentSet) -> None:
        count, duplicates = self._settings.folds, self._network.duplicates
        self._fold_of = assign_folds(gauged.sites, count, self._seed, duplicates)
        if len(folds := sorted(set(self._fold_of.values()))) == 1:
            raise InputError(
                f"Catchment {gauged.ids[0]} is the only one, so none is left to learn from when it "
                "is held out. Add catchments."
            )
        for fold in folds:
            held_out = self._in_fold(fold)
            barred = set(held_out)
            others = (site for site in gauged.sites if self._fold_of[site.id] != fold)
            try:
                sites = [self._network.ungauged(site, without=barred) for site in others]
            except TooFewDonorsError as error:
                raise InputError(
                    f"With fold {fold} held out ({named(held_out)}): {error} Raising "
                    "experiment.folds also leaves more."
                ) from None
            # Simulated as they are loaded: that costs less than storing a copy for each fold.
            self._training[fold] = gauged.with_sites(sites)

    def _in_fold(self, fold: int) -> list[str]:
        return [id for id, number in self._fold_of.items() if number == fold]

    def save(self, folder: StudyFolder, catchments: CatchmentSet) -> None:
        save_sites(folder, catchments.layout, self._network.sites)
        self._network.save(folder)

    def divide(self, catchments: CatchmentSet, needs: Needs) -> list[Case]:
        """Predict each catchment from the fit without its fold. One fit to all serves new rivers.

        A method that reads only a catchment's donors is scored from that one.
        """
        if not needs.other_gauges:
            return [Case(self._everyone, catchments)]
        return [Case(self._everyone, catchments.select(()))] + [
            Case(training, catchments.select(self._in_fold(fold)), (f"fold-{fold}",))
            for fold, training in self._training.items()
        ]

    def tables(self, folder: StudyFolder, catchments: CatchmentSet, tables: Tables) -> Tables:
        network, transfers = self._network, self._methods.items()
        reference = references(self.runner, catchments, network.sites)
        measures = measure_table(tables["scores"], reference)
        donors = donor_table(catchments.sites).assign(
            fold=[self._fold_of.get(id) for id in catchments.ids],
            nse_sqrt=[network.nse.get(id) for id in catchments.ids],
            eligible=network.eligible,
            c2m_calibrated=reference["c2m"].to_numpy(),
        )
        first = next(((label, m) for label, m in transfers if isinstance(m, Transfer)), None)
        desert = desert_table(self.runner, first, folder, network, catchments, measures)
        return {"ungauged": measures, "donors": donors, "desert": desert}


def assign_folds(
    sites: Sequence[Site], count: int, seed: int, duplicates: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """Shuffle each region's gauges and deal them, with all their ids, to folds from 1."""
    order = sorted(sites, key=lambda site: (site.region, seed_for(seed, site.id), site.id))
    folds: dict[str, int] = {}
    for place, site in enumerate(order):
        dealt = [folds[id] for id in duplicates.get(site.id, ()) if id in folds]
        folds[site.id] = dealt[0] if dealt else place % count + 1
    return folds


def judge_block(block: CatchmentSet, _flow_hashes: Sequence[str]) -> dict[str, float]:
    """Return each catchment's NSE of √Q on the calibration days, with its own parameters."""
    model, split = DailyModel(block.source.model), block.split
    return {
        site.id: model.nse_of_roots(split.for_calibration(raw, site.warm_up), site, split.axis)
        for site, raw in block.raw()
    }


def _refuse_own_snow(catchments: CatchmentSet) -> None:
    given = {name for site in catchments.sites for name in site.parameters}
    if snow := [name for name in SNOW_PARAMETERS if name in given]:
        raise InputError(
            f"{catchments.source.model.parameters} gives {' and '.join(snow)} by catchment, which "
            "an ungauged catchment cannot have. Remove these columns, and set one value under "
            "[model]."
        )
