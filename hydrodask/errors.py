"""The failures a user can act on. The command line prints them without a traceback."""


class HydrodaskError(Exception):
    """A run cannot go on, for a reason the message explains (exit status 1)."""


class InputError(HydrodaskError, ValueError):
    """Bad data or config. The message names the file, catchment or key (exit status 2)."""
