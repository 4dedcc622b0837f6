"""Scoring against evalhyd, on one core: python -m benchmarks.scoring

The observations are 12 years of French catchments; the 200 quantiles are generated around them.
evalhyd gives CRPS, alpha, coverage, width and Winkler score at two levels, for all days. hydrodask
gives its whole table: four levels, skill scores, and each third of the flows too.
"""

import time
from collections.abc import Callable

import evalhyd
import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.common import SHARED, parser_for
from hydrodask.scores import LEVELS, score_quantiles

METRICS = ["CRPS_FROM_ECDF", "AS", "CR", "AW", "WS"]


def timed(job: Callable[[], float], repeats: int) -> tuple[float, float]:
    """The median time of a warm call, and its result."""
    result, seconds = job(), []
    for _ in range(repeats):
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def compare(flows: np.ndarray, days: int, repeats: int) -> list[tuple[float, float]]:
    climatology, q = flows[:-days], flows[-days:]
    noise = np.random.default_rng(0).normal(0, 0.3, days)
    median = (np.nan_to_num(q, nan=1.0) + 0.01) * np.exp(noise)
    quantiles = median[:, None] * np.exp(0.3 * ndtri(LEVELS))
    # Each side is handed double precision, in its own layout.
    observed, members = q[None].copy(), np.ascontiguousarray(quantiles.T)[None, None]

    def ours() -> float:
        return score_quantiles(q, quantiles, LEVELS, climatology).table["all"]["crps"]

    def theirs() -> float:
        levels = np.array([90.0, 95.0])
        return evalhyd.evalp(observed, members, METRICS, c_lvl=levels, seed=0)[0].item()

    return [timed(ours, repeats), timed(theirs, repeats)]


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    quick = parser.parse_args(arguments).quick
    folder = SHARED / "data/france/timeseries"
    if not folder.is_dir():
        parser.error(f"no catchments at {folder}: set HYDRODASK_SHARED")
    catchments, days, repeats = (1, 365, 1) if quick else (5, 4383, 5)
    files = sorted(folder.glob("*.csv"))[:catchments]
    results = np.array([compare(pd.read_csv(file).q.to_numpy(), days, repeats) for file in files])

    print(f"Means over {len(files)} catchments of {days:,} days x {LEVELS.size} quantiles")
    means = results.mean(axis=0)
    for name, (seconds, crps) in zip(("hydrodask", "evalhyd"), means, strict=True):
        print(f"  {name:10}{1000 * seconds:7.1f} ms, CRPS {crps:.10f}")
    print(f"  ratio {means[1, 0] / means[0, 0]:.1f}")


if __name__ == "__main__":
    main()
