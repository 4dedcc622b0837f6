"""The unit that asks for no conversion."""

MM = "mm"  # asks for flows as they are stored


class _Unasked(str):
    """Equal to MM, and told from it by identity."""


UNASKED = _Unasked(MM)  # an export's unit where the user names none
