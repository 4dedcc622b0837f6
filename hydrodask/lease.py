"""The program that holds a lock for a run where the filesystem has no flock, run by path.

It renews a lease file until its stdin ends. As a process of its own it goes on while the run is
busy or paused by Ctrl-Z, and gives the lease back at once if only the run is killed. It answers in
lines: WAITING at most once, then HELD, REFUSED or the number of an OS error.
"""

import os
import select
import signal
import sys
from contextlib import suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout

WAITING, HELD, REFUSED = "waiting", "held", "refused"

_RENEWAL_SECONDS = 1
_SIGNS_OF_LIFE = 3  # different times on the file; a holder that is just leaving may show two


def _acquire(lease: SoftFileLease, wait: bool) -> bool:
    """Take a lease that is free, whose holder died on this host, or that nobody renews."""
    times: set[int] = set()
    while True:
        with suppress(Timeout):
            lease.acquire(timeout=0.2)
            return True
        if not wait:
            return False
        if not times:
            print(WAITING, flush=True)
        # Opened, because NFS answers a plain stat from its cache.
        with suppress(FileNotFoundError), Path(lease.lock_file).open("rb") as file:
            times.add(os.fstat(file.fileno()).st_mtime_ns)
        run_has_ended = select.select([sys.stdin], [], [], 0)[0]
        if len(times) >= _SIGNS_OF_LIFE or run_has_ended:
            return False


def main() -> None:
    path, seconds, wait = sys.argv[1], float(sys.argv[2]), sys.argv[3] == "wait"
    run = os.getppid()

    def stop_run(_: object) -> None:
        with suppress(OSError):
            print(f"Stopping: {path} was lost, so another run may be writing.", file=sys.stderr)
        if os.getppid() == run:
            os.kill(run, signal.SIGTERM)

    # A batch system signals every process of a job, and the run needs its lock to the end.
    for name in ("SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"):
        signal.signal(signal.Signals[name], signal.SIG_IGN)
    lease = SoftFileLease(
        path, lease_duration=seconds, heartbeat_interval=_RENEWAL_SECONDS, on_compromise=stop_run
    )
    try:
        held = _acquire(lease, wait)
        print(HELD if held else REFUSED, flush=True)
        if held:
            os.read(0, 1)
    except OSError as error:
        os.write(1, f"{error.errno}\n".encode())
    finally:
        lease.release()


if __name__ == "__main__":
    with suppress(BrokenPipeError):  # the run was killed while it waited
        main()
