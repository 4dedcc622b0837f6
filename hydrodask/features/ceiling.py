"""The highest flow that the water in a catchment could supply, at each step.

Errors are learnt on transformed flows. One of a trickle against a dry bed is then as large as any,
and carried over to a wet day it would multiply the flow a thousand times.
"""

import numpy as np

from hydrodask.features.catchment import SPREAD, Layout, Series, Site
from hydrodask.features.series import exponential_mean, trailing_mean
from hydrodask.features.ungauged import UngaugedSite

NO_CEILING = 1e30  # keeps quantiles finite
_SUPPLY_DAYS, _SLOW_DAYS = 5, (30, 365)
# Multiples of a flow that the river has carried, or that is simulated.
ALWAYS_POSSIBLE = 1.5  # as a storm may miss the rain gauges, and ice or a lake may feed the river
_NEVER_PASSED = 4


def flow_ceiling(site: Site, series: Series, layout: Layout) -> np.ndarray:
    """Return the water supply, held between two multiples of the record or the simulated flow.

    The upper multiple needs both of those: with one alone it would rule out a record flood, or a
    simulation that is far too low. No flow is read but the site's training record.
    """
    unknown = np.full(len(next(iter(series.values()))), np.nan)
    record = np.nan if isinstance(site, UngaugedSite) else site.highest_flow
    simulated = series.get("q_sim", unknown) + series.get(SPREAD, 0)
    ceiling = unknown
    if "precip" in layout.series and not layout.unit:
        supply = water_supply(series, layout.step_hours)
        ceiling = np.maximum(supply, np.nan_to_num(ALWAYS_POSSIBLE * np.fmax(record, simulated)))
    if not layout.is_level:
        ceiling = np.fmin(ceiling, _NEVER_PASSED * np.maximum(record, simulated))
    return np.fmin(ceiling, NO_CEILING).astype(np.float32)


def water_supply(series: Series, step_hours: float) -> np.ndarray:
    """Return five days of precipitation or melt in mm, at the highest of its recent mean rates.

    The slow means stand for the water that the ground and the snow hold.
    """
    water = np.fmax(series["precip"], series.get("water", np.nan), dtype=np.float64)
    steps = max(1, round(_SUPPLY_DAYS * 24 / step_hours))
    rates = [exponential_mean(water, days * 24 / step_hours) for days in _SLOW_DAYS]
    return steps * np.fmax.reduce([trailing_mean(water, steps), *rates])
