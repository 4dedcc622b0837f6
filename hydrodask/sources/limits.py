"""The [screening] table. Of the test flows, its limits only count how many there are."""

from typing import Self

import numpy as np
from pydantic import Field

from hydrodask.periods import Split
from hydrodask.settings import Settings
from hydrodask.store.axis import day_numbers

_DEFAULT_DAYS = {"train": 730, "validation": 180, "test": 180}


class Screening(Settings):
    min_train_days: int | None = Field(
        default=None,
        ge=1,
        description="Days of flow needed for training, and for calibration. Default: "
        "730, or half the period if that is less.",
    )
    min_validation_days: int | None = Field(
        default=None, ge=0, description="The same for validation. Default: 180, or half the period."
    )
    min_test_days: int | None = Field(
        default=None,
        ge=0,
        description="The same for the test. Default: 180, or half the period. With 0, "
        "a catchment with no test flow is predicted and not scored.",
    )
    max_runoff_ratio: float = Field(
        default=2.0,
        gt=0,
        description="The most that flow may be of precipitation, over the training days.",
    )
    max_missing_forcing: float = Field(
        default=0.1, ge=0, le=1, description="The largest share of a record that may lack forcing."
    )
    keep_lakes: bool = Field(default=False, description="Keep gauges that the data marks as lakes.")
    keep_suspect: bool = Field(
        default=False,
        description="Keep catchments whose data plainly has a running total, a missing-value code "
        "or a change of unit. It holds for the study's new data too.",
    )

    def without_water_balance(self) -> Self:
        """Return the limits for flows that are no depths, and cannot be held against the rain."""
        return self.model_copy(update={"max_runoff_ratio": np.inf})

    def too_little_flow(self, usable: np.ndarray, split: Split, calibrated: bool = False) -> str:
        """Say which period has too few `usable` steps, if any has."""
        periods = {name: split.mask(getattr(split, name)) for name in _DEFAULT_DAYS}
        periods |= {"calibration": split.calibration_mask} if calibrated else {}
        days_a_step = split.axis.step / 86400
        for period, steps in periods.items():
            key = "train" if period == "calibration" else period
            least = getattr(self, f"min_{key}_days")
            if least is None:
                least = min(_DEFAULT_DAYS[key], steps.sum() * days_a_step / 2)
            days = (usable & steps).sum() * days_a_step
            if days < least and (period != "validation" or steps.any()):
                return (
                    f"too little flow in the {period} period: {days:.0f} days "
                    f"(screening.min_{key}_days = {least:.0f})"
                )
        return ""

    def too_few_forecasts(self, verified: np.ndarray, split: Split) -> str:
        """Say the same of a lead. A day counts whole if one of its forecasts is `verified`."""
        days = day_numbers(split.axis)
        reason = self.too_little_flow(np.isin(days, days[verified]), split)
        return reason.replace("too little flow", "too few forecasts with an observation")

    def too_little_forcing(self, forced: np.ndarray) -> str:
        if (missing := 1 - forced.mean()) <= self.max_missing_forcing:
            return ""
        return (
            f"{missing:.0%} of the record cannot be simulated for lack of data "
            f"(screening.max_missing_forcing = {self.max_missing_forcing:g})"
        )

    def implausible_flow(self, q: np.ndarray, precip: np.ndarray) -> str:
        """Say what is wrong with the water balance of these training steps, if anything is."""
        if not q.any():
            return "the flow is zero throughout the training period"
        both, ratio = np.isfinite(precip), self.max_runoff_ratio
        if np.isinf(ratio) or q[both].sum() <= ratio * precip[both].sum():
            return ""
        return (
            f"flow is far above precipitation: {q[both].mean():.2f} against "
            f"{precip[both].mean():.2f} mm a step; check its unit and the area "
            f"(screening.max_runoff_ratio = {self.max_runoff_ratio:g})"
        )
