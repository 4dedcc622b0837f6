"""Choosing settings on the validation period, by the mean of alpha and CRPSS."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.methods.bounds import as_bands
from hydrodask.scores import LEVELS, score_quantiles

Trial = dict[str, Any]


def candidates(setting: Any) -> list[Any]:
    """A list in the config means "search these"."""
    values = setting if isinstance(setting, list) else [setting]
    # By spelling, as 1 (a count) and 1.0 (a share) are equal numbers.
    return list({repr(value): value for value in values}.values())


def trial(catchment: Catchment, settings: dict[str, Any], flows: np.ndarray) -> Trial:
    """A row of tuning.csv, from the flows predicted for the catchment's validation steps."""
    steps = catchment.validation
    flows = as_bands(flows, catchment, steps)
    scores = score_quantiles(catchment.q[steps], flows, LEVELS, catchment.q[catchment.train])
    alpha, crpss = (scores.table["all"][name] for name in ("alpha", "crpss"))
    return {
        "catchment": catchment.id,
        "settings": settings,
        "alpha": alpha,
        "crpss": crpss,
        "criterion": (alpha + crpss) / 2,
    }


def choose(trials: Sequence[Trial]) -> dict[str, Any]:
    """The settings with the best median over catchments; the first tried on a tie or no score."""
    scores: dict[str, tuple[dict[str, Any], list[float]]] = {}
    for row in trials:
        values = scores.setdefault(repr(row["settings"]), (row["settings"], []))[1]
        if np.isfinite(row["criterion"]):
            values.append(row["criterion"])
    return max(scores.values(), key=lambda pair: np.median(pair[1] or [-np.inf]))[0]


def marked(trials: Sequence[Trial], chosen: dict[str, Any], group: str) -> list[Trial]:
    """The trials, with the group that was tuned together and which of them won."""
    return [
        {**row, "group": group, "chosen": repr(row["settings"]) == repr(chosen)} for row in trials
    ]
