"""Starting a Python of our own: plainly, as multiprocessing would run the user's script again."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

# Ctrl-C is for the driver to handle, and under a desktop program a child must open no console.
if sys.platform == "win32":
    _CREATION_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
else:
    _CREATION_FLAGS = 0


def start_python(
    command: Sequence[str], variables: Mapping[str, str], log: IO[bytes] | int = subprocess.DEVNULL
) -> "subprocess.Popen[bytes]":
    """The child imports what this process can import."""
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        command,
        env={**os.environ, **variables, "PYTHONPATH": search_path},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Windows ignores this, and takes the flags
        creationflags=_CREATION_FLAGS,
    )
