"""What every source of a simulation does. All of it is about one catchment's arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from hydrodask.errors import InputError
from hydrodask.features.catchment import FORCING, Layout, Series, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.updating.updater import HISTORY
from hydrodask.models import oudin_pet
from hydrodask.models.settling import Weather
from hydrodask.periods import Split
from hydrodask.readers.further_forcing import KEY
from hydrodask.readers.units import GIVE_AREA
from hydrodask.sources.leads import NO_LEAD, Lead
from hydrodask.sources.limits import Screening
from hydrodask.sources.settings import ModelSettings
from hydrodask.spans import extent
from hydrodask.store.axis import day_of_year
from hydrodask.store.catchments import CHUNK, CatchmentStore, TimeAxis
from hydrodask.store.results import ResultStore

MAP_COLUMN = "Name its column under [input] columns"
_LONGEST_LEAD = 60 * 24  # hours, of a daily study


class Calibrated(NamedTuple):
    parameters: dict[str, float]
    objective: float
    response_time: float  # steps
    at_bound: list[str]


@dataclass(frozen=True)
class Source:
    """The forcing alone, for a study whose methods use no simulation.

    A subclass adds one: at the least, `outputs` names its series and `run` makes them. `raw` is
    always what `read` returns of a catchment, and `oudin` says that PET comes from temperature.
    """

    model: ModelSettings
    hours: tuple[float, ...] = field(default=(), compare=False)  # the config's `leads`
    # Carried beside the simulation, which does not depend on them.
    further_forcing: tuple[str, ...] = field(default=(), compare=False, kw_only=True)

    settings: ClassVar[type[ModelSettings]] = ModelSettings
    step_hours: ClassVar[float | None] = 24  # None for any
    has_warm_up: ClassVar[bool] = True
    is_forecast: ClassVar[bool] = False  # it starts from the flows observed up to each issue
    is_unbroken: ClassVar[bool] = True  # it has a value at every step, gaps apart
    needs_depths: ClassVar[bool] = True  # flows must be in mm, like the rain
    lends_parameters: ClassVar[bool] = False  # to a river with no gauge
    # Those of its outputs that the published forests use, and titles for simulation.zarr.
    states: ClassVar[tuple[str, ...]] = ()
    long_names: ClassVar[dict[str, str]] = {
        "q": "observed flow",
        "q_sim": "simulated flow",
        "precip": "precipitation",
        "temp": "air temperature",
        "pet": "potential evapotranspiration",
        "water": "rain and melt",
    }

    def __post_init__(self) -> None:
        if odd := [hours for hours in self.hours if hours % 24 or hours > _LONGEST_LEAD]:
            raise InputError(
                f"leads: a daily study forecasts whole days ahead, in hours from 0 to "
                f"{_LONGEST_LEAD}, as in [0, 48, 144], and not {odd[0]:g}. For other leads give a "
                'forecast archive, which has a column `issued`, or set model.name = "grp".'
            )

    @property
    def leads(self) -> tuple[Lead, ...]:
        """Those at which it simulates, and methods are fitted."""
        return (NO_LEAD,)

    @property
    def updated_leads(self) -> tuple[Lead, ...]:
        """Those at which the bands of a simulation are updated by the flows known at the issue."""
        return () if self.is_forecast else tuple(map(Lead, self.hours))

    @property
    def reads_gauge(self) -> bool:
        """Whether its results start from observed flows."""
        return self.is_forecast or bool(self.hours)

    @property
    def lead_in(self) -> int:
        return HISTORY if self.updated_leads else 0

    @property
    def outputs(self) -> dict[str, str | None]:
        """The series that it adds to the forcing, with their units: "" for that of flow."""
        return {}

    @property
    def given_series(self) -> tuple[str, ...]:
        """Those of its outputs that it reads from the data, and so cannot make from weather."""
        return ()

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of those that `calibrate` finds."""
        return ()

    @property
    def optional_parameters(self) -> tuple[str, ...]:
        """What else the user's table of parameters may give."""
        return ()

    @property
    def is_calibrated(self) -> bool:
        return bool(self.parameters) and not self.model.parameters

    def inputs(self, oudin: bool) -> list[str]:
        """Name the series without which a step cannot be simulated."""
        return ["precip", "temp" if oudin else "pet"]

    def check_data(self, store: CatchmentStore) -> None:
        """Refuse data with which every catchment would be set aside."""
        if self.step_hours not in (None, store.step_hours):
            fitting = {1.0: '"grp"', 24.0: '"gr6j"'}.get(store.step_hours)
            raise InputError(
                f"model.name = {self.model.name!r} is "
                f"{'a daily' if self.step_hours == 24 else 'an hourly'} model, and the data has "
                f"steps of {store.step_hours:g} h. "
                + (f"Set it to {fitting}." if fitting else "Resample it.")
            )
        if store.members:
            raise InputError(
                f"The data has {store.members} members and no time of issue. A study needs one "
                "record for each catchment, or a forecast archive, which has a column `issued`. "
                "An ensemble of weather goes to `hydrodask forecast --weather`."
            )
        if self.updated_leads and store.step_hours != 24:
            raise InputError(
                f"leads: the data has steps of {store.step_hours:g} h, and only a daily simulation "
                "is updated. Give a forecast archive, which has a column `issued`, or remove leads."
            )
        for name in self.inputs(oudin="pet" not in store.variables):
            store.require(name, self.cure(name))
        for name in self.further_forcing:
            cure = f"{KEY} asks for it. Give it values or, for a store, name it at the ingest."
            store.require(name, cure)

    def check_flows(self, store: CatchmentStore) -> None:
        """Refuse observed flows that it cannot learn from."""
        store.require("q", f"A study learns from observed flow. {MAP_COLUMN}.")
        if store.flow_unit and self.needs_depths:
            raise InputError(
                f"The flows are in {store.flow_unit}, and the model needs an area to turn them "
                f"into mm. {GIVE_AREA} Bands on the data's own q_sim need none: set model.name = "
                '"external".'
            )

    def cure(self, absent: str) -> str:
        if absent == "temp":
            return f"Without pet it is needed to compute it. {MAP_COLUMN}."
        return f'{MAP_COLUMN}, or set model.name = "external" to use your own simulation.'

    def layout(self, store: CatchmentStore) -> Layout:
        """Declare the series of a study of this data. Screening adds descriptors and regions."""
        forcing = [name for name in FORCING if name in (*store.variables, *self.inputs(False))]
        flow = ["q_sim"] if "q_sim" in self.outputs else []
        series = tuple(dict.fromkeys([*flow, *forcing, *self.outputs, *self.further_forcing]))
        layout = Layout(series, self.states, (), (), store.step_hours, unit=store.flow_unit)
        return self.adapted(layout)

    def adapted(self, layout: Layout) -> Layout:
        """Add to a stored layout what follows from the source."""
        layout = replace(layout, further_forcing=self.further_forcing)
        # Later valid times belong to later issues, and a forecast must not depend on how far past
        # its day the weather is given.
        return replace(layout, look_ahead=False) if self.reads_gauge else layout

    def stores(self, path: Path, axis: TimeAxis) -> list[ResultStore]:
        """Return the store of the simulation at each lead."""
        return [ResultStore(path, axis, CHUNK)]

    def read(self, store: CatchmentStore, positions: Sequence[int]) -> list[Series]:
        names = dict.fromkeys([*FORCING, "q", *self.model.states, *self.inputs(False)])
        arrays = store.read(positions, [*names, *self.further_forcing])
        return [{name: rows[n] for name, rows in arrays.items()} for n in range(len(positions))]

    def input_hash(self, raw: Series) -> str:
        unread = ("q", *self.further_forcing)
        return fingerprint([values for name, values in raw.items() if name not in unread])

    def uses_oudin(self, raw: Series, calibrated_with_it: bool) -> bool:
        lacks_pet = calibrated_with_it or bool(np.isnan(raw["pet"]).all())
        return lacks_pet and "pet" in self.inputs(False)

    def forced_steps(self, raw: Series, oudin: bool) -> np.ndarray:
        return np.logical_and.reduce([np.isfinite(raw[name]) for name in self.inputs(oudin)])

    def simulated_steps(self, raw: Series, oudin: bool) -> np.ndarray:
        return self.forced_steps(raw, oudin)

    def missing_inputs(self, raw: Series, oudin: bool, lat: float) -> str:
        """Say why the catchment cannot be simulated at all; nothing if it can."""
        needed = (*self.inputs(oudin), *self.further_forcing)
        if absent := [name for name in needed if np.isnan(raw[name]).all()]:
            what = "simulation" if "q_sim" in absent else "forcing"
            return f"no {what}: {', '.join(absent)} missing"
        if oudin and not abs(lat) <= 90:
            return (
                "no forcing: no pet, and no latitude to compute it from (give `lat` in "
                "attributes.csv or, for one river, in input.attributes)"
            )
        return "" if self.forced_steps(raw, oudin).any() else "no forcing: no day has all of it"

    def exclusions(self, raw: Series, site: Site, split: Split, limits: Screening) -> list[str]:
        """Say, for each lead, why nothing can be learnt from the record; nothing where it can."""
        forced, usable = self.forced_steps(raw, site.oudin), self.usable_steps(raw, site)
        train = usable & split.mask(split.train)
        reason = (
            limits.too_little_forcing(forced[extent(forced)])
            or limits.too_little_flow(usable, split, self.is_calibrated)
            or limits.implausible_flow(raw["q"][train], raw["precip"][train])
        )
        return [reason] * len(self.leads)

    def usable_steps(self, raw: Series, site: Site) -> np.ndarray:
        """Mark the steps after the warm-up that get a simulation and have an observation."""
        usable = self.simulated_steps(raw, site.oudin) & np.isfinite(raw["q"])
        usable[: site.warm_up] = False
        return usable

    def described(self, site: Site, forcing: Series, day_of_year: np.ndarray) -> Site:
        """Add to a site what the model takes from the forcing of its reference period."""
        return site

    def calibrate(self, raw: Series, site: Site, axis: TimeAxis) -> Calibrated:
        """Fit `parameters` to `raw["q"]`, or judge the site's own. Raise ValueError to fail."""
        raise NotImplementedError

    def run(self, raw: Series, site: Site, axis: TimeAxis) -> Series:
        """Return the forcing as used and the `outputs`, along the whole time axis."""
        return with_pet(raw, site, axis)

    def simulate(self, raw: Series, site: Site, split: Split) -> Iterator[Series]:
        """Yield, for each lead, the series of the layout and `q`, in single precision."""
        yield single(self.run(raw, site, split.axis) | {"q": raw["q"]})

    def members(self, data: Path, site: Site, lead: Lead) -> np.ndarray | None:
        """Return the flows by (member, step), if the simulation is an ensemble's mean."""
        return None

    def rerun(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> tuple[Weather, Callable[[Weather], np.ndarray]] | None:
        """Return the gapless weather of the record, and the flow as a function of any weather.

        With them the warm-up lasts until the stores have settled. Without, it has a fixed length.
        """
        return None

    def first_new_steps(self, raw: Series, site: Site, record: slice) -> list[int] | None:
        """Return where new data starts at each lead, if it continues the study's `record`."""
        forced = self.forced_steps(raw, self.uses_oudin(raw, site.oudin))
        first = int(forced.argmax())
        return [first] if forced.any() and record.start < first <= record.stop else None

    def resumed(self, site: Site, lead: Lead, series: Series, split: Split) -> Site:
        """Add to a study's site what `predict` must know of its stored forecasts at a lead."""
        return site


def with_pet(raw: Series, site: Site, axis: TimeAxis) -> Series:
    return raw | {"pet": oudin_pet(raw["temp"], day_of_year(axis), site.lat)} if site.oudin else raw


def single(series: Series) -> Series:
    return {name: values.astype(np.float32) for name, values in series.items()}
