"""Ensemble model output statistics (Gneiting et al. 2005), on transformed flow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from hydrodask.features.catchment import LAST_KNOWN, SPREAD, Catchment
from hydrodask.features.transformation import Transformation
from hydrodask.methods.contract import Catchments, Cost
from hydrodask.methods.forecast.least_crps import least_crps
from hydrodask.methods.local import LocalFit, LocalMethod
from hydrodask.methods.needs import Needs
from hydrodask.scores import LEVELS, crps_by_step
from hydrodask.transforms import TRANSFORMS, Transform

_CANDIDATES = Transformation(name="log"), Transformation(name="box-cox", power=0.35)
_BLOCKS = 5  # of the training steps, each left out in turn
_MOST_CHECKED = 5_000  # steps
# Errors last for months, so a bias that a few years show is often gone in the next. It is corrected
# only if that gains this many standard errors on the blocks left out.
_CLEAR_GAIN = 2
_INNER_LEVELS = LEVELS.clip(0.025, 0.975)  # beyond, too few errors fall to shape the law
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()

Arrays = dict[str, np.ndarray]


class Predictors(NamedTuple):
    """By step, on the transformed scale."""

    forecast: np.ndarray  # the members' mean
    spread: np.ndarray
    known: np.ndarray  # the last observation less the forecast, and that observation's error
    carried: np.ndarray  # the share of the forecast flow that was running at the last observation

    def at(self, rows: np.ndarray) -> "Predictors":
        return Predictors(*(values[rows] for values in self))


class Checked(NamedTuple):
    """One form of the law, on the blocks that it did not learn from."""

    transformation: Transformation
    corrects_bias: bool
    log_crps: np.ndarray  # by block
    residuals: np.ndarray  # in standard deviations


class Emos(LocalMethod):
    """A law whose mean and variance are linear in the ensemble's, by least CRPS."""

    transform: Transformation | None = Field(
        default=None,
        description="The scale on which the law is fitted. Default: the logarithm or a Box-Cox "
        "power of 0.35, by cross-validation on the training steps.",
    )

    @property
    def needs(self) -> Needs:
        return replace(super().needs, last_observation=True)

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        sites = catchments.sites
        checks = sum(0.2 + min(site.rows, _MOST_CHECKED) * 1.5e-4 for site in sites)
        seconds = checks + sum(site.rows * 1e-5 + steps * 3e-6 for site in sites)
        memory = 32 * len(LEVELS) * max(steps, *(site.rows for site in sites))
        return Cost(memory, 4000 * len(sites), len(catchments.blocks()), seconds)

    def fit_one(self, catchment: Catchment, seed: int) -> LocalFit:
        candidates = (self.transform,) if self.transform else _CANDIDATES
        plain, corrected = (
            min((_checked(catchment, own, bias) for own in candidates), key=_overall)
            for bias in (False, True)
        )
        gains = plain.log_crps - corrected.log_crps
        error = gains.std() / np.sqrt(max(1, len(gains) - 1))
        # A model that flows while the bed is dry does so every year, so there any gain counts.
        needed = 0 if catchment.runs_dry else _CLEAR_GAIN * error
        best = corrected if gains.mean() > needed else plain

        q = catchment.q[catchment.train].astype(np.float64)
        saved = best.transformation.fit(q, catchment.site.transforms)
        transform = best.transformation.load(saved)
        given = _predictors(catchment, transform, catchment.train)
        arrays = _fit(
            given, transform.forward(q), transform, best.corrects_bias, catchment.runs_dry
        )
        name = saved.get("name", best.transformation.name)
        state = {"name": name, "transform": saved, "corrects_bias": best.corrects_bias}
        # The residual of a dry day says only that the law should lie below no flow.
        shape = ndtri(LEVELS) if catchment.runs_dry else _shape(best.residuals)
        return LocalFit(state, arrays | {"shape": shape})

    def predict_one(self, fit: LocalFit, catchment: Catchment, steps: np.ndarray) -> np.ndarray:
        transform = TRANSFORMS[fit.state["name"]].load(fit.state["transform"])
        given = _predictors(catchment, transform, steps)
        moments = _moments(fit.arrays, given, fit.state["corrects_bias"])
        return _flows(transform, *moments, fit.arrays["shape"])


def _overall(checked: Checked) -> float:
    """Each block counts alike, or the wettest would choose alone."""
    return float(checked.log_crps.sum())


def _checked(catchment: Catchment, transformation: Transformation, corrects_bias: bool) -> Checked:
    steps = np.flatnonzero(catchment.train)
    flows = catchment.q[steps].astype(np.float64)
    transform = transformation.load(transformation.fit(flows, catchment.site.transforms))
    rows = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_CHECKED)).astype(int)
    given, q = _predictors(catchment, transform, steps[rows]), flows[rows]
    values, crps, residuals = transform.forward(q), [], []
    for block in np.array_split(np.arange(len(q)), min(_BLOCKS, len(q))):
        others = np.delete(np.arange(len(q)), block) if len(q) > 1 else block
        arrays = _fit(
            given.at(others), values[others], transform, corrects_bias, catchment.runs_dry
        )
        mean, deviation = _moments(arrays, given.at(block), corrects_bias)
        crps.append(crps_by_step(q[block], _flows(transform, mean, deviation, ndtri(LEVELS))).sum())
        residuals.append((values[block] - mean) / np.maximum(deviation, 1e-12))
    return Checked(transformation, corrects_bias, np.log(np.add(crps, 1e-12)), np.hstack(residuals))


def _shape(residuals: np.ndarray) -> np.ndarray:
    """Return the standardised law at LEVELS: that of the residuals, symmetric with normal tails."""
    inner = np.quantile(np.append(residuals, -residuals), _INNER_LEVELS)
    return inner * ndtri(LEVELS) / ndtri(_INNER_LEVELS)


def _fit(
    given: Predictors,
    values: np.ndarray,
    transform: Transform,
    corrects_bias: bool,
    runs_dry: bool,
) -> Arrays:
    # Halfway to the flow that a small transformed error stands for: floods count, but not alone.
    at, floors = given.forecast, None
    if runs_dry:  # a dry bed stands for no flow at all, yet it is most of some rivers' days
        at = np.maximum(at, transform.forward(transform.inverse(values).mean()))
        floors = transform.forward(np.zeros(len(values))) - given.forecast
    weights = np.sqrt(transform.inverse(at + 0.01) - transform.inverse(at))
    limits = {
        "known_limits": np.array([given.known.min(axis=0), given.known.max(axis=0)]),
        "forecast_limits": np.array([given.forecast.min(), given.forecast.max()]),
    }
    tables = _tables(limits, given, corrects_bias)
    mean, variance = least_crps(values - given.forecast, *tables, weights + 1e-9, floors)
    return limits | {"mean": mean, "variance": variance}


def _moments(
    arrays: Arrays, given: Predictors, corrects_bias: bool
) -> tuple[np.ndarray, np.ndarray]:
    of_mean, of_variance = _tables(arrays, given, corrects_bias)
    mean = given.forecast + (of_mean * arrays["mean"]).sum(axis=1)
    return mean, np.sqrt((of_variance * arrays["variance"]).sum(axis=1))


def _flows(
    transform: Transform, mean: np.ndarray, deviation: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    with np.errstate(over="ignore"):
        return transform.inverse(mean[:, None] + deviation[:, None] * shape)


def _tables(
    limits: Arrays, given: Predictors, corrects_bias: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictors of the mean's shift and of the variance.

    Neither a faulty gauge nor a record flood shifts the band further than any did in training.
    """
    known, ones = given.known.clip(*limits["known_limits"]), np.ones(len(given.forecast))
    of_variance = np.column_stack([ones, given.spread**2, known**2])
    if not corrects_bias:
        return known * given.carried[:, None], of_variance
    level = given.forecast.clip(*limits["forecast_limits"]) - limits["forecast_limits"].mean()
    return np.column_stack([ones, level, known]), of_variance


def _predictors(catchment: Catchment, transform: Transform, steps: np.ndarray) -> Predictors:
    """The members are taken to be lognormal or, of a water level, normal."""
    series = {name: values[steps].astype(np.float64) for name, values in catchment.series.items()}
    mean = series["q_sim"][:, None]
    spread = series[SPREAD][:, None] if SPREAD in series else 0 * mean
    if catchment.layout.is_level:
        members = mean + spread * _NODES
    else:
        variance = np.log1p((spread / np.where(mean > 0, mean, 1)) ** 2)
        members = mean * np.exp(np.sqrt(variance) * _NODES - variance / 2)
    values = transform.forward(members)
    forecast = values[:, 2] + ((values - values[:, [2]]) * _NODE_WEIGHTS).sum(axis=1)
    variance = ((values - forecast[:, None]) ** 2 * _NODE_WEIGHTS).sum(axis=1)
    known, carried = np.empty((len(mean), 0)), np.ones(len(mean))
    if "q_last" in series:
        seen, expected = (transform.forward(series[name]) for name in LAST_KNOWN)
        known = np.nan_to_num(np.column_stack([seen - forecast, seen - expected]))
        if not catchment.layout.is_level:
            flow, earlier = transform.inverse(forecast), np.maximum(series["q_sim_last"], 0)
            np.divide(earlier, flow, out=carried, where=flow > earlier)
    return Predictors(forecast, np.sqrt(variance), known, carried)
