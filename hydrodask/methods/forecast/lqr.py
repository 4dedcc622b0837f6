"""Linear quantile regression of the error on the forecast, in the forms of Acharya et al. 2020."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from hydrodask.features.transformation import Transformation
from hydrodask.methods.forecast.conditional import Arrays, ConditionalMethod
from hydrodask.methods.forecast.lines import quantile_lines
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.transforms import TRANSFORMS, NormalQuantile

# Of 200 lines, neighbours cross anywhere by chance. The crossing point is that of these.
_MAIN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Regression(ConditionalMethod):
    """A line for each level. Below the crossing point the errors are fixed (Weerts et al. 2011)."""

    transform: Transformation = Field(
        default=Transformation(name="none"),
        description="Errors are differences of transformed flows.",
    )
    seconds_a_row: ClassVar[float] = 1e-5

    def weights(self, forecast: np.ndarray) -> np.ndarray | None:
        return None

    def learn(self, forecast: np.ndarray, error: np.ndarray) -> Arrays:
        lines = quantile_lines(forecast, error, LEVELS, self.weights(forecast))
        return {"lines": lines, "crossing": np.array(crossing_point(lines, np.median(forecast)))}

    def errors(self, learnt: Arrays, forecast: np.ndarray) -> np.ndarray:
        intercepts, slopes = learnt["lines"]
        held = np.maximum(forecast, learnt["crossing"])
        # Sorting removes what crossing is left, and never adds to the loss (Chernozhukov 2010).
        return np.sort(intercepts + held[:, None] * slopes, axis=1)


class WeightedRegression(Regression):
    """Each step weighs as the rank of its forecast, so that high water counts most."""

    def weights(self, forecast: np.ndarray) -> np.ndarray:
        _, which, counts = np.unique(forecast, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - (counts - 1) / 2)[which] / len(forecast)


class GaussianRegression(Regression):
    """The lines join the normal scores of the forecast and of the error."""

    def learn(self, forecast: np.ndarray, error: np.ndarray) -> Arrays:
        x, y = NormalQuantile.fit(forecast), NormalQuantile.fit(error)
        learnt = super().learn(x.forward(forecast), y.forward(error))
        for name, transform in (("forecast", x), ("error", y)):
            stored = TRANSFORMS["nqt"].dump(transform)
            learnt |= {f"{name}_{key}": np.array(part) for key, part in stored.items()}
        return learnt

    def errors(self, learnt: Arrays, forecast: np.ndarray) -> np.ndarray:
        x, y = self.normalisers(learnt)
        return y.inverse(super().errors(learnt, x.forward(forecast)))

    def normalisers(self, learnt: Arrays) -> list[NormalQuantile]:
        """Return the transforms to normal scores: of the forecast, and of the error."""
        return [
            TRANSFORMS["nqt"].load(
                {k.removeprefix(f"{name}_"): v.tolist() for k, v in learnt.items()}
            )
            for name in ("forecast", "error")
        ]


def crossing_point(lines: np.ndarray, limit: float) -> float:
    """The highest forecast, up to `limit`, below which two main lines are in the wrong order."""
    gap, spread = np.diff(quantile_at(lines, LEVELS, _MAIN_LEVELS), axis=1)
    meetings = -gap[spread > 0] / spread[spread > 0]
    return float(meetings[meetings <= limit].max(initial=-np.inf))
