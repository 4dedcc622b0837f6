"""Timing commands against the first release in the same run.

The release is taken from this clone's history. Each side first goes through the commands once, so
that its kernels are compiled, and then the two take turns.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from benchmarks.common import CACHE, ROOT, extract

RELEASE = "86fb6ec"
Commands = Mapping[str, list[str]]


def released_source(commit: str = RELEASE) -> Path:
    folder = CACHE / f"release-{commit}"
    if not (folder / "hydrodask").is_dir():
        archive = subprocess.check_output(["git", "archive", commit, "hydrodask"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            extract(files, folder)
    return folder


def cpu_of_children() -> float:
    """Return the CPU seconds of all the processes that have ended, workers among them."""
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def timed(
    commands: Commands, source: Path, parent: Path, files: Sequence[Path] = ()
) -> dict[str, tuple[float, float]]:
    """Return each command's CPU seconds and waiting time, in a new folder that has `files`."""
    folder, seconds = tempfile.mkdtemp(dir=parent), {}
    for file in files:
        shutil.copy(file, folder)
    environment = os.environ | {"PYTHONPATH": str(source)}
    for name, arguments in commands.items():
        cpu, start = cpu_of_children(), time.perf_counter()
        command = [sys.executable, "-m", "hydrodask", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        seconds[name] = cpu_of_children() - cpu, time.perf_counter() - start
    return seconds


def compare(commands: Commands, parent: Path, quick: bool, files: Sequence[Path] = ()) -> None:
    """Run the commands in new folders under `parent`, and print the times."""
    sources = {"release": released_source(), "today": ROOT}
    turns = [
        {side: timed(commands, source, parent, files) for side, source in sources.items()}
        for _ in range(2 if quick else 6)
    ][1:]
    print(f"{'':8} {'release':>22} {'today':>22}   CPU ratio (least to most of {len(turns)})")
    for name in commands:
        cells = [
            "{:.1f} s CPU, {:.1f} s wait".format(
                *(statistics.median(turn[side][name][n] for turn in turns) for n in (0, 1))
            )
            for side in sources
        ]
        ratios = [turn["today"][name][0] / turn["release"][name][0] for turn in turns]
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"{name:8} {cells[0]:>22} {cells[1]:>22}   {spread}")
