"""A count with its noun."""


def counted(count: float, noun: str = "catchment") -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
