"""Deciding which tasks to run: only those missing or stale, each recorded once it is whole."""

import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from hydrodask.methods.tasks import Task
from hydrodask.runner.executor import Executor
from hydrodask.runner.progress import Monitor
from hydrodask.store.ledger import Ledger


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

    def afresh(self, tasks: Sequence[Task]) -> list[Any]:
        """Run tasks and keep no record, so they need no fingerprint and may return any object."""
        results: dict[Task, Any] = {}
        if tasks:
            self._compute(tasks, results.__setitem__)
        return [results[task] for task in tasks]

    def _key(self, task: Task) -> str:
        return f"{self.scope}/{task.name}"

    def _is_done(self, task: Task, outputs: bool = True) -> bool:
        files = task.outputs if outputs else None
        return self.ledger.is_done(self._key(task), task.fingerprint, files)

    def _ensure(self, tasks: Sequence[Task], outputs: bool) -> list[Any]:
        distinct = {task.name: task for task in tasks}.values()
        if stale := [task for task in distinct if not self._is_done(task, outputs)]:
            self.run([earlier for task in stale for earlier in task.after])
            # One of them may have been needed first by another, and be done by now.
            stale = [task for task in stale if not self._is_done(task)]
            self.ledger.withdraw([self._key(task) for task in stale])
        for stage in dict.fromkeys(task.stage for task in stale):
            self._compute([task for task in stale if task.stage == stage], self._record)
        return [self.ledger.result(self._key(task)) for task in tasks]

    def _record(self, task: Task, result: Any) -> None:
        # Through JSON, so that a result is the same whether it is new or read from the ledger.
        plain = json.loads(json.dumps(result, default=lambda value: value.tolist()))
        self.ledger.record(self._key(task), task.fingerprint, task.outputs, plain)

    def _compute(self, tasks: Sequence[Task], take: Callable[[Task, Any], None]) -> None:
        stage = self.within(tasks[0].stage).scope
        with (
            closing(self.executor.compute(tasks, stage)) as finished,
            self.monitor.stage(stage, len(tasks)) as advance,
        ):
            for task, outcome in finished:
                take(task, outcome.result)
                advance(outcome.seconds, outcome.peak_memory)
