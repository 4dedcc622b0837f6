"""British and Irish grid references as degrees."""

import re
from functools import cache
from typing import Any

_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"  # five by five, from the north-west
_BRITISH, _IRISH, _DEGREES = 27700, 29903, 4326  # EPSG codes


@cache
def _to_degrees(grid: int) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(grid, _DEGREES)


def place_of(reference: str) -> dict[str, float]:
    """Return `lat` and `lon` of the middle of a square such as SU123456; nothing if it is none."""
    pattern = r"([HNOSTI]?)([A-HJ-Z])((?:[0-9]{2}){1,5})"
    if not (found := re.fullmatch(pattern, reference.upper().replace(" ", ""))):
        return {}
    row, column = divmod(_LETTERS.index(found[2]), 5)
    east, north, grid = 100_000 * column, 100_000 * (4 - row), _IRISH
    if found[1] not in ("", "I"):
        row, column = divmod(_LETTERS.index(found[1]), 5)
        east, north, grid = east + 500_000 * (column - 2), north + 500_000 * (3 - row), _BRITISH
    digits = len(found[3]) // 2
    x, y = ((int(own) + 0.5) * 10 ** (5 - digits) for own in (found[3][:digits], found[3][digits:]))
    lat, lon = _to_degrees(grid).transform(east + x, north + y)
    return {"lat": round(lat, 5), "lon": round(lon, 5)}
