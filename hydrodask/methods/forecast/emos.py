"""Ensemble model output statistics (Gneiting et al. 2005), on transformed flow."""

from dataclasses import replace

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from hydrodask.features.catchment import LAST_KNOWN, SPREAD, Catchment
from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Catchments, Cost
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.methods.needs import Needs
from hydrodask.scores import LEVELS, crps_by_step
from hydrodask.transforms import TRANSFORMS, Transform

_CANDIDATES = (
    Transformation(name="log"),
    *(Transformation(name="box-cox", power=power) for power in (0.2, 0.35, 0.5)),
)
_LEAST_VARIANCE = 1e-8  # of the errors', so that a perfect fit keeps a gradient
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


class Emos(LocalMethod):
    """A normal law, whose mean and variance are linear in the ensemble's, by least CRPS."""

    transform: Transformation | None = Field(
        default=None,
        description="The scale on which the law is normal. Default: the logarithm, or a Box-Cox "
        "power of 0.2, 0.35 or 0.5, whichever has the least CRPS in training.",
    )

    @property
    def needs(self) -> Needs:
        return replace(super().needs, last_observation=True)

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        sites = catchments.sites
        seconds = sum(0.05 + site.rows * 4e-5 + steps * 3e-6 for site in sites)
        memory = 32 * len(LEVELS) * max(steps, *(site.rows for site in sites))
        return Cost(memory, 2000 * len(sites), len(catchments.blocks()), seconds)

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        if self.transform:
            return _fit(catchment, self.transform)
        steps, fits = catchment.train, [_fit(catchment, own) for own in _CANDIDATES]
        flows = (self.predict_one(fit, catchment, steps) for fit in fits)
        return fits[np.argmin([crps_by_step(catchment.q[steps], own).sum() for own in flows])]

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        transform, arrays = TRANSFORMS[fit.state["name"]].load(fit.state["transform"]), fit.arrays
        forecast, spread, known = _predictors(catchment, transform, steps)
        # A faulty gauge moves the band no further than any observation did in training.
        known, weights = known.clip(*arrays["limits"]), _weights(transform, forecast)
        of_mean, of_variance = _tables(forecast, spread, known, weights / arrays["weight"])
        mean = forecast + (of_mean * arrays["mean"]).sum(axis=1)
        deviation = np.sqrt((of_variance * arrays["variance"]).sum(axis=1))
        with np.errstate(over="ignore"):
            return transform.inverse(mean[:, None] + deviation[:, None] * ndtri(LEVELS))


def _fit(catchment: Catchment, transformation: Transformation) -> LocalFit:
    q = catchment.q[catchment.train].astype(np.float64)
    saved = transformation.fit(q, catchment.site.transforms)
    transform = transformation.load(saved)
    forecast, spread, known = _predictors(catchment, transform, catchment.train)
    weights = _weights(transform, forecast)
    tables = _tables(forecast, spread, known, weights / weights.mean())
    mean, variance = least_crps(transform.forward(q) - forecast, *tables, weights)
    arrays = {"mean": mean, "variance": variance, "weight": np.array(weights.mean())}
    arrays["limits"] = np.array([known.min(axis=0), known.max(axis=0)])
    return LocalFit({"name": saved.get("name", transformation.name), "transform": saved}, arrays)


def _predictors(
    catchment: Catchment, transform: Transform, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the transformed members' mean and spread, and what the last observation tells.

    The members are taken to be lognormal or, of a water level, normal.
    """
    series = {name: values[steps].astype(np.float64) for name, values in catchment.series.items()}
    mean = series["q_sim"][:, None]
    spread = series[SPREAD][:, None] if SPREAD in series else 0 * mean
    if catchment.layout.is_level:
        members = mean + spread * _NODES
    else:
        variance = np.log1p((spread / np.where(mean > 0, mean, 1)) ** 2)
        members = mean * np.exp(np.sqrt(variance) * _NODES - variance / 2)
    values, known = transform.forward(members), np.empty((len(mean), 0))
    forecast = values[:, 2] + ((values - values[:, [2]]) * _NODE_WEIGHTS).sum(axis=1)
    if "q_last" in series:
        seen, expected = (transform.forward(series[name]) for name in LAST_KNOWN)
        known = np.nan_to_num(np.column_stack([seen - forecast, seen - expected]))
    variance = ((values - forecast[:, None]) ** 2 * _NODE_WEIGHTS).sum(axis=1)
    return forecast, np.sqrt(variance), known


def _weights(transform: Transform, forecast: np.ndarray) -> np.ndarray:
    """Return the flow that a small transformed error stands for, so that the CRPS is of flows."""
    return transform.inverse(forecast + 0.01) - transform.inverse(forecast) + 1e-12


def _tables(
    forecast: np.ndarray, spread: np.ndarray, known: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictors of the mean and of the variance. Low flows get a term of their own."""
    ones, low_flow = np.ones(len(forecast)), 1 / (1 + 10 * weights)
    of_variance = np.column_stack([ones, spread**2, low_flow, known**2])
    return np.column_stack([ones, forecast, known]), of_variance


def least_crps(
    errors: np.ndarray, of_mean: np.ndarray, of_variance: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of the mean and of the variance. The latter are never negative."""
    from scipy.optimize import minimize  # slow to import

    # The search is made on standardised predictors, of which the first is the constant.
    centres = np.append(0, of_mean[:, 1:].mean(axis=0))
    sizes = np.sqrt(((of_mean - centres) ** 2).mean(axis=0))
    sizes[sizes < 1e-9 * (1 + abs(centres))] = np.inf
    x, variances = (of_mean - centres) / sizes, of_variance.mean(axis=0)
    variances[variances == 0] = np.inf
    start = np.linalg.lstsq(x, errors)[0]
    unit = max(float(np.std(errors - x @ start)), 1e-9)
    y, v, count = errors / unit, of_variance / variances, x.shape[1]
    shares = weights / weights.sum()

    def crps(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        roots = parameters[count:]
        deviation = np.sqrt(v @ roots**2 + _LEAST_VARIANCE)
        z = (y - x @ parameters[:count]) / deviation
        signed, rest = 2 * ndtr(z) - 1, np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5
        slopes = np.concatenate([-(shares * signed) @ x, (shares * rest / deviation) @ v * roots])
        return float(shares @ (deviation * (z * signed + rest))), slopes

    first = np.append(start / unit, np.full(v.shape[1], v.shape[1] ** -0.5))
    best = minimize(crps, first, jac=True, method="BFGS").x
    mean = unit * best[:count] / sizes
    mean[0] -= mean @ centres
    return mean, (unit * best[count:]) ** 2 / variances
