"""Who lends parameters to whom, in every part of the experiment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.features.catchment import Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.ungauged.transfer import Transfer
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import Survey
from hydrodask.pipeline.ungauged.folds import assign_folds
from hydrodask.pipeline.ungauged.gauges import experiment_of, named, network_of
from hydrodask.pipeline.ungauged.measures import Deserts
from hydrodask.pipeline.ungauged.network import Network, TooFewDonorsError
from hydrodask.pipeline.ungauged.regionalise import Regionalised


def needs_donors_twice(config: Config) -> bool:
    """Whether some method simulates the donors as ungauged too."""
    return any(isinstance(m, Transfer) and not m.gauged_donors for m in config.methods.values())


@dataclass(frozen=True)
class Design:
    network: Network
    everyone: Regionalised  # each catchment with donors from all the others
    fold_of: dict[str, int]  # empty if no method needs folds
    training: dict[int, Regionalised]  # by fold: the others, with no donor from that fold

    @classmethod
    def of(cls, runner: Runner, config: Config, found: Survey) -> "Design":
        """Raises InputError if any catchment is short of donors."""
        network, train = network_of(runner, config, found), found.split.train

        def catchments(sites: list[Site], without: list[str], twice: bool) -> Regionalised:
            own = [
                network.ungauged(site, network.points[site.id], train, without, twice=twice)
                for site in sites
            ]
            return Regionalised.of(found.store, config.simulator, found.split, network.layout, own)

        everyone = catchments(found.sites, [], needs_donors_twice(config))
        if all(isinstance(method, Transfer) for method in config.methods.values()):
            return cls(network, everyone, {}, {})
        count, training = experiment_of(config).folds, {}
        fold_of = assign_folds(found.sites, count, config.seed, network.duplicates)
        if len(set(fold_of.values())) == 1:
            raise InputError(
                f"Catchment {found.sites[0].id} is the only one, so none is left to learn from "
                "when it is held out. Add catchments."
            )
        for fold in sorted(set(fold_of.values())):
            held_out = [id for id, own in fold_of.items() if own == fold]
            others = [site for site in found.sites if fold_of[site.id] != fold]
            try:
                training[fold] = catchments(others, held_out, twice=False)
            except TooFewDonorsError as error:
                raise InputError(
                    f"With fold {fold} held out ({named(held_out)}): {error} Raising "
                    "experiment.folds also leaves more."
                ) from None
        return cls(network, everyone, fold_of, training)

    def deserts(self, runner: Runner, config: Config) -> Deserts:
        """A catchment with too few donors beyond a distance is left out there, and named."""
        network, train, twice = self.network, self.everyone.split.train, needs_donors_twice(config)
        found: dict[str, list[tuple[float, UngaugedSite]]] = {s.id: [] for s in network.sites}
        for distance in experiment_of(config).deserts:
            short = []
            for site in network.sites:
                point = network.points[site.id]
                try:
                    remote = network.ungauged(site, point, train, desert=distance, twice=twice)
                    found[site.id].append((distance, remote))
                except TooFewDonorsError:
                    short.append(site.id)
            if short:
                runner.monitor.note(
                    f"Too few donors lie {distance:g} km or more from {named(short)}, so that "
                    "desert leaves them out."
                )
        return found

    def table(self) -> pd.DataFrame:
        """The content of donors.csv."""
        table, network = donor_table(self.everyone.sites), self.network
        return table.assign(
            fold=[self.fold_of.get(id) for id in table["catchment"]],
            nse_sqrt=table["catchment"].map(network.nse),
            eligible=network.eligible,
        )


def donor_table(sites: Sequence[UngaugedSite]) -> pd.DataFrame:
    """Each catchment's donors, nearest first."""
    rows = []
    for site in sites:
        distances = [donor.distance for donor in site.donors]
        listed = "; ".join(
            d.id + f" ({d.distance:.1f} km)" * (d.distance >= 0) for d in site.donors
        )
        rows.append((site.id, listed, np.mean(distances or np.nan)))
    return pd.DataFrame(rows, columns=["catchment", "donors", "mean_km"])
