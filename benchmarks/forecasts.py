"""Forecasts on real data, on two workers: python -m benchmarks.forecasts [PART ...]

swiss      qrf-plus with three leads, beside its baselines and the same study without leads
morning    a forecast of 10 days and 50 GENERATED members, for that study and for one river of it
britain    the same settings, with no validation period
ensembles  emos against the raw ensembles of Folsom and Chancy
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hydrodask
from benchmarks.common import SHARED, british, run_parts, spread, swiss, watched_run
from hydrodask.scores.spread import fair_share

LEADS = {"leads": [0, 48, 144]}
ENSEMBLES = {
    "folsom.nc": {"train": ["2013-07-01", "2019-06-30"], "test": ["2019-07-01", "2024-06-30"]},
    "chancy": {"train": ["1999-01-01", "2010-12-31"], "test": ["2011-01-01", "2018-12-31"]},
}


def plus(config: dict, output: Path, quick: bool) -> dict:
    methods = {"qrf-plus": {"trees": 5, "epochs": 1} if quick else {}}
    config = {"data": str(SHARED / "data/france")} if quick else config
    return config | {"output": str(output), "methods": methods, "cluster": {"workers": 2}}


def compare(config: dict, folder: Path, quick: bool) -> None:
    folder.mkdir(exist_ok=True)
    plain = watched_run(plus(config, folder / "plain", quick))
    run = watched_run(plus(config, folder / "leads", quick) | LEADS)
    scores, without = (
        own.study.scores.query("subset == 'all' and method != 'raw'") for own in (run, plain)
    )
    table = scores.merge(run.study.table("baselines").drop(columns=["n", "crps"]))
    table["crps_plain"] = table["catchment"].map(without.set_index("catchment")["crps"])
    print(f"\n{run.catchments} catchments: medians, and the range of eight in ten")
    for lead, own in table.groupby("lead"):
        print(f"Lead {lead} h; coverage from 0.85 to 0.95 in {fair_share(own['coverage_90']):.0%}")
        for name in ("plain", "without", "ar1", "persistence"):
            print(f"  change in CRPS from {name}: {spread(own['crps'] / own[f'crps_{name}'] - 1)}")
        for name in ("coverage_90", "coverage_90_top", "coverage_90_rising"):
            print(f"  {name}: {spread(own[name])}")
    seconds = run.cpu_seconds, plain.cpu_seconds, run.cpu_seconds / plain.cpu_seconds
    print("CPU: {:.0f} s with leads and {:.0f} s without, ratio {:.2f}".format(*seconds))


def morning(folder: Path, quick: bool) -> None:
    study = hydrodask.run(plus(swiss(), folder / "leads", quick) | LEADS)
    record = study.simulation[["precip", "temp", "q"]].isel(time=slice(-250, -180)).load()
    record["catchment"] = record["catchment"].astype(object)
    weather = record[["precip", "temp"]].isel(time=slice(-10, None)).expand_dims(member=range(50))
    noise = np.random.default_rng(0).lognormal(0, 0.5, weather["precip"].shape)
    weather["precip"] = weather["precip"] * noise
    for title, rows in (("All catchments", slice(None)), ("One", [0])):
        for name, data in (("recent", record.isel(time=slice(-10))), ("weather", weather)):
            data.isel(catchment=rows).drop_encoding().to_netcdf(folder / f"{name}.nc")
        command = [sys.executable, "-m", "hydrodask", "forecast", str(study.path), "recent.nc"]
        command += ["--weather", "weather.nc", "-o", title]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds, made = time.perf_counter() - start, hydrodask.open_study(folder / title)
        print(f"{title}: {made.catchments['kept'].sum()} forecast in {seconds:.1f} s")


def ensembles(folder: Path, quick: bool) -> None:
    for name, periods in ENSEMBLES.items():
        config = {"data": SHARED / "data/ensembles" / name, "output": folder / Path(name).stem}
        config |= {"periods": periods, "methods": {"emos": {}}} | ({"leads": [24]} if quick else {})
        scores = hydrodask.run(config | {"screening": {"min_train_days": 365}}).summary()
        raw, emos = scores.loc["raw"], scores.loc["emos"]
        columns = {"raw CRPS": raw["crps"], "change": emos["crps"] / raw["crps"] - 1}
        columns |= {"raw coverage": raw["coverage_90"], "coverage": emos["coverage_90"]}
        print(f"\n{name}\n{pd.DataFrame(columns).round(3).to_string()}")


def main(arguments: list[str] | None = None) -> None:
    parts = {
        "swiss": lambda folder, quick: compare(swiss(), folder, quick),
        "morning": morning,
        "britain": lambda folder, quick: compare(british(), folder / "britain", quick),
        "ensembles": ensembles,
    }
    run_parts(__doc__, parts, arguments)


if __name__ == "__main__":
    main()
