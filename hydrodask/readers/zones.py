"""Time zones: fixed offsets, and the regions whose clocks change twice a year."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

HOUR, _DAY = 3600, 86400
_EPOCH = datetime(1970, 1, 1)
# Some have a second meaning elsewhere, as CST has in China, so readers say which was taken.
_ABBREVIATIONS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT",
    -2.5: "NDT",
    0: "Z UT UTC GMT TU WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    8: "AWST",
    9: "JST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_NAMED = {name: int(HOUR * h) for h, names in _ABBREVIATIONS.items() for name in names.split()}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)(\d\d?)(?::?([0-5]\d)?|(\.\d\d?))", re.ASCII)
# Between them they have the dates and hours at which most clocks change.
_TYPICAL = ["Europe/Paris", "Europe/London", "Europe/Athens", "America/New_York"]
_TYPICAL += ["Australia/Sydney", "Pacific/Auckland"]


class ClockError(ValueError):
    """A row's time cannot be placed. The message goes on from that time."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(complaint)
        self.row = row


def fixed_offset(name: str) -> int | None:
    """Return the seconds east of UTC of a zone written as MST, -7, +0530 or UTC+1."""
    name = name.strip().upper().replace("−", "-")
    if found := _OFFSET.fullmatch(name):
        minutes = round(60 * float(found[2] + (found[4] or ""))) + int(found[3] or 0)
        return None if minutes > 14 * 60 else 60 * (-minutes if found[1] == "-" else minutes)
    return _NAMED.get(name)


@cache
def _regions() -> set[str]:
    return available_timezones()


def is_zone(name: str) -> bool:
    return fixed_offset(name) is not None or name in _regions()


def offset_in_words(seconds: int) -> str:
    return f"UTC{seconds / HOUR:+g}" if seconds else "UTC"


def _offset(zone: ZoneInfo, local: int, fold: int) -> int:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=int(local))).replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0


def _offsets_before_and_after(zone: ZoneInfo, local: np.ndarray) -> np.ndarray:
    """The two differ only in the hour that a change of the clocks skips or repeats."""
    days, rows = np.unique(local // _DAY * _DAY, return_inverse=True)
    both = np.array([(_offset(zone, day, 0), _offset(zone, day + _DAY, 1)) for day in days])[rows]
    for row in np.flatnonzero(both[:, 0] != both[:, 1]):
        both[row] = _offset(zone, local[row], 0), _offset(zone, local[row], 1)
    return both.T


def offsets_of_local(zone: str, local: np.ndarray) -> np.ndarray:
    """Return the offsets of clock times. The order of the rows parts an hour that comes twice."""
    if (offset := fixed_offset(zone)) is not None:
        return np.full(len(local), offset)
    before, after = _offsets_before_and_after(ZoneInfo(zone), local)
    if (skipped := before < after).any():
        raise ClockError(
            int(skipped.argmax()),
            f"is skipped by the clocks of {zone}. If these times know no summer time, give their "
            'fixed offset, as in input.timezone = "UTC+1".',
        )
    newest_first = 2 * (np.diff(local) < 0).sum() > len(local)
    repeated = np.flatnonzero(before > after)[:: -1 if newest_first else 1]
    days = local[repeated] // _DAY
    for rows in (repeated[days == day] for day in np.unique(days)):
        # One run of rows for each pass through that night, as for each member of an ensemble.
        for run in np.split(rows, np.flatnonzero(abs(np.diff(rows)) > 1) + 1):
            turned = np.flatnonzero(np.diff(local[run]) <= 0)
            if len(turned) == 1:
                before[run[turned[0] + 1 :]] = after[run[0]]
            elif len(set(local[rows])) < len(rows):
                raise ClockError(
                    int(run[0]),
                    f"comes twice on the clocks of {zone}, and the order of the rows does not "
                    "tell which is first. Write the times in UTC, or with their offsets.",
                )
    return before


def offsets_of_utc(zone: str, utc: np.ndarray) -> np.ndarray:
    if (offset := fixed_offset(zone)) is not None:
        return np.full(len(utc), offset)
    region, epoch = ZoneInfo(zone), _EPOCH.replace(tzinfo=UTC)
    moments = ((epoch + timedelta(seconds=time)).astimezone(region) for time in utc.tolist())
    return np.array([int((own.utcoffset() or timedelta()).total_seconds()) for own in moments])


def clock_change(local: int) -> int:
    """Return 1 if some clocks skip this time, -1 if some repeat it, and else 0."""
    for zone in map(ZoneInfo, _TYPICAL):
        if change := _offset(zone, local, 1) - _offset(zone, local, 0):
            return 1 if change > 0 else -1
    return 0
