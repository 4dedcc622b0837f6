"""Arrays handed to the public functions: NaN where missing, and refused where impossible."""

from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.readers.conversion import FILL_VALUE, POSSIBLE
from hydrodask.readers.tables.numbers import MISSING_CODES

_CODES = np.array([*MISSING_CODES, -99, -99.9, -99.99, 9999, 9999.9, 99999, 999999])
_CODES = np.concatenate((_CODES, _CODES.astype(np.float32)))
# Models give slightly negative rain (rounding) and evaporation (dew).
_RANGES = {
    "precip": (-0.1, POSSIBLE["precip"][1], "mm/d"),
    "pet": (-3, POSSIBLE["pet"][1], "mm/d"),
    "temp": (*POSSIBLE["temp"], "°C"),
    "day_of_year": (0, np.nextafter(367, 0), "(1 January is day 1)"),
    "hypsometry": (-500, 9000, "m"),
}


def read_array(name: str, given: Any) -> np.ndarray:
    """The argument `name` as floats, with NaN for masked and missing values.

    The result may share memory with `given`. Single precision is kept.
    """
    try:
        values = _floats(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers, in rows of one length: {error}") from None
    _refuse_codes(name, values)
    if name in _RANGES:
        low, high, unit = _RANGES[name]
        if (impossible := (values < low) | (values > high)).any():
            kelvin = name == "temp" and 180 < values[impossible].flat[0] < 340
            raise InputError(
                f"{_first(name, values, impossible)}, but must lie from {low:g} to {int(high)} "
                f"{unit}: " + ("subtract 273.15 from kelvins" if kelvin else "check unit and sign")
            )
    return values


def read_number(name: str, given: Any) -> float:
    """As `read_array`, for one number that must be known."""
    values = read_array(name, given)
    if values.size != 1 or not np.isfinite(values).all():
        raise InputError(f"{name} must be one number, got {given!r}")
    return values.item()


def _floats(given: Any) -> np.ndarray:
    if isinstance(given, list | tuple) and not set(map(type, given)) <= {int, float, np.float64}:
        return np.array([_floats(item) for item in given])  # NumPy would drop the items' masks
    values = np.asanyarray(given)
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.float32("nan"), _floats(values.filled(0)))
    values = np.asarray(values)
    if values.dtype.kind in "mMc":
        raise TypeError(f"got {values.dtype}")
    if values.dtype == object:
        cells = [np.nan if cell is np.ma.masked else cell for cell in values.flat]
        values = np.fromiter(cells, object, values.size).reshape(values.shape)
        values[pd.isna(values)] = np.nan
    return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)


def _refuse_codes(name: str, values: np.ndarray) -> None:
    """Refuse fill values, and codes that stand alone: a level in mm may well pass -999."""
    large = values[((values <= -24) | (values >= 2400)) & np.isfinite(values)]
    is_code = np.isin(large, _CODES) | (abs(large) > FILL_VALUE)
    others = large[~is_code]
    low, high = 4 * float(others.min(initial=0)), 4 * float(others.max(initial=0))
    for code in np.unique(large[is_code]):
        if not low <= code <= high:
            raise InputError(
                f"{_first(name, values, values == code)}, which looks like a code for a missing "
                "value: mask it, or put NaN there"
            )


def _first(name: str, values: np.ndarray, flagged: np.ndarray) -> str:
    at = np.unravel_index(flagged.argmax(), values.shape)
    return f"{name}{list(map(int, at)) if at else ''} is {values[at]:g}"
