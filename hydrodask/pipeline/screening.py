"""Which catchments can serve. Of the test flows, only their number is looked at."""

import numpy as np

from hydrodask.config.tables import ModelSettings, Screening
from hydrodask.pipeline.forcing import Series, complete, needed, span
from hydrodask.pipeline.periods import Split

_DEFAULT_DAYS = {"train": 730, "validation": 180, "test": 180}


def forcing_fault(raw: Series, model: ModelSettings, oudin: bool, lat: float) -> str:
    """Why the catchment cannot be simulated at all; empty if it can."""
    if absent := [name for name in needed(model, oudin) if np.isnan(raw[name]).all()]:
        return f"no {'simulation' if model.is_external else 'forcing'}: {', '.join(absent)} missing"
    if oudin and not abs(lat) <= 90:
        return "no forcing: no pet, and no latitude to compute it from"
    return "" if complete(raw, model, oudin).any() else "no forcing: no day has all of it"


def record_fault(
    raw: Series, present: np.ndarray, usable: np.ndarray, split: Split, limits: Screening
) -> str:
    """Why the record cannot serve. `present` steps can be simulated, `usable` ones learnt from."""
    missing = 1 - present[span(present)].mean()
    if missing > limits.max_missing_forcing:
        return (
            f"{missing:.0%} of the record cannot be simulated for lack of data "
            f"(screening.max_missing_forcing = {limits.max_missing_forcing:g})"
        )
    for name in _DEFAULT_DAYS:
        if fault := too_little_flow(name, split.mask(getattr(split, name)), usable, split, limits):
            return fault
    train = usable & split.mask(split.train)
    if not raw["q"][train].any():
        return "the flow is zero throughout the training period"
    both = train & np.isfinite(raw["precip"])
    flow, rain = raw["q"][both].sum(), raw["precip"][both].sum()
    if flow > limits.max_runoff_ratio * rain:
        return (
            f"flow is far above precipitation: {flow / both.sum():.2f} against "
            f"{rain / both.sum():.2f} mm a step; check its unit and the area "
            f"(screening.max_runoff_ratio = {limits.max_runoff_ratio:g})"
        )
    return ""


def too_little_flow(
    period: str, steps: np.ndarray, usable: np.ndarray, split: Split, limits: Screening
) -> str:
    key = "train" if period == "calibration" else period
    days_a_step = split.axis.step / 86400
    least = getattr(limits, f"min_{key}_days")
    if least is None:
        least = min(_DEFAULT_DAYS[key], steps.sum() * days_a_step / 2)
    days = (usable & steps).sum() * days_a_step
    if days >= least or (period == "validation" and not steps.any()):
        return ""
    return (
        f"too little flow in the {period} period: {days:.0f} days "
        f"(screening.min_{key}_days = {least:.0f})"
    )
