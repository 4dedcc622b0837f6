"""From a catchment to a network's inputs and target, and from the target back to flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.series import change, error_scale, robust_scale
from hydrodask.features.transformation import Transformation
from hydrodask.transforms import Transform, mean_flow

# Training statistics as plain numbers: of one catchment ("own"), or of all ("common").
Scaling = dict[str, Any]
_FURTHEST = 20  # scaled inputs are cut here, so that one wild value cannot swamp the cells


@dataclass(frozen=True)
class Target:
    """target = (transform(q) − origin) / spread, along the whole time axis."""

    transform: Transform
    origin: np.ndarray
    spread: float

    def of(self, q: np.ndarray) -> np.ndarray:
        return (self.transform.forward(q.astype(np.float64)) - self.origin) / self.spread

    def flows(self, steps: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """From targets by (..., step, level). Negative flows are cut to zero."""
        values = self.origin[steps, None].astype(np.float32) + self.spread * targets
        with np.errstate(over="ignore"):
            return np.clip(self.transform.inverse(values), 0, 1e30)


@dataclass(frozen=True)
class Inputs:
    """The direct mode: forcing and descriptors, scaled alike for every catchment."""

    transform: Transformation

    def series(self, catchment: Catchment, own: Scaling) -> list[np.ndarray]:
        series, angle = catchment.series, 2 * np.pi * catchment.day_of_year / 365.25
        columns = [series[name] for name in _forcing(catchment.layout)]
        if "precip" in series:
            columns.append(np.sqrt(np.maximum(series["precip"], 0)))  # tells light rains apart
        return [*columns, np.sin(angle), np.cos(angle)]

    def constants(self, site: Site, layout: Layout, own: Scaling) -> list[float]:
        return [site.descriptors[name] for name in layout.descriptors]

    def fit_own(self, catchment: Catchment) -> Scaling:
        return {}

    def target(self, catchment: Catchment, common: Scaling, own: Scaling) -> Target:
        mean = common["mean_flow"]
        transform = self.transform.load(self.transform.fit(np.array([mean])))
        low, middle, high = transform.forward(mean * np.array([0.5, 1, 1.5]))
        return Target(transform, np.full(len(catchment.q), middle), float(high - low))

    def summarise(self, catchment: Catchment) -> dict[str, Any]:
        """A catchment's own scaling, and its part in the common one. Training steps only."""
        own = self.fit_own(catchment)
        table = np.array([column[catchment.train] for column in self.series(catchment, own)], float)
        sums = [np.isfinite(table).sum(axis=1), np.nansum(table, 1), np.nansum(table**2, 1)]
        return {
            "own": own,
            "sums": np.array(sums).tolist(),
            "constants": self.constants(catchment.site, catchment.layout, own),
            "mean_flow": mean_flow(catchment.q[catchment.train]),
        }

    def table(self, catchment: Catchment, common: Scaling, own: Scaling) -> np.ndarray:
        """The scaled series by (step, input). What is missing takes the mean."""
        centre, spread = common["series"]
        return _bounded((np.transpose(self.series(catchment, own)) - centre) / spread)

    def row(self, catchment: Catchment, common: Scaling, own: Scaling) -> np.ndarray:
        """The scaled constants. Some, like the area, span decades, which asinh draws together."""
        centre, spread = np.reshape(common["constants"], (-1, 2)).T
        constants = np.array(self.constants(catchment.site, catchment.layout, own), float)
        return _bounded(np.arcsinh((constants - centre) / spread))


class SimulationInputs(Inputs):
    """The post-processor: also the simulation and its states, scaled for each catchment."""

    def series(self, catchment: Catchment, own: Scaling) -> list[np.ndarray]:
        simulated = self._simulated(catchment, own)
        columns = [simulated, change(simulated), *map(catchment.series.get, _states(catchment))]
        scaled = [
            (column - centre) / spread
            for column, (centre, spread) in zip(columns, own["series"], strict=True)
        ]
        return [*super().series(catchment, own), *scaled]

    def constants(self, site: Site, layout: Layout, own: Scaling) -> list[float]:
        centre, spread = own["error"]
        (_, flow_spread), (_, change_spread) = own["series"][:2]
        logs = np.log([spread, flow_spread, change_spread, own["mean_flow"]]).tolist()
        return [*super().constants(site, layout, own), centre, *logs]

    def fit_own(self, catchment: Catchment) -> Scaling:
        train = catchment.train
        q = catchment.q[train].astype(np.float64)
        own: Scaling = {"transform": self.transform.fit(q, catchment.site.transforms)}
        own["mean_flow"] = mean_flow(q)
        simulated = self._simulated(catchment, own)
        error = self.transform.load(own["transform"]).forward(q) - simulated[train]
        own["error"] = error_scale(error)
        states = [catchment.series[name] for name in _states(catchment)]
        own["series"] = [_moments(one[train]) for one in (simulated, change(simulated), *states)]
        return own

    def target(self, catchment: Catchment, common: Scaling, own: Scaling) -> Target:
        centre, spread = own["error"]
        origin = self._simulated(catchment, own) + centre
        return Target(self.transform.load(own["transform"]), origin, spread)

    def _simulated(self, catchment: Catchment, own: Scaling) -> np.ndarray:
        return self.transform.load(own["transform"]).forward(catchment.q_sim.astype(np.float64))


def common_scaling(summaries: list[dict[str, Any]]) -> Scaling:
    count, total, squares = np.sum([one["sums"] for one in summaries], axis=0)
    mean, square = total / np.maximum(count, 1), squares / np.maximum(count, 1)
    varies = square - mean**2 > 1e-10 * square
    constants = np.array([one["constants"] for one in summaries], float).T
    return {
        "series": [mean.tolist(), np.sqrt(np.where(varies, square - mean**2, 1)).tolist()],
        "constants": [_constant_scale(values) for values in constants],
        "mean_flow": float(np.mean([one["mean_flow"] for one in summaries])),
    }


def _forcing(layout: Layout) -> tuple[str, ...]:
    return (*layout.forcing, *layout.further_forcing)


def _states(catchment: Catchment) -> list[str]:
    layout = catchment.layout
    return [name for name in layout.series if name not in ("q_sim", *_forcing(layout))]


def _moments(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)].astype(np.float64)
    if not known.size:
        return 0.0, 1.0
    return float(known.mean()), float(known.std()) if np.ptp(known) else 1.0


def _constant_scale(values: np.ndarray) -> tuple[float, float]:
    """Nothing is learnt about a constant that all catchments share, so a new value is muted."""
    known = values[np.isfinite(values)]
    if not (known.size and np.ptp(known)):
        return 0.0, 1e300
    centre, spread = robust_scale(known)
    return centre, max(spread, float(known.std()) / 10)


def _bounded(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.clip(values, -_FURTHEST, _FURTHEST)).astype(np.float32)
