"""Numbers as the report writes them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hydrodask.report.blocks import Cell
from hydrodask.report.results import Results
from hydrodask.scores import SCORES

MISSING = "–"
_IN_PLAIN_WORDS = {
    "crpss": "Skill (CRPSS)",
    "crps": "Error (CRPS, {})",
    "alpha": "Reliability (alpha)",
    "coverage_90": "In the 90\u00a0% band",
    "below_90": "Below it",
    "above_90": "Above it",
    "width_90": "Its width ({})",
    "nse": "Fit (NSE)",
    "kge": "Fit (KGE)",
}


def number(value: float, spec: str = ".3f") -> str:
    return MISSING if pd.isna(value) else format(value, spec).replace("-", "−")


def percent(share: float, digits: int = 0) -> str:
    return MISSING if pd.isna(share) else f"{100 * share:.{digits}f}\u00a0%"


def score_heading(score: str, flow_unit: str = "") -> str:
    return _IN_PLAIN_WORDS[score].format(flow_unit)


def score_name(score: str) -> str:
    """For a chart's title, whose axis gives the unit."""
    names = _IN_PLAIN_WORDS | {"crps": "Error (CRPS)", "dispersion": "Sharpness (dispersion)"}
    return names.get(score, SCORES[score].title)


def score_text(score: str, value: float) -> str:
    about = SCORES[score]
    if about.unit == "q" and value >= 10:
        return rounded(value, 3)
    return percent(value, 1) if about.nominal else number(value)


def rounded(value: float, figures: int) -> str:
    """To so many figures, with no exponent."""
    return number(float(f"{value:.{figures}g}"), ",.15g")


def area(km2: float) -> str:
    return f"{km2:,.0f} km²" if km2 >= 10 else f"{km2:.2g} km²"


def in_a_row(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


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
