"""A progress bar for each stage, and the time and memory it took."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import psutil
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from hydrodask.runner.notebook import NotebookBars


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
            TextColumn("{task.fields[seconds]:.0f} s"),
            console=self._console,
            disable=not self._live,
            refresh_per_second=4,
        )
        self._ids: dict[str, Any] = {}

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

    @contextmanager
    def stage(self, name: str, tasks: int) -> Iterator[Callable[[float, int], None]]:
        """Yields `advance(task seconds, worker's peak bytes)`. A stage may be entered again."""
        if name not in self.stages:
            if not (self._live or self._notebook):
                self.note(f"{name} ...")
            self._ids[name] = self._bars.add_task(name, total=0, seconds=0)
            fields = ("seconds", "tasks", "task_seconds", "peak_memory", "driver_memory")
            self.stages[name] = dict.fromkeys(fields, 0)
        stats, bar = self.stages[name], self._ids[name]
        start = time.perf_counter() - stats["seconds"]
        total = stats["tasks"] + tasks

        def show() -> None:
            seconds = time.perf_counter() - start
            self._bars.update(bar, completed=stats["tasks"], total=total, seconds=seconds)
            if self._notebook:
                self._notebook.update(name, stats["tasks"], total, seconds)

        def advance(seconds: float, peak: int) -> None:
            stats["tasks"] += 1
            stats["task_seconds"] = round(stats["task_seconds"] + seconds, 3)
            stats["peak_memory"] = max(stats["peak_memory"], peak)
            show()

        show()
        yield advance
        stats["seconds"] = round(time.perf_counter() - start, 3)
        stats["driver_memory"] = psutil.Process().memory_info().rss
