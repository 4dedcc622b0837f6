"""The command line. Exit status: 0 done, 2 bad input, 1 anything else, 130 Ctrl-C."""

import logging
import sys

from hydrodask.cli.commands import app
from hydrodask.errors import HydrodaskError, InputError


def main() -> None:
    handler = logging.StreamHandler()
    logger = logging.getLogger("hydrodask")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="hydrodask")
    except (HydrodaskError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
