"""Deciding which tasks to run: only those missing or stale, each recorded once it is whole."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydrodask.runner.executor import Executor
from hydrodask.runner.progress import Monitor
from hydrodask.store.ledger import Ledger, Receipt
from hydrodask.tasks import Task

Call = tuple[Callable[..., list[Receipt]], tuple[Any, ...]]


@dataclass(frozen=True)
class Runner:
    executor: Executor
    ledger: Ledger
    monitor: Monitor
    scope: str = ""  # starts the names of its tasks and stages: a method, a lead, a fold

    def within(self, *names: str) -> "Runner":
        return replace(self, scope=" ".join(filter(None, (self.scope, *names))))

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Return the tasks' results, with their outputs on disk."""
        return self._ensure(tasks, outputs=True)

    def results(self, tasks: Sequence[Task]) -> list[Any]:
        """Return the tasks' results; their outputs may have been deleted since."""
        return self._ensure(tasks, outputs=False)

    def run_in_batches(self, batches: Sequence[Sequence[Task]]) -> list[Any]:
        """Run tasks that have a record each, but read the same data and so are computed together.

        A task's arguments are what its batch has in common, and last its own item. The function is
        given a list of the stale tasks' items in that place, and returns a result for each. Such
        tasks have no outputs and no predecessors.
        """
        stale = [own for batch in batches if (own := [t for t in batch if not self._is_done(t)])]
        self.ledger.withdraw([self._key(task) for batch in stale for task in batch])
        calls = [
            (_Receipted(first.function), (*first.args[:-1], [task.args[-1] for task in batch]))
            for batch in stale
            for first in batch[:1]
        ]
        self._record(stale, calls)
        return [self.ledger.result(self._key(task)) for batch in batches for task in batch]

    def afresh(self, tasks: Sequence[Task]) -> list[Any]:
        """Run tasks and keep no record, so they need no fingerprint and may return any object."""
        results: dict[Task, Any] = {}
        if tasks:
            self._compute(tasks, results.__setitem__)
        return [results[task] for task in tasks]

    def in_order(self, tasks: Sequence[Task], at_once: int) -> Iterator[Any]:
        """Like `afresh`, but yield the results, and hold no more than `at_once` of them."""
        for first in range(0, len(tasks), at_once):
            yield from self.afresh(tasks[first : first + at_once])

    def _key(self, task: Task) -> str:
        return f"{self.scope}/{task.name}"

    def _is_done(self, task: Task, outputs: bool = True) -> bool:
        key, files = self._key(task), task.outputs if outputs else None
        # A new task's fingerprint is left until it is recorded, when the workers are busy.
        return key in self.ledger and self.ledger.is_done(key, task.fingerprint, files)

    def _ensure(self, tasks: Sequence[Task], outputs: bool) -> list[Any]:
        distinct = {task.name: task for task in tasks}.values()
        if stale := [task for task in distinct if not self._is_done(task, outputs)]:
            shared = {id(task.after): task.after for task in stale}.values()
            self.run(list(dict.fromkeys(earlier for after in shared for earlier in after)))
            # One of them may have been needed first by another, and be done by now.
            stale = [task for task in stale if not self._is_done(task)]
            self.ledger.withdraw([self._key(task) for task in stale])
        for stage in dict.fromkeys(task.stage for task in stale):
            own = [task for task in stale if task.stage == stage]
            calls = [(_Receipted(task.function, task.outputs), task.args) for task in own]
            self._record([[task] for task in own], calls)
        return [self.ledger.result(self._key(task)) for task in tasks]

    def _record(self, batches: Sequence[Sequence[Task]], calls: Sequence[Call]) -> None:
        """Make the calls, each of which returns the receipts of one batch."""
        batch_of = {
            Task(batch[0].stage, batch[0].name, *call, memory=batch[0].memory): batch
            for batch, call in zip(batches, calls, strict=True)
        }

        def record(call: Task, receipts: list[Receipt]) -> None:
            for task, receipt in zip(batch_of[call], receipts, strict=True):
                self.ledger.record(self._key(task), task.fingerprint, receipt)

        if batch_of:
            with self.ledger.kept_open():
                self._compute(list(batch_of), record)

    def _compute(self, tasks: Sequence[Task], take: Callable[[Task, Any], None]) -> None:
        stage = self.within(tasks[0].stage).scope
        with (
            closing(self.executor.compute(tasks, stage)) as finished,
            self.monitor.stage(stage, len(tasks)) as advance,
        ):
            for task, outcome in finished:
                take(task, outcome.result)
                advance(outcome.seconds, outcome.peak_memory)


@dataclass(frozen=True)
class _Receipted:
    """A task's function, returning receipts: one with its `outputs`, or else those of a batch."""

    function: Callable[..., Any]
    outputs: Sequence[Path] | None = None

    @property
    def __name__(self) -> str:
        return self.function.__name__

    def __call__(self, *args: Any) -> list[Receipt]:
        result = self.function(*args)
        if self.outputs is None:
            return [Receipt.of((), own) for own in result]
        return [Receipt.of(self.outputs, result)]
