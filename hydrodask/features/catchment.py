"""What a method is shown of a catchment."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from hydrodask.spans import Spans, mask_of
from hydrodask.transforms import dry_share

Series = dict[str, np.ndarray]  # of one catchment, by name
FORCING = ("precip", "temp", "pet")
# Of a forecast: the last observation known when it was issued, and the latest forecast of that one.
LAST_KNOWN = ("q_last", "q_sim_last")
RECENT = "observed_recently"  # 0 where a forecast was issued in an outage of the gauge
SPREAD = "q_sim_spread"  # the standard deviation of an ensemble, whose mean is q_sim
RAIN_FILLED = "precip_filled"  # in a store: 1 where a gap in the precipitation was filled
OPEN_LOOP = "q_sim_open_loop"  # the flow of a forecasting model that no observation updates
_OFTEN_DRY = 0.05  # of the steps


@dataclass(frozen=True)
class Layout:
    """What every catchment of a study has."""

    series: tuple[str, ...]  # q_sim, the forcing that exists, the model's states, further forcings
    states: tuple[str, ...]  # the states that the published forests use
    descriptors: tuple[str, ...]
    regions: tuple[str, ...]
    step_hours: float = 24.0
    _: KW_ONLY
    # Of the flows, where they keep their own: in an archive, or with no area. Else they are in mm.
    unit: str = ""
    is_level: bool = False
    look_ahead: bool = True  # whether the series after a step may be read to predict it
    in_outage: bool = False  # a forecast's series are shown without what the gauge told
    donor_model: str = ""  # of ungauged catchments: the model that their donors' parameters fit
    further_forcing: tuple[str, ...] = ()  # those of `series` that the user named, as radiation

    @property
    def is_archive(self) -> bool:
        """Whether the flows are an outside model's forecasts. Those of ours are in mm."""
        return bool(self.unit) and "q_last" in self.series

    @property
    def floor(self) -> float:
        """The lowest value that can be predicted."""
        return -1e30 if self.is_level else 0.0

    @property
    def forcing(self) -> tuple[str, ...]:
        return tuple(name for name in FORCING if name in self.series)

    def without(self, names: Collection[str]) -> Self:
        series, states, further = (
            tuple(name for name in own if name not in names)
            for own in (self.series, self.states, self.further_forcing)
        )
        return replace(self, series=series, states=states, further_forcing=further)


@dataclass(frozen=True)
class Site:
    """What does not change in time. Only `flow_hash` depends on flows that are held out."""

    id: str
    name: str = field(compare=False)
    lat: float
    lon: float
    area: float
    region: str
    descriptors: dict[str, float]
    hypsometry: list[float] | None
    oudin: bool  # PET comes from temperature, not from the data
    annual_snowfall: float
    warm_up: int  # steps from the start of the time axis that are not learnt from
    rows: int  # training steps with an observed flow
    data: str  # hash of the inputs, and of the flows that a method may read
    parameters: dict[str, float] = field(default_factory=dict)
    response_time: float = 2.0  # steps
    _: KW_ONLY
    southern: bool = False  # its snow follows the southern seasons
    reference: range = range(0)  # the steps that stand for its climate
    # Steps to predict on which the model's stores are not known yet, so that they get no band.
    unsettled: Spans = ()
    # Of the crash test: the transformations that it chose, by the name of their search.
    transforms: dict[str, Any] = field(default_factory=dict)
    # Of `predict`: steps before this one come from the study's record, and only serve as history.
    first_new: int = 0
    # Of `predict`, by lead: how old the last observation usually was in training, in hours.
    usual_ages: tuple[float, ...] = ()
    unknown_rain: Spans = ()  # the gaps in its precipitation that ingest filled with zero
    # Of its flows in training, once it is simulated: the record, and from the first to the last.
    highest_flow: float = np.nan
    training_years: float = np.nan
    further_hash: str = ""  # of its further forcings, which `data` leaves out
    # Neither makes a fit stale: its row in the store that it is read from, and a hash of all its
    # flows for the tasks that score.
    position: int = field(default=0, compare=False)
    flow_hash: str = field(default="", compare=False)

    def changed(self, **fields: Any) -> Self:
        """Like `dataclasses.replace` but without `__init__`, for the driver's loops over sites."""
        assert fields.keys() <= vars(self).keys()
        site = object.__new__(type(self))
        vars(site).update(vars(self), **fields)
        return site

    def settled(self, length: int) -> np.ndarray:
        """A mask of the steps of a time axis that are neither warm-up nor history."""
        return ~mask_of([(0, self.first_new), *self.unsettled], length)


@dataclass(frozen=True)
class Catchment:
    """Arrays along the whole time axis.

    `q` holds the training and validation flows when fitting and nothing when predicting, so a
    method cannot see what it is scored on. `train` and `validation` mark the steps of each period
    that have both an observed and a simulated flow.
    """

    site: Site
    layout: Layout
    series: Series
    day_of_year: np.ndarray
    q: np.ndarray
    train: np.ndarray
    validation: np.ndarray
    # Where it was simulated on loading: `gapless_water` and `gapless_pet`, which drove the model.
    drivers: Series = field(default_factory=dict, kw_only=True)

    @property
    def id(self) -> str:
        return self.site.id

    @property
    def q_sim(self) -> np.ndarray:
        return self.series["q_sim"]

    def until(self, stop: int) -> Self:
        """Return it without the steps from `stop` on."""
        series, drivers = (
            {name: own[:stop] for name, own in one.items()} for one in (self.series, self.drivers)
        )
        arrays = {
            name: getattr(self, name)[:stop] for name in ("day_of_year", "q", "train", "validation")
        }
        return replace(self, series=series, drivers=drivers, **arrays)

    @property
    def runs_dry(self) -> bool:
        """Whether it has next to no flow on many of the steps that are learnt from."""
        return not self.layout.is_level and dry_share(self.q[self.train]) > _OFTEN_DRY

    @property
    def present(self) -> np.ndarray:
        return present_steps(self.series)

    @property
    def settled(self) -> np.ndarray:
        """The steps whose simulation can be trusted, and so be scored and given a band."""
        return self.present & self.site.settled(len(self.q))


def present_steps(series: Series) -> np.ndarray:
    """The steps that can be predicted: those with a simulation or, with no model, with forcing."""
    if "q_sim" in series:
        return np.isfinite(series["q_sim"])
    return np.isfinite(series["precip"] + series["pet"])
