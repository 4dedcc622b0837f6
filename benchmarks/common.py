"""What the benchmarks share: the real data, clocks, and a watched run of a study."""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import hydrodask
from benchmarks.timeline import Timeline

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("HYDRODASK_SHARED", ROOT.parent / "shared"))
CACHE = Path(os.environ.get("HYDRODASK_CACHE", ROOT / ".cache"))
FEW_LEVELS = {"quantiles": [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a tiny size, to see that it runs")
    return parser


def run_parts(
    description: str | None,
    parts: Mapping[str, Callable[[Path, bool], None]],
    arguments: list[str] | None,
) -> None:
    """Call the parts that the command line names, with a scratch folder and `--quick`."""
    parser = parser_for(description)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        for name in options.parts or parts:
            parts[name](Path(folder), options.quick)


def from_file(path: Path) -> dict:
    """Return a study's config, with its data where the file means it."""
    config = tomllib.loads(path.read_text(encoding="utf-8"))
    return config | {"data": (path.parent / config["data"]).resolve()}


def spread(values: pd.Series, places: int = 3) -> str:
    """Return the median, and the range of eight values in ten."""
    median, low, high = (f"{end:.{places}f}" for end in values.quantile([0.5, 0.1, 0.9]))
    return f"{median} ({low} to {high})"


def cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def extract(archive: tarfile.TarFile, folder: Path) -> None:
    archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
    archive.extractall(folder)


def unpacked(name: str) -> Path:
    if not (CACHE / name).is_dir():
        with tarfile.open(SHARED / f"data/{name}.tar.xz") as archive:
            extract(archive, CACHE)
    return CACHE / name


def swiss() -> dict:
    return {
        "data": str(unpacked("camels_ch")),
        "catchments": str(SHARED / "data/camels_ch_146.txt"),
        "periods": {
            "train": ["1990-01-01", "2004-12-31"],
            "validation": ["2005-01-01", "2009-12-31"],
            "test": ["2010-01-01", "2020-12-31"],
        },
    }


def british() -> dict:
    return {
        "data": str(SHARED / "data/great_britain.nc"),
        "periods": {"train": ["1990-01-01", "2004-12-31"], "test": ["2005-01-01", "2015-09-30"]},
    }


def real_data(quick: bool) -> dict:
    return {"data": str(SHARED / "data/france")} if quick else british()


@dataclass(frozen=True)
class Usage:
    seconds: float  # from starting Python to the last line printed
    cpu_seconds: float  # of all processes
    memory: int  # the peak of all processes' resident memory together


@dataclass(frozen=True)
class Watched(Usage):
    study: hydrodask.Study
    timeline: Timeline

    @property
    def catchments(self) -> int:
        return int(self.study.catchments["kept"].sum())


def watch(command: list[str], **options: Any) -> Usage:
    """Run a command with these options of `Popen`, sampling memory twenty times a second."""
    start, peak, cpu = time.perf_counter(), 0, {}
    with subprocess.Popen(command, **options) as driver:
        root, family, samples = psutil.Process(driver.pid), [], 0
        while driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                if samples % 10 == 0:
                    family = [root, *root.children(recursive=True)]
                samples += 1
                peak = max(peak, sum(process.memory_info().rss for process in family))
                cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
            time.sleep(0.05)
    if driver.returncode:
        raise SystemExit(driver.returncode)
    return Usage(time.perf_counter() - start, sum(cpu.values()), peak)


def watched_run(config: dict) -> Watched:
    """Run a study in a process of its own."""
    record = Path(config["output"]).absolute().with_name("timeline.json")
    usage = watch([sys.executable, "-m", "benchmarks.timeline", json.dumps(config), str(record)])
    return Watched(*astuple(usage), hydrodask.open_study(config["output"]), Timeline.read(record))
