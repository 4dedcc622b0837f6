"""Weather that has kept ECMWF's units and sign, in a file that does not say so."""

import numpy as np

from hydrodask.errors import InputError
from hydrodask.readers.columns import Column, Series
from hydrodask.readers.parse_options import ParseOptions
from hydrodask.readers.stamps import label

_MOST_METRES = 0.5  # of precipitation in a forecast


def check_units(part: Series, options: ParseOptions) -> None:
    """A few days' values would otherwise pass for a dry spell, or be masked as codes."""
    for name, column in part.columns.items():
        if fault := _fault(name, column, is_new=options.known_step is not None):
            raise InputError(f"{part.path}: {column.header!r} {fault}.")


def _fault(name: str, column: Column, is_new: bool) -> str:
    values = column.values
    if name == "precip" and not column.unit and label(column.header) == "tp":
        wet = values[values > 0]
        if len(wet) and np.quantile(wet, 0.99) < _MOST_METRES:
            return (
                f"states no unit, and stays under {_MOST_METRES:g}. ECMWF gives it in m. Set "
                'input.units.precip = "m", or "mm"'
            )
    if is_new and name == "temp" and not column.unit and _mostly_between(values, 60, 340):
        return 'states no unit, and is too high for °C. Set input.units.temp = "K" or "degF"'
    if is_new and name == "pet" and _mostly_between(values, -50, 0):
        return (
            "is negative, as ECMWF counts evaporation. Change its sign, or set "
            'input.columns.pet = "" to have the study\'s PET estimated in its place'
        )
    return ""


def _mostly_between(values: np.ndarray, low: float, high: float) -> bool:
    return bool(((values > low) & (values < high)).sum() > 0.8 * np.isfinite(values).sum())
