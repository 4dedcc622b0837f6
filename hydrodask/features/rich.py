"""The features of qrf-plus: a long memory of water and heat, the hydrograph's shape, the season."""

from dataclasses import dataclass

import numpy as np

from hydrodask.features.catchment import Catchment, Layout, Site
from hydrodask.features.recipe import Recipe, Scaling
from hydrodask.features.series import change, fading_mean, robust_scale, shifted, trailing_mean

Columns = dict[str, np.ndarray]
_SKEWED = ("precip", "water", "melt", "snowpack", "effective_rain")
_FIXED = ("error_median", "error_scale", "q_mean", "q_median_over_mean", "dry_share", "lat", "lon")


@dataclass(frozen=True)
class RichRecipe(Recipe):
    """Uses whichever series the study has. Some features look two steps ahead in the simulation."""

    def dynamic_names(self, layout: Layout) -> list[str]:
        series = dict.fromkeys(layout.series, np.zeros(3))
        relative = _relative(series, np.zeros(3), layout, 2)
        return [*relative, *_absolute(series, np.zeros(3), np.zeros(3))]

    def names(self, layout: Layout) -> list[str]:
        return [*self.dynamic_names(layout), *layout.descriptors, *_FIXED]

    def fit(self, catchment: Catchment) -> Scaling:
        train = catchment.train
        q = catchment.q[train].astype(np.float64)
        scaling: Scaling = {"transform": self.transform.fit(q, catchment.chosen)}
        errors = self.error(catchment, scaling)[train]
        centre, spread = robust_scale(errors)
        # A river that is mostly dry has hardly any interquartile range, and would swamp the pool.
        scaling["error"] = centre, max(spread, float(errors.std()) / 2)
        mean = float(q.mean())
        scaling["flows"] = mean, float(np.median(q)) / (mean or 1), float(np.mean(q == 0))
        columns = self._columns(catchment, scaling)[0].values()
        scaling["dynamic"] = [_standard_scale(column[train]) for column in columns]
        return scaling

    def dynamic_table(
        self, catchment: Catchment, scaling: Scaling, steps: np.ndarray
    ) -> np.ndarray:
        relative, absolute = self._columns(catchment, scaling)
        scaled = zip(relative.values(), scaling["dynamic"], strict=True)
        columns = [(column[steps] - mean) / deviation for column, (mean, deviation) in scaled]
        columns += [column[steps] for column in absolute.values()]
        return np.ascontiguousarray(np.array(columns, np.float32).T)

    def features(self, catchment: Catchment, scaling: Scaling, steps: np.ndarray) -> np.ndarray:
        dynamic = self.dynamic_table(catchment, scaling, steps)
        fixed = np.array(fixed_features(catchment.site, catchment.layout, scaling), np.float32)
        return np.hstack([dynamic, np.broadcast_to(fixed, (len(dynamic), len(fixed)))])

    def _columns(self, catchment: Catchment, scaling: Scaling) -> tuple[Columns, Columns]:
        series = {name: values.astype(np.float64) for name, values in catchment.series.items()}
        flow = self.transform.load(scaling["transform"]).forward(series["q_sim"])
        window = max(2, round(catchment.site.response_time))
        relative = _relative(series, flow, catchment.layout, window)
        return relative, _absolute(series, flow, catchment.day_of_year)


def fixed_features(site: Site, layout: Layout, scaling: Scaling) -> list[float]:
    descriptors = [site.descriptors[name] for name in layout.descriptors]
    return [*descriptors, *scaling["error"], *scaling["flows"], site.lat, site.lon]


def _standard_scale(values: np.ndarray) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    if not values.size or values.std() < 1e-6:
        return 0.0, 1.0
    return float(values.mean()), float(values.std())


def _relative(series: Columns, flow: np.ndarray, layout: Layout, window: int) -> Columns:
    """Those that are then standardised in each catchment. `flow` is the transformed simulation."""

    def fading(values: np.ndarray, days: int) -> np.ndarray:
        return fading_mean(values, days * 24 / layout.step_hours)

    def tamed(name: str) -> np.ndarray:
        return np.sqrt(np.maximum(series[name], 0)) if name in _SKEWED else series[name]

    columns = {name: tamed(name) for name in layout.series} | {"q_sim": flow}
    columns |= {f"{name}_change": change(series[name]) for name in layout.states}
    columns |= {f"{name}_mean": trailing_mean(series[name], window) for name in layout.forcing}
    columns |= {f"q_sim_change_{steps}": change(flow, steps) for steps in (1, 2, 3)}
    columns |= {f"q_sim_ahead_{steps}": shifted(flow, -steps) - flow for steps in (1, 2)}
    columns |= {f"q_sim_over_{days}_days": flow - fading(flow, days) for days in (7, 30, 365)}
    if water := next((name for name in ("water", "precip") if name in series), None):
        columns |= {
            f"water_{days}_days": fading(series[water], days) for days in (3, 7, 30, 90, 365)
        }
        columns |= {f"water_back_{steps}": shifted(tamed(water), steps) for steps in (1, 2)}
        columns["water_ahead_1"] = shifted(tamed(water), -1)
    if "temp" in series:
        columns |= {f"temp_{days}_days": fading(series["temp"], days) for days in (7, 60)}
        columns["temp_change"] = change(series["temp"])
    if "melt" in series:
        columns["melt_30_days"] = fading(series["melt"], 30)
    return columns


def _absolute(series: Columns, flow: np.ndarray, day_of_year: np.ndarray) -> Columns:
    """Those that mean the same in every catchment, at a size near one."""
    angle = 2 * np.pi * day_of_year / 365.25
    columns = {"season_sine": np.sin(angle), "season_cosine": np.cos(angle), "q_sim_level": flow}
    if "temp" in series:
        columns["temp_level"] = series["temp"] / 8
    if "snowpack" in series:
        columns["snowpack_level"] = np.log1p(np.maximum(series["snowpack"], 0)) / 2
    return columns
