"""A part of a study: one lead of a forecast, or the whole of a simulation."""

from dataclasses import dataclass, replace

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.methods.contract import Method
from hydrodask.pipeline.catchments import Simulated
from hydrodask.pipeline.scoring import Row


@dataclass(frozen=True)
class Scattered(Simulated):
    """Catchments of which only some steps are predicted. One with no `rows` is left out."""

    def targets(self, catchment: Catchment, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A mask of the steps to predict, and the flows against which skill is measured."""
        asked = catchment.present & self.split.mask(self.split.test)
        asked[: catchment.site.first_new] = False
        return asked, catchment.q[catchment.train]

    def seen_by(self, method: Method) -> "Scattered":
        return self


@dataclass(frozen=True)
class Part:
    catchments: Scattered
    raw: list[Row]  # the scores of the forecast itself
    faults: dict[str, str]  # why a catchment that serves at another lead does not at this one
    lead: float | None
    rows_a_day: int  # on the days that have training rows

    @property
    def serves(self) -> bool:
        return len(self.faults) < len(self.catchments.sites)

    def seen_by(self, method: Method) -> Scattered:
        seen = self.catchments.seen_by(method)
        sites = (replace(site, rows=0) if site.id in self.faults else site for site in seen.sites)
        return replace(seen, sites=tuple(sites))
