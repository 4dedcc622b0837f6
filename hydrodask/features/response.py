"""A ridge regression of one catchment's error on inflows that are delayed and routed.

It amounts to a unit hydrograph for each inflow. Unlike the rest of qrf-plus it works on the flows
themselves, so it attends to floods.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrodask.features.series import exponential_mean, shifted

_DELAYS, _ROUTING_DAYS = (1, 2), (4, 15, 60)
_PENALTY = 30  # in days of evidence
_FOLDS = 4
# A day weighs (q_sim / mean + _LOW_FLOW) to this power, as the variance of errors grows with flow.
_LOW_FLOW, _WEIGHT_POWER = 0.2, -0.8


@dataclass(frozen=True)
class Regressors:
    """Series by day, all as multiples of the mean flow."""

    q_sim: np.ndarray
    terms: list[np.ndarray]

    @classmethod
    def of(
        cls,
        q_sim: np.ndarray,
        pet: np.ndarray,
        inflows: Sequence[np.ndarray],
        other_flows: Sequence[np.ndarray],
        look_ahead: bool,
    ) -> "Regressors":
        terms = [exponential_mean(pet, days) for days in (10.0, 60.0)]
        terms += [np.ones_like(pet), *other_flows, q_sim, np.sqrt(np.maximum(q_sim, 0))]
        terms += [exponential_mean(q_sim, 10.0), shifted(q_sim, 1)]
        terms += [shifted(q_sim, -1)] if look_ahead else []
        for inflow in inflows:
            terms += [inflow, *(shifted(inflow, days) for days in _DELAYS)]
            terms += [exponential_mean(inflow, float(days)) for days in _ROUTING_DAYS]
        return cls(q_sim, terms)

    def flow(self, coefficients: Sequence[float]) -> np.ndarray:
        """The corrected simulation. A day's sum is the same wherever the day lies."""
        total = self.q_sim.copy()
        for coefficient, term in zip(coefficients, self.terms, strict=True):
            total += coefficient * term
        return total

    def fit(self, q: np.ndarray, days: np.ndarray) -> tuple[list[float], np.ndarray]:
        """Return the coefficients, and the flow on each of `days` from a fit without its year."""
        table, q_sim = np.array([term.take(days) for term in self.terms]), self.q_sim[days]
        usable = np.isfinite(table).all(axis=0)
        root = np.where(usable, (np.maximum(q_sim, 0) + _LOW_FLOW) ** (_WEIGHT_POWER / 2), 0)
        weighted, error = np.where(usable, table * root, 0), (q[days] - q_sim) * root
        penalty = np.diag(_PENALTY * (weighted.std(axis=1) + 1e-3) ** 2)
        year = max(1, min(365, len(days) // _FOLDS))
        folds = [np.flatnonzero(days // year % _FOLDS == fold) for fold in range(_FOLDS)]
        parts = [(weighted.take(own, axis=1), error[own]) for own in folds]
        squares, products = [x @ x.T for x, _ in parts], [x @ y for x, y in parts]
        square, product, unseen = sum(squares) + penalty, sum(products), q_sim.copy()
        for own, less_square, less_product in zip(folds, squares, products, strict=True):
            without = np.linalg.solve(square - less_square, product - less_product)
            unseen[own] += without @ table.take(own, axis=1)
        return [float(f"{one:.6g}") for one in np.linalg.solve(square, product)], unseen
