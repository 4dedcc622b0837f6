"""From a method's quantiles to bands: ordered, possible, and wide enough for an outage."""

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.ceiling import NO_CEILING, flow_ceiling
from hydrodask.scores import LEVELS
from hydrodask.transforms import BoxCox, Identity

_DRIFT_YEARS = 3  # of training, which show half of the errors' variance in an outage
_ROOT = BoxCox(0.35, 1.0)


def as_bands(
    quantiles: np.ndarray, catchment: Catchment, steps: np.ndarray, drifts: bool = False
) -> np.ndarray:
    """Make a method's quantiles for these steps into flows that the catchment could have.

    With no gauge to correct it a forecast's error `drifts` for months, so a year of training shows
    only a few such errors. The band is then stretched about its median.
    """
    site, layout = catchment.site, catchment.layout
    ceiling = flow_ceiling(site, catchment.series, layout)[steps]
    limits = catchment.present[steps], layout.floor, ceiling
    flows = clip_and_sort(quantiles, *limits)
    if not drifts:
        return flows
    factor = np.sqrt(1 + _DRIFT_YEARS / np.fmax(site.training_years, 1))
    transform = Identity() if layout.is_level else _ROOT
    values = transform.forward(flows)
    median = values[:, [len(LEVELS) // 2]]
    return clip_and_sort(transform.inverse(median + factor * (values - median)), *limits)


def clip_and_sort(
    quantiles: np.ndarray, present: np.ndarray, floor: float, ceiling: np.ndarray
) -> np.ndarray:
    """Order each step's quantiles, between `floor` and its `ceiling`; NaN unless `present`."""
    flows = np.clip(quantiles, floor, NO_CEILING).astype(np.float32, copy=False)
    crossing = (flows[:, 1:] < flows[:, :-1]).any(axis=1)
    flows[crossing] = np.sort(flows[crossing], axis=1)
    beyond = flows[:, -1] > ceiling
    flows[beyond] = np.minimum(flows[beyond], ceiling[beyond, None])
    flows[~present] = np.nan
    return flows
