"""What a model declares, and what follows from that."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydrodask.compiled import Kernel
from hydrodask.errors import InputError
from hydrodask.models.input_checks import gapless

LIMIT = 9.99  # every search coordinate lies within ±LIMIT

# Every model reports these, in this order, after the flow and before any state of its own.
COMMON_STATES = {
    "production": "mm",
    "routing": "mm",
    "exchange": "mm d-1",
    "effective_rain": "mm d-1",
    "evaporation": "mm d-1",
}


@dataclass(frozen=True)
class Axis:
    """One parameter as the search sees it."""

    value: Callable[[np.ndarray], np.ndarray]  # from the search coordinate; increasing
    screening: tuple[float, ...]  # the coordinates tried first
    floor: float = -math.inf  # a run raises the value to this


@dataclass(frozen=True)
class Model:
    """A daily model that turns water (rain and melt) and potential evaporation into flow.

    Both kernels take `(values, water, pet, out)`. `exact` has one value a parameter and fills
    `out[output, day]` with the flow, then the states. `in_lanes` has `values[parameter, lane]`
    and fills `out[day, lane]` with the flow, all in single precision.
    """

    axes: dict[str, Axis]
    states: dict[str, str]  # name and CF unit
    exact: Kernel
    in_lanes: Kernel
    lag: Callable[[Mapping[str, float]], float]

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.axes)

    def run(
        self, parameters: Mapping[str, float], water: ArrayLike, pet: ArrayLike
    ) -> dict[str, np.ndarray]:
        """`q_sim` in mm/d and the states at the end of each day, from the default initial state."""
        values = np.array(list(self._floored(parameters).values()))
        water, pet = gapless(water=water, pet=pet)
        out = np.zeros((1 + len(self.states), water.size))
        self.exact(values, water, pet, out)
        return dict(zip(("q_sim", *self.states), out, strict=True))

    def response_time(self, parameters: Mapping[str, float]) -> float:
        """The days from effective rain to the peak of the flow it causes."""
        return self.lag(self._floored(parameters))

    def at_bound(self, parameters: Mapping[str, float]) -> tuple[str, ...]:
        """The parameters at a limit of the search, or at their floor."""
        names = []
        for name, value in self._floored(parameters).items():
            axis = self.axes[name]
            low, high = axis.value(np.array([-LIMIT + 1e-6, LIMIT - 1e-6]))
            if not max(low, axis.floor) < value < high:
                names.append(name)
        return tuple(names)

    def _floored(self, parameters: Mapping[str, float]) -> dict[str, float]:
        lacking = [name for name in self.axes if not math.isfinite(parameters.get(name, math.nan))]
        if lacking:
            raise InputError(
                f"no value for {', '.join(lacking)}: the model needs {', '.join(self.axes)}"
            )
        return {name: max(float(parameters[name]), axis.floor) for name, axis in self.axes.items()}
