"""The chance that a gauge which repeats its reading is stuck.

Rounding, a dry bed and a dam's steady release repeat readings too. So a flat spell is weighed
against the river's own past: how often it stayed flat for as long, at such a flow, while the
simulation moved as much.
"""

import numpy as np

from hydrodask.compiled import kernel

_PRIOR = 0.01  # the odds that a gauge is stuck, against a flat spell that is certain
_COMMON = 0.1  # a share of flat spells from which the gauge is not doubted at all
MOST_LIKELY = 0.8  # so that a band still reaches the reading, as a river may do something new
# The shortest spell that is doubted, the longest that is compared, and the past that is searched.
_HOURS = 18, 7 * 24, 3650 * 24
_AT_REST = 1e-5  # of the flow: a spell that so small a change leads into is the end of a recession
_LIKE_FLOW = 2  # within this factor
_BORROWED = 5  # the weight of all spells at such a flow, in spells with as much movement
_ENOUGH = 30  # of those that were flat, to tell their share


def stuck_chances(
    q: np.ndarray, simulated: np.ndarray, span: range, step_hours: float
) -> np.ndarray:
    """Return the chance for each step of `span`, from the flows up to that step."""
    steps = np.flatnonzero(np.isfinite(q[: span.stop]))
    flows = q[steps].astype(np.float32)
    order = np.arange(len(flows))
    repeats = order - np.maximum.accumulate(np.where(np.diff(flows, prepend=np.nan), order, 0))
    roots = np.sqrt(np.abs(simulated[steps], dtype=np.float64))
    moved = np.nancumsum(np.abs(np.diff(roots, prepend=np.nan)))
    chances = np.zeros(len(span), np.float32)
    shortest, longest, past = (max(1, int(hours / step_hours)) for hours in _HOURS)
    entry = np.abs(np.diff(flows, prepend=np.inf))[order - repeats]
    is_abrupt = entry > _AT_REST * np.abs(flows)
    doubted = np.flatnonzero((repeats >= shortest) & is_abrupt & (steps >= span.start))
    chances[steps[doubted] - span.start] = _chances(flows, repeats, moved, doubted, longest, past)
    return chances


@kernel
def _chances(
    flows: np.ndarray,
    repeats: np.ndarray,
    moved: np.ndarray,
    doubted: np.ndarray,
    longest: int,
    past: int,
) -> np.ndarray:
    """`moved` is the simulation's movement so far, up and down."""
    chances = np.zeros(len(doubted))
    for place, now in enumerate(doubted):
        length = min(repeats[now], longest)
        flow, movement = abs(flows[now]), moved[now] - moved[now - length]
        like = flat = like_moving = flat_moving = 0
        for end in range(now - repeats[now], max(length, now - past), -1):
            if not flow / _LIKE_FLOW <= abs(flows[end - length]) <= flow * _LIKE_FLOW:
                continue
            is_flat = repeats[end] >= length
            is_moving = moved[end] - moved[end - length] >= movement
            like, flat = like + 1, flat + is_flat
            like_moving, flat_moving = like_moving + is_moving, flat_moving + (is_flat & is_moving)
            if flat_moving == _ENOUGH:
                break
        usual = (flat + _PRIOR) / (like + 1)
        share = (flat_moving + _BORROWED * usual) / (like_moving + _BORROWED)
        if share < _COMMON:
            chances[place] = min(_PRIOR / (_PRIOR + share), MOST_LIKELY)
    return chances
