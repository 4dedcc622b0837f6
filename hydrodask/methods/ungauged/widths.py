"""The factor by which a forest's band is stretched for a river that it has not learnt.

A forest splits on the mean error, so its bands follow the errors' size only in part. The factor is
a log-linear regression on what tells a well simulated river, fitted to held-out gauges.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrodask.features.catchment import Catchment
from hydrodask.features.feature_set import FeatureSet, Scaling
from hydrodask.features.ungauged import UngaugedFeatures, UngaugedSite, ungauged_site
from hydrodask.files import read_arrays, write_arrays
from hydrodask.methods.pooled_steps import Forest
from hydrodask.models.donors import DONOR_SPREAD
from hydrodask.scores import LEVELS, quantile_at
from hydrodask.stored import Schema

BAND = np.array([0.05, 0.5, 0.95])
# Out-of-bag bands cover a little less than those of new rivers. Chosen on British validation years.
_COVERAGE = 0.895
# The gauges that earn the regression half its weight, against leaving the band alone.
_HALF_WEIGHT_GAUGES = 30
_FACTORS = (0.5, 2.0)
_RATIOS = (0.01, 3.0)  # so that one broken gauge cannot steer the regression
_LEAST_SPREAD, _LEAST_ERROR = 0.02, 1e-3
# A donor weighs 1 / (distance + _NEAR)², and the mean of all gauges as much as one at _FAR. In km.
_NEAR, _FAR = 5.0, 35.0
_ITERATIONS = 30


class HeldOut(NamedTuple):
    """Some days of a gauge, with the `BAND` of the trees that left it out."""

    site: UngaugedSite
    donor_spread: np.ndarray
    errors: np.ndarray
    band: np.ndarray
    rough_band: np.ndarray  # from half of those trees


@dataclass(frozen=True)
class Widths:
    """The fitted regression. `limits` holds each predictor's lowest and highest value."""

    ids: np.ndarray
    error_sizes: np.ndarray  # of those ids: the log of the mean absolute error, less its mean
    limits: np.ndarray
    centres: np.ndarray
    slopes: np.ndarray
    intercept: np.ndarray

    def factors(self, site: UngaugedSite, donor_spread: np.ndarray, band: np.ndarray) -> np.ndarray:
        known = np.isin(self.ids, [donor.id for donor in site.donors])
        sizes = dict(zip(self.ids[known], self.error_sizes[known], strict=True))
        return self.regressed(_predictors(site, donor_spread, band, sizes))

    def regressed(self, predictors: np.ndarray) -> np.ndarray:
        anomalies = np.nan_to_num(predictors.clip(*self.limits) - self.centres)
        # Not a matrix product, whose rounding may depend on the other steps.
        return np.exp(self.intercept + (anomalies * self.slopes).sum(axis=1)).clip(*_FACTORS)

    def write(self, path: Path) -> None:
        write_arrays(path, _WIDTHS.dump(self))


_KEYS = ("ids", "error_sizes", "limits", "centres", "slopes", "intercept")
_WIDTHS = Schema(Widths, {key: key for key in _KEYS})


def fit_widths(held_out: Sequence[HeldOut]) -> Widths:
    """Regress the errors' size on the predictors, then scale all bands to hold 90 % of the days."""
    ids = [one.site.id for one in held_out]
    sizes = np.log([np.abs(one.errors - one.band[:, 1]).mean() + _LEAST_ERROR for one in held_out])
    sizes -= sizes.mean()
    by_id = dict(zip(ids, sizes, strict=True))
    predictors = np.concatenate(
        [_predictors(one.site, one.donor_spread, one.band, by_id) for one in held_out]
    )
    predictors[:, np.isnan(predictors).all(axis=0)] = 0
    limits = np.nanquantile(predictors, [0.01, 0.99], axis=0)
    centres = np.nanmean(predictors.clip(*limits), axis=0)
    anomalies = np.nan_to_num(predictors.clip(*limits) - centres)

    ratios = np.concatenate([_ratios(one.errors, one.band) for one in held_out])
    rough = np.concatenate([_ratios(one.errors, one.rough_band) for one in held_out])
    # A river's days share its bias, so the evidence is counted in gauges.
    penalty = _HALF_WEIGHT_GAUGES / len({one.site.gauge for one in held_out})
    slopes = _log_linear_slopes(anomalies, ratios, penalty)
    widths = Widths(np.array(ids), sizes, limits, centres, slopes, np.zeros(()))

    factors = widths.regressed(predictors)
    half, quarter = (np.log(np.quantile(own / factors, _COVERAGE)) for own in (ratios, rough))
    # A band of n trees is too narrow by a term in 1 / n: extrapolate to the whole forest.
    whole = half + (half - quarter) / 2
    return replace(widths, intercept=np.array(whole / (1 + penalty)))


def _stretched(
    folder: Path, forest: Forest, catchment: Catchment, steps: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Stretch quantiles at LEVELS about their median.

    The tails beyond the 90 % band move with its ends, and keep their length.
    """
    widths = _WIDTHS.load(read_arrays(folder / forest["widths"]))
    band, spread = quantile_at(errors, LEVELS, BAND), catchment.series[DONOR_SPREAD][steps]
    growth = widths.factors(ungauged_site(catchment), spread, band).astype(np.float32) - 1
    low, median, high = band.astype(np.float32).T[:, :, None]
    return errors + growth[:, None] * (errors.clip(low, high) - median)


def with_widths(feature_set: FeatureSet, folder: Path, forest: Forest) -> FeatureSet:
    """Return the feature set that stretches this forest's errors on their way to flows."""
    if "widths" not in forest:
        return feature_set
    return _StretchedFeatures(**vars(feature_set), folder=folder, forest=forest)


@dataclass(frozen=True, kw_only=True)
class _StretchedFeatures(UngaugedFeatures):
    folder: Path
    forest: Forest

    def flows(
        self, catchment: Catchment, scaling: Scaling, steps: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        errors = _stretched(self.folder, self.forest, catchment, steps, targets)
        return super().flows(catchment, scaling, steps, errors)


def _predictors(
    site: UngaugedSite, donor_spread: np.ndarray, band: np.ndarray, sizes: Mapping[str, float]
) -> np.ndarray:
    """By step: the band's width, the donors' spread, the area, and the donors' own errors."""
    donors = [donor for donor in site.donors if donor.id in sizes]
    weights = (np.nan_to_num([donor.distance for donor in donors], nan=_FAR) + _NEAR) ** -2
    total = weights.sum() + (_FAR + _NEAR) ** -2
    columns = (
        np.log(band[:, 2] - band[:, 0] + _LEAST_ERROR),
        np.log(donor_spread + _LEAST_SPREAD),
        np.log(site.area) if site.area > 0 else np.nan,
        (weights * [sizes[donor.id] for donor in donors]).sum() / total,
    )
    return np.column_stack(np.broadcast_arrays(*columns))


def _ratios(errors: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Return the factors by which the bands would just reach the errors."""
    low, median, high = band.T
    reach = np.where(errors > median, high - median, median - low)
    return (np.abs(errors - median) / (reach + _LEAST_ERROR)).clip(*_RATIOS)


def _log_linear_slopes(anomalies: np.ndarray, values: np.ndarray, penalty: float) -> np.ndarray:
    """Fit a gamma regression with a log link and a ridge penalty, by damped Fisher scoring."""
    scales = anomalies.std(axis=0)
    scales[scales < 1e-6] = np.inf
    design = anomalies / scales
    information = design.T @ design / len(design) + penalty * np.eye(len(scales))
    slopes = np.zeros(len(scales))
    for _ in range(_ITERATIONS):
        relative = values * np.exp(-design @ slopes)
        gradient = design.T @ (relative / relative.mean() - 1) / len(design) - penalty * slopes
        slopes += np.linalg.solve(information, gradient) / 2
    return slopes / scales
