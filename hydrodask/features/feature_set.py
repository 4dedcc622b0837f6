"""The features and target of El Ouahabi et al. 2026, and the way back from errors to flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodask.features.catchment import LAST_KNOWN, SPREAD, Catchment, Layout, Series
from hydrodask.features.series import (
    LEAST_ERROR_SCALE,
    change,
    error_scale,
    robust_scale,
    trailing_mean,
)
from hydrodask.features.transformation import Transformation
from hydrodask.transforms import Transform

# A catchment's training statistics, as plain numbers that are saved with the method.
Scaling = dict[str, Any]
SINCE_ISSUE = ("last_error", "rise")
_SCALE_FEATURES = ("error_median", "error_iqr", "q_median", "q_sim_median")
# The interquartile range of a normal law, in standard deviations. A dry river's errors have long
# tails, which with a smaller scale the pool would lend to every other river.
_NORMAL_RANGE = 1.35


def transformed_spread(series: Series, transform: Transform) -> list[np.ndarray]:
    """Return how far a standard deviation of the ensemble lifts its transformed mean, if any."""
    if SPREAD not in series:
        return []
    mean = series["q_sim"].astype(np.float64)
    return [transform.forward(mean + series[SPREAD]) - transform.forward(mean)]


@dataclass(frozen=True)
class FeatureSet:
    """How a catchment becomes rows. A subclass changes the features or the target."""

    transform: Transformation
    static: bool = False
    region: bool = False

    def dynamic_names(self, layout: Layout) -> list[str]:
        levels = ["q_sim", *layout.states]
        return [
            *levels,
            *layout.forcing,
            *(f"{name}_change" for name in levels if name != "exchange"),
            *(f"{name}_mean" for name in layout.forcing),
            *(SINCE_ISSUE if "q_last" in layout.series else ()),
            *[SPREAD] * (SPREAD in layout.series),
        ]

    def dynamic(self, catchment: Catchment, scaling: Scaling) -> list[np.ndarray]:
        """The columns of `dynamic_names`, before scaling."""
        series, layout = catchment.series, catchment.layout
        levels = ["q_sim", *layout.states]
        window = max(2, round(catchment.site.response_time))
        return [
            *(series[name] for name in (*levels, *layout.forcing)),
            *(change(series[name]) for name in levels if name != "exchange"),
            *(trailing_mean(series[name], window) for name in layout.forcing),
            *(self.since_issue(catchment, scaling) if "q_last" in layout.series else ()),
            *transformed_spread(series, self.transform.load(scaling["transform"])),
        ]

    def since_issue(self, catchment: Catchment, scaling: Scaling) -> list[np.ndarray]:
        """Return the last error known at issue and the forecast's rise since; zero if unknown."""
        forward = self.transform.load(scaling["transform"]).forward
        seen, expected, forecast = (
            forward(catchment.series[name].astype(np.float64)) for name in (*LAST_KNOWN, "q_sim")
        )
        return [np.nan_to_num(seen - expected), np.nan_to_num(forecast - seen)]

    def names(self, layout: Layout) -> list[str]:
        static = [*layout.descriptors, *_SCALE_FEATURES] if self.static else []
        return self.dynamic_names(layout) + static + ["region"] * self.region

    def fit(self, catchment: Catchment) -> Scaling:
        """Every statistic comes from the training period."""
        train = catchment.train
        q, q_sim = catchment.q[train], catchment.q_sim[train]
        scaling: Scaling = {"transform": self.transform.fit(q, catchment.site.transforms)}
        errors = self.error(catchment, scaling)[train]
        least = _NORMAL_RANGE if catchment.runs_dry else LEAST_ERROR_SCALE
        scaling["error"] = error_scale(errors, least)
        scaling["flows"] = float(np.median(q)), float(np.median(q_sim))
        columns = self.dynamic(catchment, scaling)
        scaling["dynamic"] = [robust_scale(column[train]) for column in columns]
        return scaling

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        """By (step, feature), for a mask or a list of steps."""
        site, layout = catchment.site, catchment.layout
        columns = zip(self.dynamic(catchment, scaling), scaling["dynamic"], strict=True)
        dynamic = [(column[steps] - centre) / spread for column, (centre, spread) in columns]
        fixed = []
        if self.static:
            fixed += [site.descriptors[name] for name in layout.descriptors]
            fixed += [*scaling["error"], *scaling["flows"]]
        if self.region:
            fixed.append(layout.regions.index(site.region))
        table = np.empty((len(dynamic[0]), len(dynamic) + len(fixed)), np.float32)
        table[:, : len(dynamic)] = np.transpose(dynamic)
        table[:, len(dynamic) :] = fixed
        return table

    def error(self, catchment: Catchment, scaling: Scaling) -> np.ndarray:
        forward = self.transform.load(scaling["transform"]).forward
        return forward(catchment.q.astype(np.float64)) - forward(catchment.q_sim.astype(np.float64))

    def target(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        centre, spread = scaling["error"]
        return ((self.error(catchment, scaling)[steps] - centre) / spread).astype(np.float32)

    def first_pass(self, catchment: Catchment) -> tuple[Scaling, np.ndarray | None]:
        """Fit, and also return any costly column that `training_rows` can take as `kept`."""
        return self.fit(catchment), None

    def training_rows(
        self, catchment: Catchment, scaling: Scaling, kept: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        train = catchment.train
        return self.features(catchment, scaling, train), self.target(catchment, scaling, train)

    def errors(self, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Turn quantiles of what `training_rows` has a forest learn into those of `target`."""
        return targets

    def flows(
        self, catchment: Catchment, scaling: Scaling, steps: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Quantiles of flow from quantiles of the target, both by (step, level)."""
        transform = self.transform.load(scaling["transform"])
        centre, spread = scaling["error"]
        base = transform.forward(catchment.q_sim[steps].astype(np.float64)) + centre
        values = base.astype(np.float32)[:, None] + spread * targets.astype(np.float32, copy=False)
        with np.errstate(over="ignore"):
            return transform.inverse(values)
