"""From the `[cluster]` table to a client with a working worker."""

import logging
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

from hydrodask.cluster.batch import BatchLauncher
from hydrodask.cluster.existing import existing_client
from hydrodask.cluster.fleet import Fleet
from hydrodask.cluster.folders import temporary_keys, worker_logs
from hydrodask.cluster.health import WATCHES, Watch
from hydrodask.cluster.launch import Launcher
from hydrodask.cluster.local import LocalLauncher
from hydrodask.cluster.probe import warn_of_poor_scratch
from hydrodask.cluster.scheduler import own_scheduler
from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError, InputError
from hydrodask.files import explanation

logger = logging.getLogger("hydrodask")


@contextmanager
def connect(
    settings: ClusterSettings, folder: Path, client: Client | None = None
) -> Iterator[Client]:
    """A client with at least one worker that can write to `folder`.

    What is started here is stopped on leaving; `client`, or a scheduler that ran already, is left
    running. The client does not become Dask's default.
    """
    folder = folder.absolute()
    with ExitStack() as stack:
        fleet = None
        try:
            if client is not None:
                if client.asynchronous:
                    raise InputError("hydrodask needs a Client made with asynchronous=False.")
            elif settings.is_existing:
                client = existing_client(settings)
                stack.callback(client.close)
            else:
                client, fleet = _start_cluster(settings, folder, stack)
            watch = WATCHES[client] = Watch(settings, folder, fleet)
            stack.callback(WATCHES.pop, client, None)
            watch.wait_for(client, fleet.least if fleet and not settings.is_batch else 1)
        except OSError as error:
            raise HydrodaskError(
                f"Cannot set up the cluster. {explanation(error, folder)}."
            ) from error
        if fleet:
            warn_of_poor_scratch(next(iter(watch.findings.values())))
        yield client


def _start_cluster(
    settings: ClusterSettings, folder: Path, stack: ExitStack
) -> tuple[Client, Fleet]:
    label = f"worker-{secrets.token_hex(3)}"
    stack.enter_context(_termination_unwinds())
    logs = stack.enter_context(worker_logs(folder, label))
    # Batch nodes share only the study folder. Local keys stay out of it: it may lie on a drive that
    # keeps no permissions, while the temporary folder is the user's own even on Windows.
    place = folder if settings.is_batch else Path(tempfile.gettempdir())
    security, keys = stack.enter_context(temporary_keys(place))
    scheduler = stack.enter_context(own_scheduler(settings, security))
    launcher: Launcher
    if settings.is_batch:
        launcher = BatchLauncher(settings, scheduler.address, logs, keys)
        logger.info("Waiting for a worker from the %s queue", settings.kind)
    else:
        launcher = LocalLauncher(settings, scheduler.address, logs, keys)
    fleet = Fleet(settings, scheduler, launcher, label)
    stack.enter_context(fleet.running())
    client = Client(scheduler.address, security=security, set_as_default=False)
    stack.callback(client.close)
    return client, fleet


@contextmanager
def _termination_unwinds() -> Iterator[None]:
    """Turn `kill` and a closed terminal into SystemExit, unless the program handles them itself."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) is signal.SIG_DFL:
                    signal.signal(number, lambda received, _: sys.exit(128 + received))
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
