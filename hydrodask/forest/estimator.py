"""The forest as a scikit-learn estimator."""

import numbers
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import (
    assert_all_finite,
    check_is_fitted,
    check_random_state,
    validate_data,
)

from hydrodask.errors import InputError
from hydrodask.forest.coding import Coding
from hydrodask.forest.grower import (
    Grower,
    Growth,
    MaxFeatures,
    MaxSamples,
    draws_a_row,
    features_a_split,
)
from hydrodask.forest.library import grow_with_library
from hydrodask.forest.predictor import Weights
from hydrodask.forest.tree import each_tree

_ROWS_AT_ONCE = 4096
_FEATURES = {"dtype": np.float32, "order": "C", "ensure_all_finite": "allow-nan"}
_MISSING_CODE = re.compile(r"-(9{3,}(\.9+)?|3276[78]|1e\+0[89])")  # as printed to seven digits
_FILL_VALUE = 1e19  # NetCDF's usual fill values lie above


class QuantileForest(RegressorMixin, BaseEstimator):
    """Quantile regression forest (Meinshausen 2006) that keeps every target in every leaf.

    It is a scikit-learn regressor, whose inherited `score` is the R² of the predicted median.

    Parameters
    ----------
    n_estimators : int, default 100
        The number of trees.
    min_samples_leaf : int, default 10
        The fewest distinct training rows in a leaf.
    max_features : int, float, "sqrt", "log2" or None, default "sqrt"
        Features tried at a split: a count, a share, a function of their number, or all.
    max_samples : int, float or None, default None
        Mean number of draws for a tree: a count, a share of the rows, or as many as there are rows.
    bootstrap : bool, default True
        If false, every tree takes every row once, and `max_samples` must be None.
    engine : {"histogram", "quantile-forest"}, default "histogram"
        What grows the trees: splits on at most 255 bins a feature, or that library's exact ones.
    random_state : int, numpy.random.RandomState or None, default None
        Decides the draws of rows and features. An int gives the same forest at every fit.
    n_jobs : int or None, default None
        Threads, as joblib counts them: -1 is one for each core. The result does not depend on it.

    Attributes
    ----------
    feature_importances_ : numpy.ndarray, (features,)
        Each feature's share of the squared error that the splits removed.
    levels_ : numpy.ndarray
        The values that a quantile can take, in the unit of `y`: every distinct training target or,
        if there are more, up to 2,048 of them.

    Examples
    --------
    >>> import numpy as np
    >>> from hydrodask import QuantileForest
    >>> X = np.random.default_rng(0).random((500, 3))
    >>> forest = QuantileForest(20, random_state=0).fit(X, X[:, 0])
    >>> forest.predict(X[:4], quantiles=[0.05, 0.95]).shape
    (4, 2)
    >>> int(forest.feature_importances_.argmax())
    0
    """

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        min_samples_leaf: int = 10,
        max_features: MaxFeatures = "sqrt",
        max_samples: MaxSamples = None,
        bootstrap: bool = True,
        engine: str = "histogram",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_features = max_features
        self.max_samples = max_samples
        self.bootstrap = bootstrap
        self.engine = engine
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any) -> "QuantileForest":
        """Grow the trees.

        Parameters
        ----------
        X : array_like, (rows, features)
            In any units. Values may be NaN or masked.
        y : array_like, (rows,)
            The target, in any unit. No value may be NaN or masked.

        Returns
        -------
        QuantileForest
            This forest, fitted.

        Raises
        ------
        InputError
            For a target that is missing or is a code for that, or shapes that do not fit.
        ValueError
            For a parameter of the forest that is out of range.

        Examples
        --------
        >>> from hydrodask import QuantileForest
        >>> forest = QuantileForest(5).fit([[0.0], [1.0], [float("nan")]], [2.0, 1.0, 2.0])
        >>> forest.levels_.tolist()
        [1.0, 2.0]
        """
        self._check_parameters()
        with _as_input_error():
            X, y = validate_data(self, _unmasked(X), _unmasked(y), y_numeric=True, **_FEATURES)
            y = y if y.dtype.kind in "fiub" else y.astype(np.float64)
            assert_all_finite(y, input_name="y")
        _refuse_codes(y)
        growth = Growth(
            min_leaf=int(self.min_samples_leaf),
            max_features=features_a_split(self.max_features, X.shape[1]),
            rate=draws_a_row(self.max_samples, len(y)) if self.bootstrap else None,
            seed=int(check_random_state(self.random_state).randint(2**31)),
        )
        coding = Coding.fit(X, y)
        rows = coding.encode(X, y) if self.engine == "histogram" else None

        def grow(numbers: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
            if rows is None:
                return [grow_with_library(X, y, coding, growth, number) for number in numbers]
            grower = Grower(lambda: [rows], len(rows), coding, growth)
            return [grower.grow(number) for number in numbers]

        shares = np.array_split(range(self.n_estimators), effective_n_jobs(self.n_jobs))
        shards = self._in_threads(grow, [share.tolist() for share in shares if len(share)])
        grown = [tree for shard in shards for tree in shard]
        gains = np.sum([gain for _, gain in grown], axis=0)
        self.levels_ = coding.levels
        self.trees_ = np.concatenate([tree for tree, _ in grown])
        self.feature_importances_ = gains / (gains.sum() or 1.0)
        return self

    def predict(self, X: Any, quantiles: float | Sequence[float] | str = 0.5) -> np.ndarray:
        """Predict conditional quantiles, or the mean.

        A quantile is the smallest of `levels_` whose cumulative weight reaches its level. There is
        no interpolation.

        Parameters
        ----------
        X : array_like, (rows, features)
            In the units of `fit`. Values may be NaN or masked.
        quantiles : float, sequence of float, or "mean", default 0.5
            Levels from 0 to 1, in any order.

        Returns
        -------
        numpy.ndarray
            In the unit of `y`: (rows,) for one level or "mean", (rows, levels) for a list.

        Raises
        ------
        InputError
            For other features than those of `fit`, or a level outside 0 to 1.

        Examples
        --------
        >>> from hydrodask import QuantileForest
        >>> X, y = [[0], [0], [0], [1], [1], [1]], [1, 2, 6, 10, 20, 60]
        >>> forest = QuantileForest(1, min_samples_leaf=3, bootstrap=False).fit(X, y)
        >>> forest.predict([[0], [1]], quantiles=[0.1, 0.5, 0.9])
        array([[ 1.,  2.,  6.],
               [10., 20., 60.]])
        >>> forest.predict([[0], [1]], quantiles="mean")
        array([ 3., 30.])
        """
        check_is_fitted(self)
        mean = isinstance(quantiles, str)
        with _as_input_error():
            X = validate_data(self, _unmasked(X), reset=False, **_FEATURES)
            levels = np.atleast_1d(np.asarray(0.5 if mean else _unmasked(quantiles), np.float64))
        valid = levels.ndim == 1 and np.all((levels >= 0) & (levels <= 1))
        if not valid or (mean and quantiles != "mean"):
            raise InputError(f'quantiles must lie between 0 and 1, or be "mean"; got {quantiles!r}')
        order = np.argsort(levels)
        restore = slice(None) if np.all(np.diff(order) > 0) else np.argsort(order)
        result = np.empty((len(X), len(levels)))
        trees = list(each_tree(self.trees_))

        def fill(start: int) -> None:
            rows = slice(start, start + _ROWS_AT_ONCE)
            weights = Weights(X[rows], self.levels_)
            weights.add_each(trees)
            if mean:
                result[rows, 0] = weights.mean()
            else:
                result[rows] = weights.quantiles(levels[order])[:, restore]

        self._in_threads(fill, range(0, len(X), _ROWS_AT_ONCE))
        return result if np.ndim(quantiles) else result[:, 0]

    def _in_threads(self, function: Any, items: Any) -> list[Any]:
        return Parallel(self.n_jobs, require="sharedmem")(delayed(function)(i) for i in items)

    def _check_parameters(self) -> None:
        def count(value: Any) -> bool:
            return isinstance(value, numbers.Integral) and int(value) >= 1

        def amount(value: Any) -> bool:
            return value is None or count(value) or (isinstance(value, float) and 0 < value <= 1)

        checks = {
            "n_estimators": (count(self.n_estimators), "a whole number from 1"),
            "min_samples_leaf": (count(self.min_samples_leaf), "a whole number from 1"),
            "max_features": (
                amount(self.max_features) or self.max_features in ("sqrt", "log2"),
                'a count, a share in (0, 1], "sqrt", "log2" or None',
            ),
            "max_samples": (
                amount(self.max_samples) if self.bootstrap else self.max_samples is None,
                "a count, a share in (0, 1] or None, and None without bootstrap",
            ),
            "engine": (
                self.engine in ("histogram", "quantile-forest"),
                '"histogram" or "quantile-forest"',
            ),
        }
        for name, (valid, expected) in checks.items():
            if not valid:
                raise ValueError(f"{name} must be {expected}; got {getattr(self, name)!r}")


def _unmasked(given: Any) -> Any:
    """Put NaN for masked values and pandas' NA. A table keeps its column names."""
    if isinstance(given, np.ma.MaskedArray):
        return np.where(given.mask, np.nan, given.data) if np.ma.is_masked(given) else given.data
    if isinstance(given, list | tuple):
        return given if set(map(type, given)) <= {int, float} else [_unmasked(x) for x in given]
    if isinstance(given, np.ndarray) and given.dtype == object:
        return np.frompyfunc(_unmasked, 1, 1)(given)
    if hasattr(given, "iloc") and np.asarray(given).dtype == object:
        return given.astype(object).where(~given.isna(), np.nan)
    if hasattr(given, "dims"):  # of xarray
        return _unmasked(np.asarray(given))
    return np.nan if type(given).__name__ == "NAType" else given  # pandas is not imported here


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Keep scikit-learn's message, which its conventions prescribe."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _refuse_codes(y: np.ndarray) -> None:
    """Refuse a fill value or a code far from the other targets. In a feature it does no harm."""
    for value in (float(y.min()), float(y.max())):
        is_code = abs(value) > _FILL_VALUE or _MISSING_CODE.fullmatch(f"{value:.7g}")
        if is_code and not ((y / value > 0.25) & (y != value)).any():
            raise InputError(
                f"y is {value:g} in row {np.argmax(y == value)}, which looks like a code for a "
                "missing value: leave that row out"
            )
