"""The command line. Exit status: 0 done, 2 bad input, 1 anything else, 130 Ctrl-C."""

import atexit
import gc
import io
import logging
import os
import sys

from hydrodask.cli.commands import app
from hydrodask.errors import HydrodaskError, InputError


def main() -> None:
    # A small job is mostly imports. They would start a BLAS thread a core, which this process never
    # uses, and the collector would walk their objects again and again, and at exit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Else no NetCDF file opens where flock fails. An export is not seen until it is whole anyway.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    # Redirected on Windows, the output has a code page that lacks the letters of some rivers.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    logger = logging.getLogger("hydrodask")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="hydrodask")
    except HydrodaskError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        from hydrodask.files import explanation  # which would slow --help

        print(f"Error: {explanation(error)}.", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
