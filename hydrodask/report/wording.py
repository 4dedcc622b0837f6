"""Numbers as the report writes them."""

from collections.abc import Mapping

import pandas as pd

from hydrodask.report.blocks import Cell
from hydrodask.report.results import Results

MISSING = "–"


def number(value: float, spec: str = ".3f") -> str:
    return MISSING if pd.isna(value) else format(value, spec).replace("-", "−")


def percent(share: float, digits: int = 0) -> str:
    return MISSING if pd.isna(share) else f"{100 * share:.{digits}f}\u00a0%"


def size(amount: float) -> str:
    for unit, step in (("GB", 1e9), ("MB", 1e6)):
        if amount >= step:
            return f"{amount / step:.{int(amount < 10 * step)}f} {unit}"
    return f"{amount / 1e3:.0f} kB" if amount > 0 else MISSING


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds > 0 else MISSING
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def gain(found: Mapping[str, float], preface: str = "") -> str:
    """A median gain, to as many places as tell its interval from zero."""
    ends = [abs(found[name]) for name in ("median", "low", "high")]
    spec = "+.4f" if any(0 < end < 0.001 for end in ends) else "+.3f"
    text = number(found["median"], spec)
    if pd.isna(found["low"]):
        return text
    return f"{text} ({preface}{number(found['low'], spec)} to {number(found['high'], spec)})"


def box_caption(results: Results) -> str:
    about = "The dot is the median catchment; the box holds half of them, the line nine in ten."
    return "" if results.single else about


def gain_cells(found: Mapping[str, float]) -> list[str | Cell]:
    """The share of wins, and the median gain: in bold where its interval leaves out zero."""
    clear = bool(found["low"] > 0 or found["high"] < 0)
    return [percent(found["wins"]), Cell(gain(found), strong=clear)]


def method_cell(results: Results, method: str) -> Cell:
    return Cell(method, results.colours[method])
