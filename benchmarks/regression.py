"""Quantile regression at all 200 levels, against scikit-learn's QuantileRegressor.

python benchmarks/regression.py [--rows 500 5000] [--every 1]

The errors are generated. With --every N, scikit-learn fits each Nth level and its time is scaled.
"""

import time

import numpy as np
from sklearn.linear_model import QuantileRegressor

from benchmarks.common import parser_for
from hydrodask.methods.forecast.lines import quantile_lines
from hydrodask.scores import LEVELS


def pinball(residuals: np.ndarray, level: float, weights: np.ndarray) -> float:
    return float(weights @ np.maximum(level * residuals, (level - 1) * residuals))


def compare(rows: int, weighted: bool, every: int) -> str:
    rng = np.random.default_rng(rows)
    x = rng.lognormal(2, 1, rows)
    y = x * np.expm1(rng.normal(0, 0.3, rows)) + rng.standard_t(4, rows)
    weights = (x.argsort().argsort() + 1) / rows if weighted else np.ones(rows)
    start = time.process_time()
    lines = quantile_lines(x, y, LEVELS, weights)
    ours = time.process_time() - start

    chosen = range(every // 2, len(LEVELS), every)
    start = time.process_time()
    peers = [
        QuantileRegressor(quantile=LEVELS[n], alpha=0).fit(x[:, None], y, weights) for n in chosen
    ]
    theirs = (time.process_time() - start) * len(LEVELS) / len(chosen)
    excess = max(
        pinball(y - lines[0, n] - lines[1, n] * x, LEVELS[n], weights)
        / pinball(y - peer.predict(x[:, None]), LEVELS[n], weights)
        - 1
        for n, peer in zip(chosen, peers, strict=True)
    )
    name = "rank" if weighted else "none"
    return (
        f"{rows:>7} {name:>8} {ours:>10.4f} {theirs:>13.1f} {theirs / ours:>7.0f} {excess:>13.1e}"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args(arguments)
    quantile_lines(np.arange(3.0), np.arange(3.0) ** 2, LEVELS)  # compiles
    print("   rows  weights  hydrodask  scikit-learn   ratio  excess loss  (seconds of one core)")
    for rows in [50] if options.quick else options.rows:
        for weighted in (False, True):
            print(compare(rows, weighted, 50 if options.quick else options.every), flush=True)


if __name__ == "__main__":
    main()
