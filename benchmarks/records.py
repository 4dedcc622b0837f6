"""Traces and filled records on real data: python -m benchmarks.records [PART ...]

swiss    qrf-plus, with 30-day gaps cut into the flows before the study is run
britain  the same, and the time of each command on two workers of 1.5 GB
rivers   fill for every twelfth Swiss catchment, each as a study of its own
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr

import hydrodask
from benchmarks.common import SHARED, british, run_parts, spread, swiss
from hydrodask.config.template import as_toml
from hydrodask.scores import LEVELS, crps_by_step, quantile_at

GAP, TRACES = 30, 100
GAP_EVERY = {"train": 730, "test": 183}  # days
CLUSTER = ["--set", "cluster.workers=2", "--set", "cluster.memory=1.5GB"]


def with_gaps(config: dict, folder: Path, quick: bool) -> tuple[dict, pd.DataFrame, pd.DataFrame]:
    """Return the config of the data with gaps, and by (time, catchment) its flows and the true."""
    if quick:
        periods = {"train": ["2000-01-01", "2009-12-31"], "test": ["2010-01-01", "2014-12-31"]}
        config = {"data": str(SHARED / "data/france"), "periods": periods}
    folder.mkdir(exist_ok=True)
    store = hydrodask.ingest(
        config["data"], folder / "data.zarr", catchments=config.get("catchments")
    )
    truth = xr.open_zarr(store)["q"].to_pandas().T
    cut, rng = truth.copy(), np.random.default_rng(0)
    for period, every in GAP_EVERY.items():
        days = truth.index.slice_indexer(*config["periods"][period])
        for column in range(truth.shape[1]):
            for first in range(days.start, days.stop - every + 1, every):
                start = first + rng.integers(every - 2 * GAP)
                cut.iloc[start : start + GAP, column] = np.nan
    zarr.open_array(store / "q", mode="r+")[:] = cut.to_numpy().T
    methods = {"qrf-plus": {"trees": 5, "epochs": 1} if quick else {}}
    return config | {"data": str(store), "methods": methods}, cut, truth


def timed(folder: Path, *words: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hydrodask", *words, *CLUSTER], cwd=folder, check=True)
    return time.perf_counter() - start


def regression(logs: pd.DataFrame, correlations: pd.Series, days: pd.Index) -> np.ndarray:
    """Log flows by (day, level), from the three best-correlated gauges that have each day."""
    ranked = correlations.drop(correlations.name).dropna().sort_values(ascending=False).index[:40]
    others, own = logs[ranked].to_numpy(), logs[correlations.name].to_numpy()
    steps, result = logs.index.get_indexer(days), np.full((len(days), len(LEVELS)), np.nan)
    best = [tuple(np.flatnonzero(row)[:3]) for row in np.isfinite(others[steps])]
    for gauges in set(best):
        x = np.column_stack([others[:, list(gauges)], np.ones(len(own))])
        both, rows = np.isfinite(x.sum(axis=1) + own), [one == gauges for one in best]
        if both.sum() > 365:
            weights = np.linalg.lstsq(x[both], own[both])[0]
            errors = np.quantile(own[both] - x[both] @ weights, LEVELS)
            result[rows] = (x[steps[rows]] @ weights)[:, None] + errors
    return result


def held(q: np.ndarray, bands: np.ndarray) -> np.ndarray:
    low, high = quantile_at(bands, LEVELS, [0.05, 0.95]).T
    return (low <= q) & (q <= high)


def fill_scores(
    study: hydrodask.Study, filled: hydrodask.Study, cut: pd.DataFrame, truth: pd.DataFrame
) -> pd.DataFrame:
    offsets, rows = cut.mean() / 100, []
    logs, periods = np.log(cut + offsets), study.config["periods"]
    correlations = logs.corr(min_periods=366)
    ours, without = filled.predictions(), study.predictions()
    for id in ours["catchment"].to_numpy().tolist():
        flows = ours.sel(catchment=id).to_pandas()
        hidden = truth[id].where(cut[id].isna() & flows.iloc[:, 0].notna()).dropna()
        early, late = (hidden[slice(*periods[name])] for name in ("train", "test"))
        if late.empty:
            continue
        rivals = {"without": without.sel(catchment=id).to_pandas().loc[late.index].to_numpy()}
        if logs.shape[1] > 1:
            fitted = regression(logs, correlations[id], late.index)
            rivals["regression"] = (np.exp(fitted) - offsets[id]).clip(0)
        q, own = late.to_numpy(), flows.loc[late.index].to_numpy()
        row, crps = {"coverage": held(q, own).mean()}, crps_by_step(q, own)
        for name, bands in rivals.items():
            both = np.isfinite(bands[:, 0])
            row[f"CRPS against {name}"] = crps[both].sum() / crps_by_step(q, bands)[both].sum() - 1
        if len(early):
            bands = flows.loc[early.index].to_numpy()
            row["coverage in training years"] = held(early.to_numpy(), bands).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}: {len(table)} catchments; medians, and the range of eight in ten")
    for name, values in table.items():
        print(f"  {name}: {spread(values)}")


def inside(values: pd.DataFrame) -> pd.Series:
    """Say of each whole row whether its first column lies in the 90 % band of the others."""
    values = values.dropna()
    if values.empty:
        return pd.Series(dtype=bool)
    low, high = np.quantile(values.iloc[:, 1:], [0.05, 0.95], axis=1, method="weibull")
    return values.iloc[:, 0].between(low, high)


def shape_scores(values: pd.DataFrame) -> dict[str, float]:
    """The energy and variogram (order 0.5) scores of whole windows of GAP days."""
    windows = values.to_numpy()[: len(values) // GAP * GAP].reshape(-1, GAP, values.shape[1])
    windows = windows[np.isfinite(windows).all(axis=(1, 2))]
    q, members = windows[..., :1], windows[..., 1:]
    apart = np.linalg.norm(members - np.roll(members, 1, axis=2), axis=1).mean()
    steps = [abs(windows[:, lag:] - windows[:, :-lag]) ** 0.5 for lag in range(1, GAP)]
    variogram = sum(((own[..., 0] - own[..., 1:].mean(axis=2)) ** 2).sum() for own in steps)
    return {
        "energy": np.linalg.norm(members - q, axis=1).mean() - apart / 2,
        "variogram": variogram,
    }


def trace_scores(study: hydrodask.Study, truth: pd.DataFrame) -> None:
    traces, about = study.traces(TRACES), study.catchments.set_index("catchment")
    rng, rows, hits, regions = np.random.default_rng(0), [], {}, {}
    for first in range(0, traces.sizes["catchment"], 8):
        for one in traces[first : first + 8].compute(scheduler="synchronous"):
            id, drawn, row, shapes = one["catchment"].item(), one.to_pandas(), {}, []
            shuffled = pd.DataFrame(rng.permuted(drawn.to_numpy(), axis=1), drawn.index)
            for kind, members in (("traces", drawn), ("independent days", shuffled)):
                values = pd.concat([truth.loc[drawn.index, id], members], axis=1)
                years, weekly = values.index.year, values.rolling(7).mean()
                whole = values.groupby(years).count().min(axis=1) >= 365
                totals = {
                    "30-day volumes": values.groupby(np.arange(len(values)) // GAP).sum(
                        min_count=GAP
                    ),
                    "yearly volumes": values.groupby(years).sum()[whole],
                    "yearly 7-day minima": weekly.groupby(years).min()[whole],
                }
                for name, own in totals.items():
                    hits.setdefault((name, kind), []).append(inside(own))
                months = values.resample("MS")
                volumes = months.sum()[months.count().min(axis=1) == months.size()]
                volumes = about.at[id, "area"] * volumes.set_axis(range(TRACES + 1), axis=1)
                key = about.at[id, "region"], kind
                regions[key] = volumes.add(regions.get(key, 0 * volumes), fill_value=0)
                shapes.append(
                    shape_scores(values) if len(totals["30-day volumes"].dropna()) else {}
                )
            for name, score in shapes[0].items():
                row[f"{name} score against independent days"] = score / shapes[1][name] - 1
            rows.append(row)
    for (_, kind), volumes in regions.items():
        hits.setdefault(("monthly volumes of a region", kind), []).append(inside(volumes))
    print("\nShare in the 90 % band: of all, and by catchment or region")
    for (name, kind), each in sorted(hits.items()):
        shares = pd.Series([own.mean() for own in each if len(own)])
        print(f"  {name}, {kind}: {pd.concat(each).mean():.3f}; {spread(shares)}")
    show("Traces", pd.DataFrame(rows).dropna())


def whole_set(config: dict, folder: Path, quick: bool) -> None:
    config, cut, truth = with_gaps(config, folder, quick)
    (folder / "study.toml").write_text("".join(f"{k} = {as_toml(v)}\n" for k, v in config.items()))
    monthly = f"export study -o volumes.csv --every month --statistic sum --traces {TRACES}"
    commands = "run study.toml --set output=study", "fill study -o filled", monthly
    seconds = [timed(folder, *command.split()) for command in commands]
    study, filled = (hydrodask.open_study(folder / name) for name in ("study", "filled"))
    print("\nSeconds: {:.0f} for the study, {:.0f} to fill, {:.0f} for volumes".format(*seconds))
    print(f"A worker of fill peaked at {filled.stages['peak_memory'].max() / 1e9:.2f} GB")
    print(filled.stages.to_string())
    show("Filled gaps", fill_scores(study, filled, cut, truth))
    trace_scores(study, truth)


def rivers(folder: Path, quick: bool) -> None:
    config, cut, truth = with_gaps(swiss(), folder / "rivers", quick)
    tables = []
    for id in cut.columns[:: 10 if quick else 12]:
        study = hydrodask.run(config | {"catchments": [id], "output": folder / "rivers" / id})
        filled = hydrodask.fill(study, folder / "rivers" / f"{id}-filled")
        tables.append(fill_scores(study, filled, cut[[id]], truth))
    show("One river at a time", pd.concat(tables))


def main(arguments: list[str] | None = None) -> None:
    parts = {
        "swiss": lambda folder, quick: whole_set(swiss(), folder / "swiss", quick),
        "britain": lambda folder, quick: whole_set(british(), folder / "britain", quick),
        "rivers": rivers,
    }
    run_parts(__doc__, parts, arguments)


if __name__ == "__main__":
    main()
