"""A Dask preload, by which a test sees what each worker does, and holds or slows its tasks.

A task waits while there is a file hold-FUNCTION-HOST, then for the seconds in slow-FUNCTION.
"""

import asyncio
import json
import os
import socket
import time
from pathlib import Path


def dask_setup(worker):
    folder, host, execute = Path(os.environ["PACING"]), socket.gethostname(), worker.execute

    def note(event, function):
        entry = {"event": event, "function": function, "host": host, "time": time.time()}
        entry |= {"worker": worker.name, "address": worker.address, "spill": worker.local_directory}
        with (folder / "journal").open("a") as journal:
            journal.write(json.dumps(entry) + "\n")

    async def paced(key, **options):
        function = key.split("-")[0]
        note("start", function)
        while (folder / f"hold-{function}-{host}").exists():
            await asyncio.sleep(0.05)
        if (slow := folder / f"slow-{function}").exists():
            await asyncio.sleep(float(slow.read_text()))
        outcome = await execute(key, **options)
        note("end", function)
        return outcome

    worker.execute = paced
