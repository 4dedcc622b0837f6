"""Growing and predicting against quantile-forest, on one core: python -m benchmarks.forest"""

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

from benchmarks.common import cpu_seconds, parser_for
from hydrodask.forest.estimator import QuantileForest

DAYS = 5479
LEVELS = np.linspace(0.005, 0.995, 200)
SETTINGS = {"min_samples_leaf": 10, "max_features": 5, "random_state": 0}


def generated_rows(catchments: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """13 features that drift from day to day and 18 that are fixed for a catchment."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(seed)
    fixed = np.random.default_rng(0).normal(size=(catchments, 18))
    features = np.empty((catchments, DAYS, 31), np.float32)
    features[:, :, 13:] = fixed[:, None, :]
    for column, memory in enumerate(np.linspace(0.3, 0.98, 13)):
        noise = rng.normal(size=(catchments, DAYS)) * np.sqrt(1 - memory**2)
        features[:, :, column] = lfilter([1], [1, -memory], noise)
    x = features.reshape(-1, 31)
    signal = 0.5 * x[:, 12] * x[:, 13] + 0.4 * np.tanh(x[:, 10]) + 0.2 * x[:, 5]
    spread = 0.5 * np.exp(0.3 * x[:, 11] + 0.2 * x[:, 14])
    return x, signal + spread * rng.standard_t(5, len(x))


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    quick = parser.parse_args(arguments).quick
    catchments, trees, their_trees = (2, 4, 2) if quick else (564, 40, 4)
    x, y = generated_rows(catchments, seed=1)
    new = generated_rows(min(catchments, 8), seed=2)[0]
    QuantileForest(1).fit(x[:100], y[:100]).predict(new[:5], LEVELS)  # compile

    ours = QuantileForest(trees, **SETTINGS)
    theirs = RandomForestQuantileRegressor(their_trees, **SETTINGS)
    our_time = cpu_seconds(lambda: ours.fit(x, y)) / trees
    their_time = cpu_seconds(lambda: theirs.fit(x, y)) / their_trees
    print(f"Growing on {len(x):,} generated rows x {x.shape[1]}, binning included")
    print(f"  quantile-forest {their_time:8.2f} s a tree ({their_trees} trees)")
    print(f"  hydrodask       {our_time:8.2f} s a tree ({trees} trees)")
    print(f"  ratio {their_time / our_time:.1f}; {ours.trees_.nbytes / trees / 1e6:.1f} MB a tree")

    # The library takes minutes to grow a large forest on all the rows, so the comparison at 100
    # trees uses the first 16 catchments.
    rows = 16 * DAYS
    many = 5 if quick else 100
    pairs = [
        (len(x), QuantileForest(their_trees, **SETTINGS).fit(x, y), theirs),
        (
            len(x[:rows]),
            QuantileForest(many, **SETTINGS).fit(x[:rows], y[:rows]),
            RandomForestQuantileRegressor(many, **SETTINGS).fit(x[:rows], y[:rows]),
        ),
    ]
    print(f"Predicting 200 quantiles for {len(new):,} rows, microseconds a row")
    for size, our_forest, their_forest in pairs:
        our_time, their_time = (
            cpu_seconds(lambda f=forest: f.predict(new, quantiles=list(LEVELS))) / len(new) * 1e6
            for forest in (our_forest, their_forest)
        )
        print(
            f"  {our_forest.n_estimators:3} trees on {size:9,} rows: quantile-forest (one target a "
            f"leaf) {their_time:.1f}, hydrodask (all) {our_time:.1f}, "
            f"ratio {their_time / our_time:.1f}"
        )


if __name__ == "__main__":
    main()
