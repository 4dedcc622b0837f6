"""The features of qrf-plus: a long memory of water and heat, the hydrograph's shape, the season."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hydrodask.features.catchment import LAST_KNOWN, RECENT, SPREAD, Catchment, Layout
from hydrodask.features.feature_set import SINCE_ISSUE, FeatureSet, Scaling, transformed_spread
from hydrodask.features.series import change, error_scale, exponential_mean, shifted, trailing_mean
from hydrodask.models.pet import by_day_of_year

Columns = dict[str, np.ndarray]
_SKEWED = ("precip", "water", "melt", "snowpack", "effective_rain")
_STEPS_AHEAD = (1, 2)
_LEAST_STEPS = 1000  # more than any window, so that a cut record sums in the same order
_FIXED = ("error_median", "error_scale", "q_mean", "q_median_over_mean", "dry_share", "lat", "lon")


@dataclass(frozen=True)
class RichFeatures(FeatureSet):
    """Uses whichever series the study has. Of a simulation it also reads the next two steps."""

    def dynamic_names(self, layout: Layout) -> list[str]:
        series = dict.fromkeys(layout.series, np.zeros(3))
        relative = _relative(series, np.zeros(3), layout, 2, lambda values, _: values)  # no kernel
        known = SINCE_ISSUE if "q_last" in layout.series else ()
        return [*relative, *known, *_absolute(series, np.zeros(3), np.zeros(3))]

    def names(self, layout: Layout) -> list[str]:
        return [*self.dynamic_names(layout), *self.fixed_names(layout)]

    def fixed_names(self, layout: Layout) -> list[str]:
        return [*layout.descriptors, *_FIXED]

    def fixed(self, catchment: Catchment, scaling: Scaling) -> list[float]:
        site = catchment.site
        descriptors = [site.descriptors[name] for name in catchment.layout.descriptors]
        return [*descriptors, *scaling["error"], *scaling["flows"], site.lat, site.lon]

    def fit(self, catchment: Catchment) -> Scaling:
        return self.fit_with_table(catchment, np.empty(0, int))[0]

    def fit_with_table(self, catchment: Catchment, steps: np.ndarray) -> tuple[Scaling, np.ndarray]:
        """Fit, and return the dynamic features to learn from, in one pass over the series."""
        steps = _listed(steps)
        if not catchment.layout.donor_model:  # which is standardised on other steps
            catchment = _as_far_as(catchment, np.append(steps, np.flatnonzero(catchment.train)))
        scaling, reference, relative, absolute = self.fit_columns(catchment)
        scaling["dynamic"] = [_standard_scale(column[reference]) for column in relative.values()]
        return scaling, _table(relative, absolute, scaling, steps)

    def fit_columns(self, catchment: Catchment) -> tuple[Scaling, np.ndarray, Columns, Columns]:
        scaling, reference = self.fit_target(catchment)
        return scaling, reference, *self._of_the_simulation(catchment, scaling)

    def fit_target(self, catchment: Catchment) -> tuple[Scaling, np.ndarray]:
        """Return the scaling of the errors, and the steps that standardise the features."""
        train = catchment.train
        q = catchment.q[train].astype(np.float64)
        scaling: Scaling = {"transform": self.transform.fit(q, catchment.site.transforms)}
        scaling["error"] = error_scale(self.error(catchment, scaling)[train])
        mean = float(q.mean())
        scaling["flows"] = mean, float(np.median(q)) / (mean or 1), float(np.mean(q == 0))
        return scaling, train

    def dynamic_table(
        self, catchment: Catchment, scaling: Scaling, steps: np.ndarray
    ) -> np.ndarray:
        steps = _listed(steps)
        return _table(*self.columns(_as_far_as(catchment, steps), scaling), scaling, steps)

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        return self.with_fixed(catchment, scaling, self.dynamic_table(catchment, scaling, steps))

    def with_fixed(
        self, catchment: Catchment, scaling: Scaling, dynamic: np.ndarray, *last: np.ndarray
    ) -> np.ndarray:
        fixed = np.array(self.fixed(catchment, scaling), np.float32)
        return np.column_stack([dynamic, np.broadcast_to(fixed, (len(dynamic), len(fixed))), *last])

    def columns(self, catchment: Catchment, scaling: Scaling) -> tuple[Columns, Columns]:
        """Return those that are then standardised in each catchment, and those that are not."""
        return self._of_the_simulation(catchment, scaling)

    def _of_the_simulation(self, catchment: Catchment, scaling: Scaling) -> tuple[Columns, Columns]:
        series = {name: values.astype(np.float64) for name, values in catchment.series.items()}
        transform = self.transform.load(scaling["transform"])
        flow = transform.forward(series["q_sim"])
        series |= zip([SPREAD], transformed_spread(series, transform), strict=False)
        window = max(2, round(catchment.site.response_time))
        relative = _relative(series, flow, catchment.layout, window, exponential_mean)
        if "q_last" in series:
            relative |= zip(SINCE_ISSUE, self.since_issue(catchment, scaling), strict=True)
        return relative, _absolute(series, flow, catchment.day_of_year)


def has_long_memory(layout: Layout) -> bool:
    """An archive has none: it is short and scattered, and its last error tells the drift."""
    return "q_last" not in layout.series or bool(layout.forcing)


def _listed(steps: np.ndarray) -> np.ndarray:
    return np.flatnonzero(steps) if steps.dtype == bool else steps


def _as_far_as(catchment: Catchment, steps: np.ndarray) -> Catchment:
    """Leave out the end of the record, which no feature of these steps reads."""
    return catchment.until(max(_LEAST_STEPS, int(steps.max(initial=0)) + 1 + max(_STEPS_AHEAD)))


def _table(relative: Columns, absolute: Columns, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
    table = np.empty((len(relative) + len(absolute), len(steps)), np.float32)
    scales = [*scaling["dynamic"], *[(0.0, 1.0)] * len(absolute)]
    columns = *relative.values(), *absolute.values()
    for out, column, (mean, deviation) in zip(table, columns, scales, strict=True):
        out[:] = (column.take(steps) - mean) / deviation
    return np.ascontiguousarray(table.T)


def _standard_scale(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    if not values.size or (deviation := float(values.std())) < 1e-6:
        return 0.0, 1.0
    return float(values.mean()), deviation


def _relative(
    series: Columns, flow: np.ndarray, layout: Layout, window: int, mean: Callable[..., np.ndarray]
) -> Columns:
    """Those that are then standardised in each catchment. `flow` is the transformed simulation."""

    def smoothed(values: np.ndarray, days: int) -> np.ndarray:
        return mean(values, days * 24 / layout.step_hours)

    def tamed(name: str) -> np.ndarray:
        return np.sqrt(np.maximum(series[name], 0)) if name in _SKEWED else series[name]

    plain = [name for name in layout.series if name not in (*LAST_KNOWN, RECENT)]
    columns = {name: tamed(name) for name in plain} | {"q_sim": flow}
    columns |= {f"{name}_change": change(series[name]) for name in layout.states}
    columns |= {f"{name}_mean": trailing_mean(series[name], window) for name in layout.forcing}
    columns |= {f"q_sim_change_{steps}": change(flow, steps) for steps in (1, 2, 3)}
    if layout.look_ahead:
        columns |= {f"q_sim_ahead_{steps}": shifted(flow, -steps) - flow for steps in _STEPS_AHEAD}
    if has_long_memory(layout):
        columns |= {f"q_sim_over_{days}_days": flow - smoothed(flow, days) for days in (7, 30, 365)}
    if water := next((name for name in ("water", "precip") if name in series), None):
        columns |= {
            f"water_{days}_days": smoothed(series[water], days) for days in (3, 7, 30, 90, 365)
        }
        columns |= {f"water_back_{steps}": shifted(tamed(water), steps) for steps in (1, 2)}
        if layout.look_ahead:
            columns["water_ahead_1"] = shifted(tamed(water), -1)
    if "temp" in series:
        columns |= {f"temp_{days}_days": smoothed(series["temp"], days) for days in (7, 60)}
        columns["temp_change"] = change(series["temp"])
    if "melt" in series:
        columns["melt_30_days"] = smoothed(series["melt"], 30)
    for name in layout.further_forcing:
        columns[f"{name}_back_1"] = shifted(series[name], 1)
        columns |= {f"{name}_{days}_days": smoothed(series[name], days) for days in (3, 30)}
    return columns


def _absolute(series: Columns, flow: np.ndarray, day_of_year: np.ndarray) -> Columns:
    """Those that mean the same in every catchment, at a size near one."""
    columns = {
        "season_sine": by_day_of_year(lambda day: np.sin(2 * np.pi * day / 365.25), day_of_year),
        "season_cosine": by_day_of_year(lambda day: np.cos(2 * np.pi * day / 365.25), day_of_year),
        "q_sim_level": flow,
    }
    if "temp" in series:
        columns["temp_level"] = series["temp"] / 8
    if "snowpack" in series:
        columns["snowpack_level"] = np.log1p(np.maximum(series["snowpack"], 0)) / 2
    return columns
