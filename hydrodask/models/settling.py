"""How long a model's stores stay unknown, after the start of its forcing or a gap in it.

The model is run again with the unknown weather taken as wet, and as dry. Its stores are known once
both runs agree with the plain one. That takes weeks in most rivers, and years in a few.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hydrodask.spans import mask_of, spans_of

Weather = Mapping[str, np.ndarray]

LONGEST_YEARS = 10  # after which the stores count as known, whatever the runs say
# Runs agree within this share of the flow, to which a tenth of the mean flow is added.
TOLERANCE = 0.05
# Before the record: its first years, repeated, with the precipitation times each of these.
_PAST_YEARS, _PAST_RAIN = 4, (0.8, 1.25)
_RECOVERY_FACTOR = 15  # times the length of a gap


def bridged(series: np.ndarray) -> np.ndarray:
    """Fill each gap with the weather of a year before or, in the first year, the mean so far."""
    series = series.copy()
    for step in np.flatnonzero(np.isnan(series)):
        series[step] = series[step - 365] if step >= 365 else series[:step].mean()
    return series


def recovering(known: np.ndarray, longest: int, factor: int = _RECOVERY_FACTOR) -> np.ndarray:
    """Mark the steps that follow a gap too closely, by a rule that needs no model."""
    gaps = [(start, stop) for start, stop in spans_of(~known) if start]
    after = [(b, b + min(factor * (b - a), longest)) for a, b in gaps]
    return mask_of(after, len(known))


def unsettled_steps(
    flow_of: Callable[[Weather], np.ndarray],
    weather: Weather,
    known: np.ndarray,
    year: int,
    with_past: bool,
) -> np.ndarray:
    """A mask of the steps whose flow still depends on weather that nobody knows.

    `weather` has no gaps: it holds `precip` and whatever else `flow_of` needs, and is made up
    where `known` is false. A `year` is that many steps. Unless `with_past`, the stores at the
    start are taken as given, and only the gaps count.
    """
    plain = flow_of(weather)
    allowed = TOLERANCE * (plain + plain[known].mean() / 10)
    whole_years = min(_PAST_YEARS, len(known) // year) * year or len(known)
    past = np.arange(-_PAST_YEARS * year * with_past, 0) % whole_years
    apart = np.zeros(len(known), bool)
    for factor, extreme in zip(_PAST_RAIN, (np.min, np.max), strict=True):
        other = {name: np.concatenate([values[past], values]) for name, values in weather.items()}
        precip = _with_extreme_gaps(weather["precip"], known, extreme, year)
        other["precip"] = np.concatenate([factor * weather["precip"][past], precip])
        apart |= np.abs(flow_of(other)[len(past) :] - plain) > allowed
    unsettled = np.zeros(len(known), bool)
    for start, stop in spans_of(known):
        steps = np.flatnonzero(apart[start:stop][: LONGEST_YEARS * year])
        unsettled[start : start + steps.max(initial=-1) + 1] = True
    return unsettled


def _with_extreme_gaps(
    precip: np.ndarray, known: np.ndarray, extreme: Callable[[np.ndarray], float], year: int
) -> np.ndarray:
    """Each gap gets the rain of the record's driest or wettest spell of its length."""
    totals, precip = np.cumsum(np.append(0, precip[known])), precip.copy()
    for start, stop in spans_of(~known):
        length = min(stop - start, year, len(totals) - 1)
        precip[start:stop] = extreme(totals[length:] - totals[:-length]) / length
    return precip
