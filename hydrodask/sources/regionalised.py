"""A daily model run with the parameters of each of a catchment's donors (Oudin et al. 2008)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from hydrodask.features.catchment import Layout, Series, Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.models import MODELS
from hydrodask.models.donors import DONOR_SPREAD, output_average
from hydrodask.sources.daily import DailyModel


class Regionalised(DailyModel):
    long_names: ClassVar[dict[str, str]] = DailyModel.long_names | {
        "q_sim": "mean of the flows simulated with each donor's parameters",
        DONOR_SPREAD: "coefficient of variation of the flows simulated with each donor's "
        "parameters",
    }

    @property
    def outputs(self) -> dict[str, str | None]:
        return super().outputs | {DONOR_SPREAD: "1"}

    def adapted(self, layout: Layout) -> Layout:
        series = tuple(dict.fromkeys([*layout.series, DONOR_SPREAD]))
        return replace(super().adapted(layout), series=series, donor_model=self.model.name)

    def route(self, site: Site, water: np.ndarray, pet: np.ndarray) -> Series:
        assert isinstance(site, UngaugedSite)
        model = MODELS[self.model.name]
        return output_average([model.run(donor.parameters, water, pet) for donor in site.donors])
