"""Fit a model's parameters to observed flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.errors import InputError
from hydrodask.models.criteria import Criterion, evaluate
from hydrodask.models.input_checks import aligned, gapless
from hydrodask.models.lane_criteria import LaneObjective
from hydrodask.models.lanes import WIDTH
from hydrodask.models.michel import Scorer, search
from hydrodask.models.model import Model


@dataclass(frozen=True)
class Calibration:
    parameters: dict[str, float]
    objective: float
    runs: int  # the parameter sets that the search compared


def calibrate(
    model: Model,
    water: ArrayLike,
    pet: ArrayLike,
    q: ArrayLike,
    objective: Sequence[Criterion],
    offset: float,
) -> Calibration:
    """Maximise `objective` by Michel's search. `q` is NaN on the days that are not scored.

    The search compares runs in single precision. The objective returned is that of the exact run.
    Raises InputError, which is a ValueError, when no parameter set has a score.
    """
    if not math.isfinite(offset):
        raise InputError(f"the offset added to flows must be a number, got {offset}")
    water, pet, q = aligned(water=water, pet=pet, q=q)
    scored = np.flatnonzero(np.isfinite(q))
    if scored.size == 0:
        raise InputError("no parameter set has a score: no calibration day has an observed flow")
    days = scored[-1] + 1
    water, pet = gapless(water=water[:days], pet=pet[:days])
    q = q[:days]

    forcing = water.astype(np.float32), pet.astype(np.float32)
    score_flows = LaneObjective(q, objective, offset)
    flows = _aligned_rows(days)

    def score_batch(points: np.ndarray) -> np.ndarray:
        model.in_lanes(_values(model, points).astype(np.float32), *forcing, flows)
        return score_flows(flows)

    scorer = Scorer(score_batch, WIDTH)
    best = search(scorer, [axis.screening for axis in model.axes.values()])
    values = _values(model, np.array([best]))[:, 0].tolist()
    parameters = dict(zip(model.parameters, values, strict=True))
    q_sim = model.run(parameters, water, pet)["q_sim"]
    return Calibration(parameters, evaluate(q_sim, q, objective, offset), scorer.asked)


def _values(model: Model, points: np.ndarray) -> np.ndarray:
    """From search coordinates by (point, parameter) to values by (parameter, point)."""
    pairs = zip(model.axes.values(), points.T, strict=True)
    return np.array([np.maximum(axis.value(u), axis.floor) for axis, u in pairs])


def _aligned_rows(count: int) -> np.ndarray:
    """Rows of lanes, each on one cache line."""
    buffer = np.empty((count + 1) * WIDTH, dtype=np.float32)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + count * WIDTH].reshape(count, WIDTH)
