"""Other accounts of a gauged river's water, beside the study's own simulation.

Where they part from it, it is often wrong. They are soils of three depths, snow under a colder and
a warmer sky, other rainfall-runoff models, and a regression of the error on the outflows of these.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hydrodask.errors import InputError
from hydrodask.features.catchment import Catchment, Layout
from hydrodask.features.feature_set import Scaling
from hydrodask.features.response import Regressors
from hydrodask.features.rich import Columns, RichFeatures
from hydrodask.features.series import exponential_mean, shifted
from hydrodask.models import MODELS, Criterion, calibrate, cemaneige
from hydrodask.models.bucket import buckets
from hydrodask.models.settling import bridged
from hydrodask.spans import extent, on_axis
from hydrodask.transforms import mean_flow

# By the name that a fit stores: the model, and a factor on PET, which is seldom well known.
FURTHER_MODELS = {
    "gr4j": ("gr4j", 1.0),
    "gr6j": ("gr6j", 1.0),
    "topmo": ("topmo", 1.0),
    "gr4j_more_pet": ("gr4j", 1.4),
    "gr4j_less_pet": ("gr4j", 0.6),
}
_CAPACITIES = (15, 60, 200)  # mm
_WET_DAY, _CLOUD_DAYS, _FROST_DAYS = 1.0, 20.0, 5.0  # mm, and the spans of two means
_WARMINGS = {"cold": -2.0, "warm": 2.0}  # °C
_MILD = 5.0  # °C, for a day of unknown temperature: no snow falls
_SOIL = ("fill", "spill", "spill_back_1", "quick_flow", "slow_flow", "delayed_flow", "base_flow")
_SNOW = ("pack", "melt", "melt_back_1")
_LEAST_SHARE = 0.25  # of the simulation, that the regression leaves


def has_water_balance(layout: Layout) -> bool:
    """Whether there are daily depths of flow and forcing, and a gauge to calibrate on."""
    is_simulation = not (layout.unit or layout.donor_model or "q_last" in layout.series)
    return is_simulation and layout.step_hours == 24 and {"precip", "pet"} <= {*layout.series}


@dataclass(frozen=True, kw_only=True)
class AuxiliaryFeatures(RichFeatures):
    models: tuple[str, ...]  # of FURTHER_MODELS, each calibrated on the NSE of the training flows

    def dynamic_names(self, layout: Layout) -> list[str]:
        return [*super().dynamic_names(layout), *self._own_names(layout)]

    def _own_names(self, layout: Layout) -> list[str]:
        names = [f"soil_{capacity}_{name}" for capacity in _CAPACITIES for name in _SOIL]
        names += ["wet_days", "dry_day_pet"]
        if "temp" in layout.series:
            names += [f"{sky}_snow_{name}" for sky in _WARMINGS for name in _SNOW]
            names += ["temp_back_1", "frost"]
        names += [f"{model}_{name}" for model in self.models for name in ("gap", "gap_back_1")]
        return [*names, "regression_gap"]

    def fit_columns(self, catchment: Catchment) -> tuple[Scaling, np.ndarray, Columns, Columns]:
        """The regression is cross-fitted on training days, or it would be trusted too much."""
        scaling, train, relative, absolute = super().fit_columns(catchment)
        days = np.flatnonzero(train & _is_forced(catchment))
        if not days.size:
            return scaling, train, relative, absolute | self._unknown(catchment)
        scaling["mean_flow"] = mean_flow(catchment.q[train])
        balance = _Balance(catchment, scaling["mean_flow"])
        q, days = np.where(train, catchment.q, np.nan)[balance.record], days - balance.record.start
        scaling["models"] = {name: balance.calibrated(name, q) for name in self.models}
        flows = [balance.flow(name, scaling["models"][name]) for name in self.models]
        regressors = balance.regressors(flows)
        scaling["regression"], unseen = regressors.fit(q / balance.mean, days)
        regression = regressors.flow(scaling["regression"])
        regression[days] = unseen
        return scaling, train, relative, absolute | self._own(balance, scaling, flows, regression)

    def columns(self, catchment: Catchment, scaling: Scaling) -> tuple[Columns, Columns]:
        relative, absolute = super().columns(catchment, scaling)
        if "regression" not in scaling or not _is_forced(catchment).any():
            return relative, absolute | self._unknown(catchment)
        balance = _Balance(catchment, scaling["mean_flow"])
        flows = [balance.flow(name, scaling["models"][name]) for name in self.models]
        regression = balance.regressors(flows).flow(scaling["regression"])
        return relative, absolute | self._own(balance, scaling, flows, regression)

    def _unknown(self, catchment: Catchment) -> Columns:
        return dict.fromkeys(self._own_names(catchment.layout), np.full(len(catchment.q), np.nan))

    def _own(
        self, balance: "_Balance", scaling: Scaling, flows: list[np.ndarray], regression: np.ndarray
    ) -> Columns:
        forward, catchment = self.transform.load(scaling["transform"]).forward, balance.catchment
        simulated = forward(balance.q_sim)

        def gap(flow: np.ndarray) -> np.ndarray:
            """From the simulation, on the scale of the target."""
            return (forward(flow) - simulated) / scaling["error"][1]

        columns = [*balance.soil_columns(), *balance.cloud_columns(), *balance.snow_columns()]
        for own in map(gap, flows):
            columns += [own, shifted(own, 1)]
        columns.append(gap(np.maximum(balance.mean * regression, _LEAST_SHARE * balance.q_sim)))
        placed = (on_axis(column, balance.record, len(catchment.q)) for column in columns)
        return dict(zip(self._own_names(catchment.layout), placed, strict=True))


def _is_forced(catchment: Catchment) -> np.ndarray:
    return np.isfinite(catchment.series["precip"] + catchment.series["pet"])


class _Balance:
    """A catchment's water from its first day with forcing to its last. Gaps are bridged."""

    def __init__(self, catchment: Catchment, mean: float) -> None:
        self.catchment, self.mean, self.record = catchment, mean, extent(_is_forced(catchment))
        self.q_sim = self._series("q_sim")
        self.precip, self.pet = bridged(self._series("precip")), bridged(self._series("pet"))
        self.water = self._known("water", self.precip)
        self.soils = buckets(self.water, self.pet, _CAPACITIES)

    def _series(self, name: str) -> np.ndarray:
        return self.catchment.series[name][self.record].astype(np.float64)

    def _known(self, name: str, otherwise: np.ndarray) -> np.ndarray:
        values = self._series(name) if name in self.catchment.series else otherwise
        return np.where(np.isnan(values), otherwise, values)

    def calibrated(self, name: str, q: np.ndarray) -> dict[str, float]:
        model, factor = FURTHER_MODELS[name]
        with suppress(InputError):  # a flow that never varies has no NSE
            given = self.water, factor * self.pet, q, [Criterion("nse", 1.0)], self.mean / 100
            return calibrate(MODELS[model], *given).parameters
        return {}

    def flow(self, name: str, parameters: dict[str, float]) -> np.ndarray:
        if not parameters:
            return self.q_sim
        model, factor = FURTHER_MODELS[name]
        return MODELS[model].run(parameters, self.water, factor * self.pet)["q_sim"]

    def regressors(self, flows: list[np.ndarray]) -> Regressors:
        q_sim = self.q_sim / self.mean
        wetness = np.nan_to_num(np.maximum(q_sim, 0) / (np.maximum(q_sim, 0) + 2))
        inflows = [self.water, self.precip, self.water * wetness, *self.soils[:, 1]]
        if "effective_rain" in self.catchment.series:
            inflows.append(self._known("effective_rain", self.soils[1, 1]))
        inflows, flows = ([one / self.mean for one in own] for own in (inflows, flows))
        look_ahead = self.catchment.layout.look_ahead
        return Regressors.of(q_sim, self.pet / self.mean, inflows, flows, look_ahead)

    def soil_columns(self) -> list[np.ndarray]:
        """Those of `_SOIL`, near zero and of a size near one. The flows are the spill, routed."""
        columns = []
        for fill, spill in self.soils:
            spill = spill / self.mean
            quick, slow, base = (exponential_mean(spill, days) for days in (5.0, 40.0, 400.0))
            columns += [2 * fill - 1, tamed := np.sqrt(spill) / 2, shifted(tamed, 1)]
            flows = zip(
                (quick, slow, exponential_mean(slow, 80.0), base), (2, 2, 3, 4), strict=True
            )
            columns += [gain * (np.sqrt(flow) - 0.9) for flow, gain in flows]
        return columns

    def cloud_columns(self) -> list[np.ndarray]:
        """Wet days stand in for the lack of sun, of which a PET from temperature knows nothing."""
        is_wet = self.precip > _WET_DAY
        wet_days, pet = (
            exponential_mean(one, _CLOUD_DAYS) for one in (1.0 * is_wet, self.pet * ~is_wet)
        )
        return [4 * wet_days - 2, pet - 1]

    def snow_columns(self) -> list[np.ndarray]:
        if "temp" not in self.catchment.series:
            return []
        temp, columns = self._series("temp"), []
        known, days = np.nan_to_num(temp, nan=_MILD), self.catchment.day_of_year[self.record]
        for warming in _WARMINGS.values():
            snow = cemaneige(self.precip, known + warming, days, None, 0.0)
            melt = np.sqrt(snow["melt"]) / 2
            columns += [np.log1p(snow["snowpack"]) / 2, melt, shifted(melt, 1)]
        return [
            *columns,
            shifted(temp, 1) / 8,
            2 * exponential_mean(np.minimum(known, 0), _FROST_DAYS),
        ]
