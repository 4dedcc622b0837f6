"""A row of baselines.csv: updated forecasts beside simpler ones, and where they are hardest."""

import numpy as np

from hydrodask.methods.updating.errors import KNOTS, MEDIAN, Days, Errors, Traits
from hydrodask.methods.updating.updater import Updated
from hydrodask.scores import LEVELS, crps_by_step, quantile_at

COLUMNS = (
    "n",
    "crps",
    "crps_without",
    "crps_ar1",
    "crps_persistence",
    "coverage_90_top",
    "coverage_90_rising",
)
_TOP = 0.05  # of the forecasts, by their median
_RISING = 1.1  # times the last observation


class Baselines:
    """Scores a catchment's forecasts of the days `valid`, where each starts from an observation."""

    def __init__(self, days: Days, traits: Traits, valid: np.ndarray) -> None:
        self._known, self._persistence = Errors.of(days, traits), traits.persistence
        self._valid, self._q, bands = valid, days.q[valid], days.bands[valid]
        self._without = crps_by_step(self._q, bands)
        self._values = self._known.transform.forward(bands)

    def row(self, updated: Updated) -> list[float]:
        scored = np.isfinite(self._without) & (updated.last >= 0)
        if not scored.any():
            return [0, *[np.nan] * (len(COLUMNS) - 1)]
        q, flows, last = self._q[scored], updated.flows[scored], updated.last[scored]
        low, median, high = quantile_at(flows, LEVELS, [0.05, 0.5, 0.95]).T
        held, start = (low <= q) & (q <= high), self._known.days.q[last]
        terms = (
            crps_by_step(q, flows),
            self._without[scored],
            crps_by_step(q, self._autoregressive(scored, last)),
            abs(q - start),
            held[median >= np.quantile(median, 1 - _TOP)],
            held[median > _RISING * start],
        )
        return [len(q), *(float(f"{own.mean():.7g}") if len(own) else np.nan for own in terms)]

    def _autoregressive(self, scored: np.ndarray, last: np.ndarray) -> np.ndarray:
        """After h days, keep ρ^h of the last transformed error, and √(1 − ρ^2h) of the spread."""
        values, kept = self._values[scored], self._persistence ** (self._valid[scored] - last)
        median = values[:, KNOTS[MEDIAN]]
        spread, shift = np.sqrt(1 - kept**2), kept * self._known.believed[last]
        moved = values * spread[:, None].astype(np.float32)
        moved += (median * (1 - spread) + shift)[:, None]
        return self._known.transform.inverse(moved)
