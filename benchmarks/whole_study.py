"""Whole studies with default settings, beside the first release: python -m benchmarks.whole_study

`swiss` and `british` go from the raw files to the report, with kernels compiled. `first-run` is
what compiling adds to a small study.
"""

import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np

import hydrodask
from benchmarks.common import ROOT, SHARED, Usage, british, run_parts, swiss, watch
from benchmarks.release import released_source

_RUN = "import hydrodask, json, sys; hydrodask.run(json.loads(sys.argv[1]))"
_METHODS = ("qrf-national", "qrf-plus")
_PREDICTED_AGAIN = 8  # catchments


def sources() -> dict[str, Path]:
    return {"release": released_source(), "today": ROOT}


def run(config: dict, source: Path, output: Path, **variables: str) -> Usage:
    shutil.rmtree(output, ignore_errors=True)
    command = [sys.executable, "-c", _RUN, json.dumps(config | {"output": str(output)})]
    environment = os.environ | {"PYTHONPATH": str(source)} | variables
    return watch(command, cwd=output.parent, env=environment, stdout=subprocess.DEVNULL)


def small_study(method: str) -> dict:
    """Two French rivers, which need every kernel that the large studies do."""
    ids = sorted(path.stem for path in (SHARED / "data/france/timeseries").iterdir())[:2]
    periods = {
        "train": ["2000-01-01", "2009-12-31"],
        "validation": ["2010-01-01", "2012-12-31"],
        "test": ["2013-01-01", "2018-12-31"],
    }
    config = {"data": str(SHARED / "data/france"), "catchments": ids, "periods": periods}
    return config | {"methods": {method: {}}}


def in_turns(config: dict, method: str, folder: Path, turns: int) -> dict[str, list[Usage]]:
    """Time each side several times. They take turns to go first, as a machine's speed drifts."""
    sides, usage = list(sources().items()), defaultdict(list)
    for side, source in sides:
        run(small_study(method), source, folder / side)
    for turn in range(turns):
        for side, source in sides[:: -1 if turn % 2 else 1]:
            usage[side].append(run(config, source, folder / side))
    return usage


def compare(study: dict, turns: int, folder: Path, quick: bool) -> None:
    for method in _METHODS:
        config = small_study(method) if quick else study | {"methods": {method: {}}}
        usage, scores = in_turns(config, method, folder, 1 if quick else turns), {}
        for side in usage:
            every = hydrodask.open_study(folder / side).scores
            scores[side] = every.query("subset == 'all' and method == @method").set_index(
                "catchment"
            )
        print(f"\n{method} on {len(scores['today'])} catchments")
        for side, own in usage.items():
            seconds, cpu, memory = np.median([astuple(one) for one in own], axis=0)
            medians = scores[side][["crps", "alpha", "coverage_90"]].median()
            print(
                f"  {side:8} {cpu:6.1f} s CPU, {seconds:6.1f} s wait, {memory / 1e9:.2f} GB; "
                + ", ".join(f"median {name} {value:.4f}" for name, value in medians.items())
            )
        pairs = zip(usage["release"], usage["today"], strict=True)
        ratios = [release.cpu_seconds / today.cpu_seconds for release, today in pairs]
        change = 100 * (scores["today"]["crps"] / scores["release"]["crps"] - 1)
        low, median, high = change.quantile([0.1, 0.5, 0.9])
        print(f"  CPU ratio {np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
        print(f"  CRPS {median:+.2f} % ({low:+.2f} to {high:+.2f} in 8 of 10)")
        print(f"  {predicted_again(folder / 'release', config, folder / 'again')}", flush=True)


def predicted_again(fitted: Path, config: dict, output: Path) -> str:
    """Say how today's quantiles from the release's study differ from those that it stored."""
    shutil.rmtree(output, ignore_errors=True)
    stored = hydrodask.open_study(fitted).predictions().isel(catchment=slice(_PREDICTED_AGAIN))
    start, end = config["periods"]["test"]
    ids = stored["catchment"].to_numpy().tolist()
    new = hydrodask.predict(fitted, config["data"], output, catchments=ids, start=start, end=end)
    again, stored = new.predictions().sel(catchment=ids).to_numpy(), stored.to_numpy()
    differing = ~np.isclose(again, stored, rtol=1e-5, atol=1e-5, equal_nan=True)
    return f"From the release's fit, {differing.sum()} of {stored.size:,} quantiles differ."


def first_run(folder: Path, quick: bool) -> None:
    """Time a study with an empty cache of kernels, and again with a full one."""
    for side, source in sources().items():
        cache = {"NUMBA_CACHE_DIR": str(folder / f"kernels-{side}")}
        cold, warm = (run(small_study("qrf-plus"), source, folder / side, **cache) for _ in "12")
        print(
            f"{side:8} first run {cold.seconds:.1f} s, later {warm.seconds:.1f} s. Compiling adds "
            f"{cold.seconds - warm.seconds:.1f} s, and {cold.cpu_seconds - warm.cpu_seconds:.1f} s "
            "of CPU."
        )


def main(arguments: list[str] | None = None) -> None:
    parts = {
        "swiss": lambda folder, quick: compare(swiss(), 3, folder, quick),
        "british": partial(compare, british(), 1),
        "first-run": first_run,
    }
    run_parts(__doc__, parts, arguments)


if __name__ == "__main__":
    main()
