"""The failures a user can act on. The command line prints them without a traceback."""


class HydrodaskError(Exception):
    """A run cannot go on, for a reason that the message explains.

    It is the base class of `InputError`. A command prints the message and exits with status 1.

    Examples
    --------
    >>> import hydrodask
    >>> try:
    ...     hydrodask.simulate("hbv", {}, [1.0], [1.0])
    ... except hydrodask.HydrodaskError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(HydrodaskError, ValueError):
    """The data, the config or an argument is wrong. The message says where.

    It is also a `ValueError`. A command prints the message and exits with status 2.

    Examples
    --------
    >>> import hydrodask
    >>> try:
    ...     hydrodask.oudin_pet([288.0], [180], 45)
    ... except hydrodask.InputError as error:
    ...     print(error)
    temp[0] is 288, but must lie from -90 to 60 °C: subtract 273.15 from kelvins
    """
