"""Whole studies at national size: python -m benchmarks.national [PART ...]

britain  605 real catchments and 400 trees on two workers of 1.5 GB, beside the by-hand chain
engine   the same with quantile-forest growing the trees, at two numbers of them
scaling  564 and 5,640 generated catchments, and one worker against two
"""

import shutil
from pathlib import Path

import pandas as pd

from benchmarks.chain import SAMPLED_CATCHMENTS, SAMPLED_TREES, chain_seconds
from benchmarks.common import CACHE, FEW_LEVELS, Watched, real_data, run_parts, watched_run
from benchmarks.simulation import show_simulation
from hydrodask.demo import write_demo

SMALL_WORKERS = {"workers": 2, "memory": "1.5GB"}


def show(title: str, run: Watched) -> None:
    study, stages = run.study, run.study.stages
    workers = study.config["cluster"]["workers"]
    periods = {name: span for name, span in study.config["periods"].items() if span}
    days = {name: len(pd.date_range(*span)) for name, span in periods.items()}
    record = study.simulation.sizes["time"]
    handled = {"features": days["train"], "fit": days["train"], "predict": days["test"]}
    rows = run.catchments * pd.Series({s: handled.get(s.split()[-1], record) for s in stages.index})
    table = pd.DataFrame(
        {
            "seconds": stages["seconds"].round(1),
            "catchment-years/s": (rows / 365.25 / stages["seconds"]).round(),
            "rows/s": (rows / stages["seconds"]).round(),
            "worker peak MB": (stages["peak_memory"] / 1e6).round(),
        }
    )
    busy = stages["task_seconds"].sum() / workers / run.seconds
    print(f"\n{title}: {run.catchments} catchments, {workers} workers\n{table.to_string()}")
    print(
        f"{run.seconds:.0f} s in all ({run.seconds / run.catchments:.3f} s a catchment), "
        f"{run.cpu_seconds:.0f} s of CPU ({run.cpu_seconds / run.catchments:.3f} a catchment), "
        f"workers busy {busy:.0%}, all processes {run.memory / 1e9:.2f} GB at most"
    )
    print(study.summary().round(3).to_string(), flush=True)


def britain(folder: Path, quick: bool) -> None:
    methods = {"qrf-national": {"trees": 5 if quick else 400}}
    settings = {"output": str(folder / "real"), "methods": methods, "cluster": SMALL_WORKERS}
    run = watched_run(real_data(quick) | settings)
    show("Real catchments", run)
    show_simulation(run.timeline)
    links = chain_seconds(run.study)
    print(f"By hand, EXTRAPOLATED from {SAMPLED_CATCHMENTS} catchments and {SAMPLED_TREES} trees")
    for name, seconds in links.items():
        print(f"  {name:<25}{seconds:8.0f} s of CPU")
    total = sum(links.values())
    print(f"  ratio {total / run.cpu_seconds:.1f} in CPU time")
    print(f"  ratio {total / 2 / run.seconds:.1f} on the clock, if the chain used two cores fully")


def engine(folder: Path, quick: bool) -> None:
    for trees in (1, 2) if quick else (4, 8):
        settings = {
            "output": str(folder / "real"),
            "methods": {f"library-{trees}": {"kind": "qrf-national", "trees": trees}},
            "predictions": FEW_LEVELS,
            "cluster": {"workers": 2, "memory": "4GB"},
        }
        settings["methods"][f"library-{trees}"]["engine"] = "quantile-forest"
        run = watched_run(real_data(quick) | settings)
        own = run.study.stages.filter(like=f"library-{trees} ", axis=0)
        print(
            f"quantile-forest engine, {trees} trees: {own['seconds'].sum():.0f} s, a worker's peak "
            f"{own['peak_memory'].max() / 1e9:.2f} GB, all processes {run.memory / 1e9:.2f} GB",
            flush=True,
        )


def scaling(folder: Path, quick: bool) -> None:
    small = 2 if quick else 564
    periods = {"train": ["2003-01-01", "2017-12-31"], "test": ["2018-01-01", "2020-12-31"]}
    for catchments, workers in [(small, 1), (small, 2), (10 * small, 2)]:
        data = write_demo(CACHE / f"generated-{catchments}", catchments, years=19).parent / "data"
        config = {
            "data": str(data),
            "output": str(folder / "generated"),
            "periods": periods,
            # A share, so that the work a catchment brings is the same at both sizes.
            "methods": {"qrf-national": {"trees": 20, "max_samples": 0.1}},
            "predictions": FEW_LEVELS,
            "cluster": SMALL_WORKERS | {"workers": workers},
        }
        show("Generated catchments", watched_run(config))
        shutil.rmtree(config["output"])


PARTS = {"britain": britain, "engine": engine, "scaling": scaling}


def main(arguments: list[str] | None = None) -> None:
    run_parts(__doc__, PARTS, arguments)


if __name__ == "__main__":
    main()
