"""A catchment as it is without its gauge, and the rows that a forest learns from it."""

from dataclasses import dataclass

import numpy as np

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.recipe import Recipe, Scaling
from hydrodask.features.series import robust_scale


@dataclass(frozen=True)
class Donor:
    id: str
    distance: float  # km from the catchment it serves; NaN without coordinates
    region: str
    parameters: dict[str, float]
    # The parameters of its own donors, of which the catchment it serves is never one.
    borrowed: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True)
class UngaugedSite(Site):
    """It has no parameters of its own, and its response time is the mean of its donors'."""

    donors: tuple[Donor, ...] = ()
    contrasts: tuple[float, ...] = ()  # each descriptor's rank, less the mean of its donors'
    reference: range = range(0)  # the steps over which its simulation is summarised


@dataclass(frozen=True)
class UngaugedLayout(Layout):
    model: str = ""


@dataclass(frozen=True)
class Driven(Catchment):
    """With what drives its model: gapless series over `span`."""

    span: slice
    water: np.ndarray
    pet: np.ndarray


def ungauged_site(catchment: Catchment) -> UngaugedSite:
    assert isinstance(catchment.site, UngaugedSite)
    return catchment.site


def reference_steps(catchment: Catchment) -> np.ndarray:
    """Stands in for `train`, which would tell on which days the catchment was gauged."""
    reference = ungauged_site(catchment).reference
    steps = np.zeros(len(catchment.q), bool)
    steps[max(reference.start, catchment.site.warm_up) : reference.stop] = True
    steps &= catchment.present
    return steps if steps.any() else catchment.present


@dataclass(frozen=True)
class UngaugedRecipe(Recipe):
    """Every feature and scaling comes from the forcing, the descriptors and the simulation."""

    def fit(self, catchment: Catchment) -> Scaling:
        steps = reference_steps(catchment)
        q_sim = catchment.q_sim[steps]
        scaling: Scaling = {"transform": self.transform.fit(q_sim), "error": (0.0, 1.0)}
        scaling["flows"] = float(np.mean(q_sim)), float(np.median(q_sim))
        columns = self.dynamic(catchment, scaling)
        scaling["dynamic"] = [robust_scale(column[steps]) for column in columns]
        return scaling
