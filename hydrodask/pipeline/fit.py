"""Fitting a method for one case into its folder, or reading a fit back."""

import shutil
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from hydrodask.experiments.case import Case
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.contract import DESCRIPTION, Fitted, Method, Saved, Work
from hydrodask.runner import Runner

# A worker's interpreter and libraries, and the share of its limit past which Dask pauses it.
_WORKER_BYTES, _USABLE_SHARE = 300 * 10**6, 0.75
_LEAST_TASK_BYTES = 50 * 10**6


def task_memory(worker_memory: int) -> int:
    """Return what one task may use of a worker with this limit."""
    return max(_LEAST_TASK_BYTES, int(_USABLE_SHARE * worker_memory) - _WORKER_BYTES)


def fit(
    runner: Runner,
    method: Method,
    case: Case,
    folder: Path,
    seed: int,
    earlier: Mapping[str, tuple[Method, Fitted]],
) -> Fitted | None:
    """Return the case's fit. A study of format 1 has none for an outage."""
    if case.training is None:
        return Fitted(Saved.read(folder), {}) if folder.is_dir() or not case.path else None
    if case.training.gauge == "out":  # errors then last for days
        method = method.counting_days(case.training.rows_a_day)
    if not case.is_scored:
        method = method.lighter()
    folder.mkdir(parents=True, exist_ok=True)
    memory = task_memory(runner.executor.worker_memory())
    work = Work(case.training, folder, seed, memory, runner.run, runner.results, earlier)
    return kept(method.fit(work), method)


def kept(fitted: Fitted, method: Method) -> Fitted:
    """Describe a fit in its folder, and delete the files there that no prediction reads."""
    folder = fitted.saved.folder
    lists = {id(tasks): tasks for tasks in fitted.writers.values()}.values()
    writers = dict.fromkeys(task for tasks in lists for task in tasks)
    saved = replace(fitted.saved, version=fingerprint([task.fingerprint for task in writers]))
    saved.write(method)
    needed = {folder / DESCRIPTION, *(path for task in writers for path in task.outputs)}
    for path in set(folder.iterdir()) - needed:
        if path.is_file():
            path.unlink()
    return replace(fitted, saved=saved)


def remove_other_fits(folder: Path, kept: Collection[Path]) -> None:
    """Delete the fits of leads and folds that the study no longer has."""
    for path in folder.glob("*"):
        if any(fit.is_relative_to(path) for fit in kept):
            remove_other_fits(path, kept)
        elif path.is_dir():
            shutil.rmtree(path)
