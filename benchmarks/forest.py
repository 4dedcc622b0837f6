"""Growing and predicting against other forests, on one core: python -m benchmarks.forest"""

from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
from quantile_forest import RandomForestQuantileRegressor

from benchmarks.common import cpu_seconds, parser_for
from hydrodask.forest.coding import CODE_BYTES
from hydrodask.forest.descent import Rows
from hydrodask.forest.estimator import QuantileForest
from hydrodask.forest.tree import HEADER, each_tree

DAYS = 5479
LEVELS = np.linspace(0.005, 0.995, 200)
SETTINGS = {"min_samples_leaf": 10, "max_features": 5, "random_state": 0}
# As many bins as hydrodask has. oneDAL keeps only a mean in each leaf, so it has less to do.
ONEDAL = {"max_bins": 256, "min_bin_size": 1, "n_jobs": 1}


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


def onedal_seconds(x: np.ndarray, y: np.ndarray, trees: int) -> float:
    """What each further tree costs oneDAL, in single precision: its binning is left out."""
    from sklearnex import config_context
    from sklearnex.ensemble import RandomForestRegressor

    target = y.astype(np.float32)

    def seconds(count: int, rows: int) -> float:
        forest = RandomForestRegressor(count, **SETTINGS, **ONEDAL)
        with config_context(assume_finite=True):
            taken = cpu_seconds(lambda: forest.fit(x[:rows], target[:rows]))
        if not hasattr(forest, "_onedal_estimator"):
            raise SystemExit("scikit-learn-intelex fell back to scikit-learn")
        return taken

    seconds(1, 100)  # load its libraries
    return (seconds(1 + trees, len(x)) - seconds(1, len(x))) / trees


def bandwidth(size: int) -> float:
    """Bytes read and written in a second by one core, copying an array larger than its caches."""
    source, target = np.ones(size, np.uint8), np.ones(size, np.uint8)
    times = [cpu_seconds(lambda: np.copyto(target, source)) for _ in range(5)]
    return 2 * size / max(min(times), 1e-9)


def predicting_bytes(forest: QuantileForest, new: np.ndarray) -> int:
    """The features, the quantiles, and once each leaf that is reached, with one split above it."""
    moved = new.nbytes + len(new) * LEVELS.nbytes
    rows = Rows(new)
    for tree in each_tree(forest.trees_):
        distinct, firsts = np.unique(rows.leaves(tree)), tree[HEADER + 4 * tree[1] :: 2]
        moved += 2 * int((firsts[distinct + 1] - firsts[distinct]).sum()) + (8 + 16) * len(distinct)
    return moved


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
    tree_bytes, speed = ours.trees_.nbytes / trees, bandwidth(2**22 if quick else 2**29)
    ratio = their_time / our_time
    described = f"{trees} trees of {tree_bytes / 1e6:.1f} MB"
    print(f"Growing on {len(x):,} generated rows x {x.shape[1]}, seconds a tree")
    print(f"  hydrodask       {our_time:8.3f} ({described}, with binning)")
    print(f"  quantile-forest {their_time:8.3f} ({their_trees} trees), ratio {ratio:.1f}")
    if find_spec("sklearnex"):
        first = cpu_seconds(lambda: QuantileForest(1, **SETTINGS).fit(x, y))
        further = max(our_time * trees - first, 1e-9) / (trees - 1)
        their_time = onedal_seconds(x, y, 2 * their_trees)
        print(
            f"  oneDAL          {their_time:8.3f} ({2 * their_trees} trees) against {further:.3f}, "
            f"both without binning, ratio {their_time / further:.1f}\n"
            f"    scikit-learn-intelex {version('scikit-learn-intelex')}, float32, {ONEDAL}"
        )
    else:
        print("  oneDAL is not measured: scikit-learn-intelex (x86-64 only) is not installed")
    moved = len(x) * (x.shape[1] + CODE_BYTES) + tree_bytes
    print(
        f"  memory's limit  {moved / speed:8.3f} ({moved / 1e6:.0f} MB, to read the binned rows "
        f"once and write the tree, at {speed / 1e9:.1f} GB/s)"
    )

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
        moved = predicting_bytes(our_forest, new) / len(new)
        print(
            f"  {our_forest.n_estimators:3} trees on {size:9,} rows: quantile-forest (one target a "
            f"leaf) {their_time:.1f}, hydrodask (all) {our_time:.1f}, "
            f"ratio {their_time / our_time:.1f}; memory's limit {moved / speed * 1e6:.2f} "
            f"({moved / 1e3:.1f} kB of features, leaves and quantiles)"
        )


if __name__ == "__main__":
    main()
