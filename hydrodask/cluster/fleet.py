"""Keeps the wanted number of workers alive, from a thread of the driver.

Dask's own clusters replace a worker only when adaptive, never notice a job that ends before it
connects, and only log a rejected submission.
"""

import itertools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hydrodask.cluster.launch import Launcher
from hydrodask.cluster.scheduler import OwnScheduler
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError

IDLE_SECONDS = 60.0  # before an adaptive cluster gives workers back
_FALSE_STARTS = 3  # in a row for each worker, before giving up
_RETRY_SECONDS = 30.0
_LAST_CANCEL_SECONDS = 15.0  # of trying again at the end, before the user is asked to

logger = logging.getLogger("hydrodask")


class UnknownJob(HydrodaskError):
    """A job may have been submitted, but cannot be watched or cancelled. Another would be too."""


class NotStopped(Exception):
    """These workers' jobs may still be in the queue. The launcher can be asked again."""

    def __init__(self, names: list[str], advice: str) -> None:
        super().__init__(advice)
        self.names = names


class Fleet:
    def __init__(
        self, settings: ClusterSettings, scheduler: OwnScheduler, launcher: Launcher, label: str
    ) -> None:
        self.least = settings.worker_count()
        self.most = settings.max_workers or self.least
        self.memory = settings.memory_bytes()
        self.failure: Exception | None = None  # no worker will come, and why
        self.refusal: HydrodaskError | None = None  # the last submission's, while it is retried
        self._scheduler = scheduler
        self._launcher = launcher
        self._names = (f"{label}-{number}" for number in itertools.count(1))
        self._started: list[str] = []
        self._unstopped: list[str] = []
        self._next_cancel = 0.0
        self._arrivals = 0
        self._false_starts = 0
        self._next_start = 0.0
        self._last_needed = time.monotonic()
        self._stopping = threading.Event()
        self._stopped = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="hydrodask-fleet", daemon=True)
        try:
            thread.start()
            yield
        finally:
            self._stopping.set()
            while thread.ident is not None and not self._stopped.is_set():
                try:
                    self._stopped.wait()
                except KeyboardInterrupt:  # a second Ctrl-C must not leave jobs in the queue
                    continue

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._tend()
                self._stopping.wait(self._launcher.interval)
        except Exception as error:  # raised again in the driver, by check_alive
            self.failure = error
        finally:
            try:
                self._stop_all()
            finally:
                self._stopped.set()

    def _stop_all(self) -> None:
        names, deadline = self._started + self._unstopped, time.monotonic() + _LAST_CANCEL_SECONDS
        while names:
            try:
                return self._launcher.stop(names)
            except NotStopped as error:
                if time.monotonic() > deadline:
                    return logger.warning("%s", error)
                names = error.names
                time.sleep(1)

    def _tend(self) -> None:
        if self._unstopped and time.monotonic() >= self._next_cancel:
            names, self._unstopped = self._unstopped, []
            self._stop(names)
        self._bury()
        wanted = self.least
        if self.most > self.least:
            wanted = min(self.most, max(self.least, self._scheduler.demand()))
        if wanted >= len(self._started):
            self._last_needed = time.monotonic()
            self._grow(wanted)
        elif time.monotonic() - self._last_needed > IDLE_SECONDS:
            self._shrink(wanted)

    def _queued(self) -> list[str]:
        return [name for name in self._started if name not in self._scheduler.arrived]

    def _stop(self, names: list[str]) -> None:
        if names:
            self._started = [name for name in self._started if name not in names]
            try:
                self._launcher.stop(names)
            except NotStopped as error:
                self._unstopped += error.names
                self._next_cancel = time.monotonic() + _RETRY_SECONDS

    def _bury(self) -> None:
        scheduler = self._scheduler
        self._stop([name for name in self._started if name in scheduler.departed])
        stillborn = [n for n in self._launcher.ended(self._queued()) if n not in scheduler.arrived]
        self._stop(stillborn)
        if len(scheduler.arrived) > self._arrivals:
            self._arrivals, self._false_starts = len(scheduler.arrived), 0
        self._false_starts += len(stillborn)
        if stillborn and self._false_starts >= _FALSE_STARTS * self.least:
            if len(scheduler.arrived) == len(scheduler.departed):
                raise HydrodaskError(self._launcher.post_mortem(stillborn[-1]))
            self._next_start = time.monotonic() + _RETRY_SECONDS  # others work: a bad node

    def _grow(self, wanted: int) -> None:
        while len(self._started) < wanted and time.monotonic() >= self._next_start:
            if self._stopping.is_set():
                return
            name = next(self._names)
            try:
                self._launcher.start(name)
            except HydrodaskError as error:
                if isinstance(error, UnknownJob) or not (self._started or self._scheduler.arrived):
                    raise
                # The same job was accepted before: a limit on jobs, or a busy controller.
                self.refusal = error
                self._next_start = time.monotonic() + _RETRY_SECONDS
            else:
                self.refusal = None
                self._started.append(name)

    def _shrink(self, wanted: int) -> None:
        self._stop(self._queued()[::-1][: len(self._started) - wanted])
        if len(self._started) > wanted:
            self._scheduler.retire_idle(keep=wanted)
            self._last_needed = time.monotonic()
