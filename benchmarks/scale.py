"""qrf-plus at any size, on two workers of 2 GB: python -m benchmarks.scale [PART ...]

growth   the work for each catchment at 500 and at 10,000 generated catchments
large    over 20,000 generated catchments that can serve, and a SIMULATION on more workers
britain  605 real catchments with the default settings, and the same simulation
groups   what smaller groups of networks cost in skill, on British training years

The generated records are of two years, and their forests of four trees.
"""

import shutil
from pathlib import Path
from unittest.mock import patch

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, Watched, real_data, run_parts, watched_run
from benchmarks.simulation import efficiency, show_simulation, stretched
from hydrodask.demo import write_demo
from hydrodask.methods.plus import training

WORKERS = {"cluster": {"workers": 2, "memory": "2GB"}}


def generated_run(folder: Path, catchments: int) -> Watched:
    data = write_demo(CACHE / f"generated-{catchments}x2", catchments, years=2).parent / "data"
    shutil.rmtree(output := folder / "generated", ignore_errors=True)
    config = {"data": str(data), "output": str(output), "methods": {"qrf-plus": {"trees": 4}}}
    return watched_run(config | {"predictions": FEW_LEVELS} | WORKERS)


def show(title: str, run: Watched) -> None:
    stages, report = run.study.stages, run.study.path / "report.html"
    print(
        f"\n{title}: {run.catchments:,} catchments kept, {run.seconds:.0f} s, "
        f"{run.timeline.work / run.catchments:.4f} s of tasks and "
        f"{run.cpu_seconds / run.catchments:.4f} s of CPU for each. "
        f"A worker peaks at {stages['peak_memory'].max() / 1e9:.2f} GB, the driver reaches "
        f"{stages['driver_memory'].max() / 1e9:.2f}, and all processes {run.memory / 1e9:.2f}. "
        f"The report has {report.stat().st_size / 1e6:.1f} MB."
    )
    print(run.study.summary().round(3).to_string())
    show_simulation(run.timeline)


def growth(folder: Path, quick: bool) -> None:
    generated_run(folder, 4)  # so that no kernel is compiled in a run that counts
    costs = []
    for catchments in (8, 16) if quick else (500, 10_000):
        show("Generated", run := generated_run(folder, catchments))
        costs.append((run.timeline.work / run.catchments, run.cpu_seconds / run.catchments))
    work, cpu = (large / small for small, large in zip(*costs, strict=True))
    print(f"For each catchment, large over small: ratio {work:.2f} in tasks, {cpu:.2f} in CPU time")


def large(folder: Path, quick: bool) -> None:
    show("Generated", run := generated_run(folder, 16 if quick else 21_200))
    longer = (f"{efficiency(stretched(run.timeline, n), 64):.0%} at {n} times" for n in (2, 4, 16))
    print("EXTRAPOLATED to longer tasks, as longer records give, on 64:", ", ".join(longer))


def britain(folder: Path, quick: bool) -> None:
    methods = {"qrf-plus": {"trees": 5, "epochs": 1} if quick else {}}
    settings = {"output": str(folder / "real"), "methods": methods}
    show("Real", watched_run(real_data(quick) | settings | WORKERS))


def groups(folder: Path, quick: bool) -> None:
    periods = {"train": ["1990-01-01", "1999-12-31"], "test": ["2000-01-01", "2004-12-31"]}
    config = real_data(quick) | ({} if quick else {"periods": periods}) | WORKERS
    config |= {"output": str(folder / "groups"), "predictions": FEW_LEVELS}
    config["methods"], scores = {"qrf-plus": {"trees": 5 if quick else 50}}, []
    for most in (training.GROUP_CATCHMENTS, 8 if quick else 160):
        with patch.object(training, "GROUP_CATCHMENTS", most):
            table = hydrodask.run(config).scores.query("subset == 'all' and method != 'raw'")
        scores.append(table.set_index("catchment"))
        print(f"Groups of {most}: median 90 % coverage {table['coverage_90'].median():.3f}")
    ratio = (scores[1]["crps"] / scores[0]["crps"]).quantile([0.5, 0.1, 0.9])
    print(
        "CRPS, small groups over large: ratio {:.4f} ({:.4f} to {:.4f} in 8 of 10)".format(*ratio)
    )


def main(arguments: list[str] | None = None) -> None:
    parts = {"growth": growth, "large": large, "britain": britain, "groups": groups}
    run_parts(__doc__, parts, arguments)


if __name__ == "__main__":
    main()
