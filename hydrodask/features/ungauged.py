"""A catchment as it is without its gauge, and the rows that a forest learns from it."""

from dataclasses import dataclass

import numpy as np

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.features.rich import Columns, RichFeatures
from hydrodask.features.series import change, exponential_mean, robust_scale, trailing_mean
from hydrodask.features.transformation import Transformation
from hydrodask.models.bucket import buckets
from hydrodask.models.donors import DONOR_SPREAD
from hydrodask.models.settling import bridged
from hydrodask.spans import extent, on_axis
from hydrodask.transforms import mean_flow

_FLOW_DAYS, _WATER_DAYS, _BALANCE_DAYS = (7, 30, 180), (1, 3, 30), 90
_SHAPE = (
    DONOR_SPREAD,
    "q_sim_unscaled",
    "q_sim_over_mean",
    "q_sim_growth",
    *(f"q_sim_over_last_{days}" for days in _FLOW_DAYS),
    *(f"water_{days}_over_q_sim" for days in _WATER_DAYS),
    f"water_less_pet_{_BALANCE_DAYS}",
    "season_sine",
    "season_cosine",
)
_UNSEASONAL = _SHAPE.index("season_sine")
_REGIME = (
    "q_sim_mean",
    "q_sim_median_over_mean",
    "q_sim_flashiness",
    "q_sim_runoff_ratio",
    "losses_over_pet",
    "donor_spread_mean",
)
_CAPACITIES = (30, 150, 400)  # mm
_SOILS = tuple(
    f"soil_{capacity}_{name}"
    for capacity in _CAPACITIES
    for name in ("fill", "quick_over_q_sim", "slow_over_q_sim", "delayed_over_q_sim")
)
_PLACE = ("response_time", "donor_distance", "lat", "lon")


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
    gauge: str = ""  # the first of the ids that may be the same gauge, its own among them


def ungauged_site(catchment: Catchment) -> UngaugedSite:
    assert isinstance(catchment.site, UngaugedSite)
    return catchment.site


def reference_steps(catchment: Catchment) -> np.ndarray:
    """Mark the steps that stand in for `train`, which would tell when the river was gauged."""
    reference = catchment.site.reference
    steps = np.zeros(len(catchment.q), bool)
    steps[max(reference.start, catchment.site.warm_up) : reference.stop] = True
    steps &= catchment.present
    return steps if steps.any() else catchment.present


@dataclass(frozen=True)
class UngaugedFeatures(FeatureSet):
    """Every feature and scaling comes from the forcing, the descriptors and the simulation.

    The error keeps its bias and its size, which the forest must now predict. So it also sees how
    far the donors disagree, how they differ from the catchment, and the shape of the simulation.
    """

    soils: bool = True  # whose spills are flows that owe nothing to the donors

    def names(self, layout: Layout) -> list[str]:
        contrasts = [f"{name}_against_donors" for name in layout.descriptors]
        static = [*layout.descriptors, *contrasts, *_REGIME, *_PLACE] * self.static
        shape = [*_SHAPE, *["snowpack"] * ("snowpack" in layout.series), *_SOILS * self.soils]
        return self.dynamic_names(layout) + shape + static + ["region"] * self.region

    def fit(self, catchment: Catchment) -> Scaling:
        steps, scaling = reference_steps(catchment), _simulated_scaling(self.transform, catchment)
        columns = self.dynamic(catchment, scaling)
        scaling["dynamic"] = [robust_scale(column[steps]) for column in columns]
        return scaling

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        site, layout = ungauged_site(catchment), catchment.layout
        scaled = zip(self.dynamic(catchment, scaling), scaling["dynamic"], strict=True)
        columns = [(column[steps] - centre) / spread for column, (centre, spread) in scaled]
        columns += [column[steps] for column in _shape(catchment, scaling["regime"][0])]
        if self.soils:
            columns += [column[steps] for column in _soils(catchment, scaling["regime"][0])]
        fixed = []
        if self.static:
            fixed += [*(site.descriptors[name] for name in layout.descriptors), *site.contrasts]
            fixed += [*scaling["regime"], *_place(site)]
        if self.region:
            fixed.append(layout.regions.index(site.region))
        table = np.empty((len(columns[0]), len(columns) + len(fixed)), np.float32)
        table[:, : len(columns)] = np.transpose(columns)
        table[:, len(columns) :] = fixed
        return table


@dataclass(frozen=True)
class UngaugedRichFeatures(RichFeatures):
    """Those of qrf-plus with nothing from the catchment's own flows, and what the donors tell."""

    def dynamic_names(self, layout: Layout) -> list[str]:
        contrasts = [f"{name}_against_donors" for name in layout.descriptors]
        return [*super().dynamic_names(layout), *_SHAPE[:_UNSEASONAL], *_REGIME, *contrasts]

    def fixed_names(self, layout: Layout) -> list[str]:
        return [*layout.descriptors, *_PLACE]

    def fixed(self, catchment: Catchment, scaling: Scaling) -> list[float]:
        site = ungauged_site(catchment)
        return [*(site.descriptors[name] for name in catchment.layout.descriptors), *_place(site)]

    def fit_target(self, catchment: Catchment) -> tuple[Scaling, np.ndarray]:
        return _simulated_scaling(self.transform, catchment), reference_steps(catchment)

    def _of_the_simulation(self, catchment: Catchment, scaling: Scaling) -> tuple[Columns, Columns]:
        """The regime and the contrasts have no unit, so the networks can read them too."""
        relative, absolute = super()._of_the_simulation(catchment, scaling)
        shape = _shape(catchment, scaling["regime"][0])[:_UNSEASONAL]
        constants = [*scaling["regime"], *ungauged_site(catchment).contrasts]
        columns = [*shape, *(np.full(len(catchment.q), value) for value in constants)]
        names = self.dynamic_names(catchment.layout)[-len(columns) :]
        return relative, absolute | dict(zip(names, columns, strict=True))


def _simulated_scaling(transformation: Transformation, catchment: Catchment) -> Scaling:
    """Fit the transformation and the errors' scale to the simulation, and describe its regime."""
    steps, series = reference_steps(catchment), catchment.series
    q_sim = catchment.q_sim[steps].astype(np.float64)
    mean, transform = mean_flow(q_sim), transformation.fit(q_sim)
    # Errors of all catchments share a scale, whatever the transform.
    low, high = transformation.load(transform).forward(mean * np.array([0.5, 1.5]))
    scaling: Scaling = {"transform": transform, "error": (0.0, float(high - low) or 1.0)}
    precip = mean_flow(series["precip"][steps])
    scaling["regime"] = [
        mean,
        float(np.median(q_sim)) / mean,
        float(np.abs(change(q_sim)).mean()) / mean,
        mean / precip,
        (precip - mean) / mean_flow(series["pet"][steps]),
        float(series[DONOR_SPREAD][steps].mean()),
    ]
    return scaling


def _place(site: UngaugedSite) -> list[float]:
    distance = float(np.mean([donor.distance for donor in site.donors]))
    return [site.response_time, distance, site.lat, site.lon]


def _shape(catchment: Catchment, mean: float) -> list[np.ndarray]:
    """The columns of `_SHAPE`, and any snowpack. They compare across catchments without scaling."""
    series, angle = catchment.series, 2 * np.pi * catchment.day_of_year / 365.25
    flow, water = catchment.q_sim + mean / 100, series.get("water", series["precip"])
    return [
        series[DONOR_SPREAD],
        catchment.q_sim,
        flow / mean,
        change(np.log(flow)),
        *(flow / trailing_mean(flow, days) for days in _FLOW_DAYS),
        *(trailing_mean(water, days) / flow for days in _WATER_DAYS),
        trailing_mean(water - series["pet"], _BALANCE_DAYS),
        np.sin(angle),
        np.cos(angle),
        *([series["snowpack"]] if "snowpack" in series else []),
    ]


def _soils(catchment: Catchment, mean: float) -> list[np.ndarray]:
    """The columns of `_SOILS`."""
    series, columns = catchment.series, []
    water, record = series.get("water", series["precip"]), extent(catchment.present)
    flow = catchment.q_sim[record] + mean / 100
    for fill, spill in buckets(bridged(water[record]), bridged(series["pet"][record]), _CAPACITIES):
        quick, slow, base = (exponential_mean(spill, days) for days in (4.0, 30.0, 40.0))
        columns += [fill, quick / flow, slow / flow, exponential_mean(base, 80.0) / flow]
    return [on_axis(column, record, len(catchment.q)) for column in columns]
