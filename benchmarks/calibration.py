"""Calibration against grsuite, on one core: python -m benchmarks.calibration

Both sides fit GR6J to French catchments by Michel's search, on ½ KGE(Q^0.5) + ½ KGE(Q^−0.5) after a
year of warm-up: first behind five layers of CemaNeige with fixed parameters, then without snow.
"""

import time
from collections.abc import Callable

import grsuite
import numpy as np
import pandas as pd

from benchmarks.common import SHARED, parser_for
from hydrodask.models import MODELS, Criterion, calibrate, cemaneige, mean_annual_snowfall

WARM_UP = 365
POWERS = (0.5, -0.5)

Fit = Callable[[pd.DataFrame, np.ndarray | None], tuple[float, int]]


def ours(series: pd.DataFrame, hypsometry: np.ndarray | None) -> tuple[float, int]:
    water = series.precip.to_numpy()
    if hypsometry is not None:
        forcing = water, series.temp, series.date.dt.day_of_year, hypsometry
        water = cemaneige(*forcing, mean_annual_snowfall(*forcing))["water"]
    q = series.q.where(series.index >= WARM_UP)
    objective = [Criterion("kge", power) for power in POWERS]
    fit = calibrate(MODELS["gr6j"], water, series.pet, q, objective, q.mean() / 100)
    return fit.objective, fit.runs


def theirs(
    series: pd.DataFrame, hypsometry: np.ndarray | None, layers: int = 5
) -> tuple[float, int]:
    model, fixed, snow = "GR6J", None, {}
    if hypsometry is not None:
        model, fixed = "CemaNeigeGR6J", [np.nan] * 6 + [0.25, 3.74]
        snow = {"temperature": series.temp.to_numpy(), "hypsometry": hypsometry}
        snow["n_layers"] = layers
    inputs = grsuite.Catchment(
        series.date.to_numpy(), series.precip.to_numpy(), series.pet.to_numpy(), **snow
    ).inputs(model)
    run = grsuite.RunOptions(inputs, model, np.arange(WARM_UP, len(series)), np.arange(WARM_UP))
    q = series.q.to_numpy()[WARM_UP:]
    objective = grsuite.InputsCritCompo(
        [
            grsuite.InputsCrit("KGE", q, f"^{power}", np.nanmean(q) / 100, weights=0.5)
            for power in POWERS
        ]
    )
    options = grsuite.CalibOptions(model, fixed_param=fixed)
    fit = grsuite.calibration_michel(inputs, run, objective, options, verbose=False)
    return fit.crit_final, fit.n_runs


def timed(fit: Fit, series: pd.DataFrame, hypsometry: np.ndarray | None) -> tuple[float, ...]:
    start = time.process_time()
    result = fit(series, hypsometry)
    return time.process_time() - start, *result


def main(arguments: list[str] | None = None) -> None:
    parser = parser_for(__doc__)
    quick = parser.parse_args(arguments).quick
    folder = SHARED / "data/france"
    if not folder.is_dir():
        parser.error(f"no catchments at {folder}: set HYDRODASK_SHARED")
    elevations = pd.read_csv(folder / "hypsometry.csv").groupby("catchment").elevation
    files = sorted((folder / "timeseries").glob("*.csv"))[: 1 if quick else None : 3]
    records = {
        file.stem: pd.read_csv(file, parse_dates=["date"], nrows=730 if quick else None)
        for file in files
    }

    for title in ("CemaNeige-GR6J", "GR6J")[: 1 if quick else 2]:
        jobs = [
            (series, None if title == "GR6J" else elevations.get_group(name).to_numpy(float))
            for name, series in records.items()
        ]
        for fit in (ours, theirs):
            fit(jobs[0][0][:730], jobs[0][1])  # compile
        results = np.array([[timed(fit, *job) for fit in (ours, theirs)] for job in jobs])
        print(f"{title}: means over {len(jobs)} catchments of {len(jobs[0][0]):,} days")
        means = results.mean(axis=0)
        for name, (seconds, objective, runs) in zip(("hydrodask", "grsuite"), means, strict=True):
            print(f"  {name:10}{seconds:7.3f} s, objective {objective:.4f}, {runs:.0f} runs")
        gap = results[:, 0, 1] - results[:, 1, 1]
        print(f"  ratio {means[1, 0] / means[0, 0]:.1f}")
        print(f"  objective less grsuite's: from {gap.min():+.4f} to {gap.max():+.4f}")


if __name__ == "__main__":
    main()
