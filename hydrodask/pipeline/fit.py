"""Fitting a method into its folder, and reading it back."""

from collections.abc import Mapping
from pathlib import Path

from hydrodask.errors import InputError
from hydrodask.files import read_json, write_json
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.contract import Catchments, Fitted, Method, Saved, Work
from hydrodask.pipeline.runner import Runner

_DESCRIPTION = "model.json"
# A worker's interpreter and libraries, and the share of its limit past which Dask pauses it.
_WORKER_BYTES, _USABLE_SHARE = 300 * 10**6, 0.75
_LEAST_TASK_BYTES = 50 * 10**6


def task_memory(worker_memory: int) -> int:
    """What one task may use of a worker with this limit."""
    return max(_LEAST_TASK_BYTES, int(_USABLE_SHARE * worker_memory) - _WORKER_BYTES)


def fit_method(
    runner: Runner,
    method: Method,
    catchments: Catchments,
    folder: Path,
    seed: int,
    memory: int,
    earlier: Mapping[str, tuple[Method, Fitted]],
) -> Fitted:
    folder.mkdir(parents=True, exist_ok=True)
    fitted = method.fit(Work(catchments, folder, seed, memory, runner.run, runner.results, earlier))
    lists = {id(tasks): tasks for tasks in fitted.needs.values()}.values()
    writers = {task.name: task for tasks in lists for task in tasks}.values()
    write_json(
        folder / _DESCRIPTION,
        {
            "settings": method.model_dump(mode="json"),
            "version": fingerprint([task.fingerprint for task in writers]),
            "common": fitted.saved.common,
            "catchments": fitted.saved.catchments,
        },
    )
    needed = {path for task in writers for path in task.outputs}
    for path in set(folder.iterdir()) - needed - {folder / _DESCRIPTION}:
        if path.is_file():
            path.unlink()
    return fitted


def load_saved(folder: Path) -> Saved:
    try:
        content = read_json(folder / _DESCRIPTION)
    except (OSError, ValueError):
        raise InputError(f"{folder / _DESCRIPTION} is lost. Run the study again.") from None
    return Saved(folder, content["common"], content["catchments"], content["version"])
