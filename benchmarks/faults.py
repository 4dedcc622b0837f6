"""Forecasts on mornings with bad data: python -m benchmarks.faults

Stuck gauges, spikes and missing rain are put at random into the Swiss test years, and the study
forecasts those years again. Its clean mornings are compared with those of the last release that
accepted such data.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, SHARED, parser_for, spread, swiss
from benchmarks.release import released_source

TRUSTING_RELEASE = "fa55068"
LEADS = [0, 48, 144]
KINDS = ("stuck gauge", "spike", "missing rain")
_SPACING = 45  # days between two faults of a river


def with_faults(record: xr.Dataset, seed: int = 0) -> tuple[xr.Dataset, pd.DataFrame]:
    """Return the record with a fault just before each of some mornings, and those mornings.

    A gauge repeats its reading on 1 to 7 days. A spike multiplies or divides the last flow by 2 to
    10. Rain is missing on 1 to 5 days, which end 1 to 3 days before the last known one.
    """
    rng, q, precip = np.random.default_rng(seed), record["q"].copy(), record["precip"].copy()
    mornings = []
    for row, (flows, rain) in enumerate(zip(q.values, precip.values, strict=True)):
        for day in range(rng.integers(10, 10 + _SPACING), len(flows) - 10, _SPACING):
            kind = rng.choice(KINDS)
            if kind == "stuck gauge":
                first = day - rng.integers(1, 8)
                flows[first:day] = flows[first - 1]
            elif kind == "spike":
                flows[day - 1] *= (2 * 5 ** rng.random()) ** rng.choice([-1, 1])
            else:
                stop = day - rng.integers(1, 4)
                rain[stop - rng.integers(1, 6) : stop] = np.nan
            mornings.append({"row": row, "day": day, "kind": kind})
    return record.assign(q=q, precip=precip), pd.DataFrame(mornings)


def coverage(result: hydrodask.Study, q: xr.DataArray, mornings: pd.DataFrame) -> pd.DataFrame:
    """Return, for each morning and lead, whether the 90 % band held. No band counts as a miss."""
    bands = result.predictions(quantiles=[0.05, 0.95]).reindex_like(q).load()
    tables = []
    for lead in LEADS:
        at = mornings["row"], mornings["day"] + lead // 24
        flows, (low, high) = q.values[at], bands.sel(lead=lead).values[at].T
        held = (low <= flows) & (flows <= high)
        tables.append(mornings.assign(lead=lead, held=held)[np.isfinite(flows)])
    return pd.concat(tables)


def faulty_mornings(study: hydrodask.Study, folder: Path) -> None:
    first, last = study.config["periods"]["test"]
    record = study.simulation[["precip", "temp", "q"]].sel(time=slice(first, last)).load()
    record["catchment"] = record["catchment"].astype(object)
    faulty, mornings = with_faults(record.drop_encoding())
    faulty.to_netcdf(folder / "faulty.nc")
    result = hydrodask.predict(study, folder / "faulty.nc", folder / "faulty")
    for title, own in (("With the faults", result), ("The same mornings without", study)):
        held = coverage(own, record["q"], mornings)
        print(f"\n{title}: share of {len(mornings):,} mornings' 90 % bands that held, by lead")
        print(held.pivot_table("held", "kind", "lead", margins=True).round(3).to_string())
    held = coverage(result, record["q"], mornings)
    by_river = held[held["lead"] == 0].groupby("row")["held"].mean()
    print(f"\nBy river, with the faults at lead 0: {spread(by_river)}")


def clean_mornings(study: hydrodask.Study, config: dict, folder: Path) -> None:
    config = config | {"output": str(folder / "release")}
    program = "import hydrodask, json, sys; hydrodask.run(json.loads(sys.argv[1]))"
    environment = os.environ | {"PYTHONPATH": str(released_source(TRUSTING_RELEASE))}
    command = [sys.executable, "-c", program, json.dumps(config)]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    today, before = (
        own.scores.query("subset == 'all' and method != 'raw'").set_index(["lead", "catchment"])
        for own in (study, hydrodask.open_study(config["output"]))
    )
    print("\nClean mornings: change in CRPS from accepting the last flow, %")
    for lead in LEADS:
        new, old = today.loc[lead, "crps"], before.loc[lead, "crps"]
        total = 100 * (new.sum() / old.sum() - 1)
        print(f"  lead {lead} h: {spread(100 * (new / old - 1), 2)}; of their sum, {total:.2f}")


def main(arguments: list[str] | None = None) -> None:
    quick = parser_for(__doc__).parse_args(arguments).quick
    config = {"data": str(SHARED / "data/france")} if quick else swiss()
    methods = {"qrf-plus": {"trees": 5, "epochs": 1} if quick else {}}
    config |= {"methods": methods, "leads": LEADS, "predictions": FEW_LEVELS}
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        study = hydrodask.run(config | {"output": Path(name, "study")})
        faulty_mornings(study, Path(name))
        clean_mornings(study, config, Path(name))


if __name__ == "__main__":
    main()
