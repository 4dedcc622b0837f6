"""The members of an ensemble, which a record holds as series beside their mean."""

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Series
from hydrodask.readers.limits import MAX_MEMBERS

_MARK = "#"


def member_name(series: str, member: int) -> str:
    return f"{series}{_MARK}{member}"


def is_member(name: str) -> bool:
    return _MARK in name


def members_in(names: set[str]) -> int:
    return max((int(name.rpartition(_MARK)[2]) + 1 for name in filter(is_member, names)), default=0)


def member_count(part: Series) -> int:
    """Return the number of members; one for a series that is no ensemble."""
    count = 1 if part.members is None else int(part.members.max()) + 1
    if count > MAX_MEMBERS:
        raise InputError(f"{part.path} has {count:,} members; the limit is {MAX_MEMBERS:,}.")
    return count


def mean_of(members: np.ndarray) -> np.ndarray:
    """Average values by (member, step) over the members that have one."""
    counts = np.isfinite(members).sum(axis=0)
    return np.nansum(members, axis=0) / np.where(counts, counts, np.nan)


def spread_of(members: np.ndarray) -> np.ndarray:
    """Return their standard deviation, which is unbiased in its square for any number of them."""
    counts = np.isfinite(members).sum(axis=0)
    squares = np.nansum((members - mean_of(members)) ** 2, axis=0)
    return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))


def with_members(name: str, members: np.ndarray) -> dict[str, np.ndarray]:
    """Return a record's series for values by (member, step)."""
    if len(members) == 1:
        return {name: members[0]}
    return {name: mean_of(members)} | {member_name(name, n): own for n, own in enumerate(members)}
