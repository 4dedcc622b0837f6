"""A progress bar for each stage, and the time and memory it took."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psutil
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from hydrodask.compiling import listening
from hydrodask.runner.notebook import NotebookBars

_COMPILING = "compile (first use only)"


class Monitor:
    """Draws on standard error. Away from a terminal, it prints a line as each stage starts.

    A notebook shows standard error as a failure, so there it has bars of its own and prints notes.
    """

    def __init__(self) -> None:
        self.stages: dict[str, dict[str, Any]] = {}
        self._console = Console(stderr=True, highlight=False)
        self._notebook = NotebookBars() if self._console.is_jupyter else None
        self._live = self._console.is_terminal and not self._notebook
        self._bars = Progress(
            TextColumn("{task.description:<26}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[seconds]}"),
            console=self._console,
            disable=not self._live,
            refresh_per_second=4,
        )
        self._ids: dict[str, Any] = {}
        self._kernels: set[str] = set()  # that were found in no cache

    def __enter__(self) -> "Monitor":
        if self._live:
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()
        if self._notebook:
            self._notebook.draw()

    def note(self, text: str) -> None:
        if self._notebook:
            print(text, flush=True)
        else:
            self._console.print(text, markup=False, soft_wrap=True)

    def _show(self, name: str, done: int, total: int, seconds: float | None) -> None:
        if name not in self._ids:
            if not (self._live or self._notebook):
                self.note(f"{name} ...")
            self._ids[name] = self._bars.add_task(name, total=0, seconds="")
        took = "" if seconds is None else f"{seconds:.0f} s"
        self._bars.update(self._ids[name], completed=done, total=total, seconds=took)
        if self._notebook:
            self._notebook.update(name, done, total, seconds or 0)

    def _compiling(self, kernel: str) -> None:
        self._kernels.add(kernel)
        self._show_kernels(len(self._kernels) - 1)

    def _show_kernels(self, done: int) -> None:
        """Their seconds count in the stage that needed them."""
        if self._kernels:
            self._show(_COMPILING, done, len(self._kernels), None)

    @contextmanager
    def stage(self, name: str, tasks: int) -> Iterator[Callable[[float, int], None]]:
        """Yields `advance(task seconds, worker's peak bytes)`. A stage may be entered again."""
        if name not in self.stages:
            fields = ("seconds", "tasks", "task_seconds", "peak_memory", "driver_memory")
            self.stages[name] = dict.fromkeys(fields, 0)
        stats = self.stages[name]
        start = time.perf_counter() - stats["seconds"]
        total = stats["tasks"] + tasks

        def show() -> None:
            self._show(name, stats["tasks"], total, time.perf_counter() - start)

        def advance(seconds: float, peak: int) -> None:
            stats["tasks"] += 1
            stats["task_seconds"] = round(stats["task_seconds"] + seconds, 3)
            stats["peak_memory"] = max(stats["peak_memory"], peak)
            show()

        show()
        with listening(self._compiling):
            yield advance
        self._show_kernels(len(self._kernels))
        stats["seconds"] = round(time.perf_counter() - start, 3)
        stats["driver_memory"] = psutil.Process().memory_info().rss
