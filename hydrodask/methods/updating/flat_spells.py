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
_LEAST_CHANGE = 1e-5  # of a flow that is not rounded
_STILL = 0.25  # standard deviations of the simulation so far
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
    is_odd = (repeats >= shortest) & ~_at_rest(flows, simulated[steps], order - repeats)
    doubted = np.flatnonzero(is_odd & (steps >= span.start))
    chances[steps[doubted] - span.start] = _chances(flows, repeats, moved, doubted, longest, past)
    return chances


def _at_rest(flows: np.ndarray, simulated: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Mark the spells that end a recession. `starts` gives the start of each reading's.

    A rounded one is entered by the least change that the gauge shows, and rests until the
    simulation stirs.
    """
    changes = np.abs(np.diff(flows, prepend=np.inf))
    rounding = np.minimum.accumulate(np.where(changes > 0, changes, np.inf))
    is_gentle, has_converged = changes <= 1.5 * rounding, changes <= _LEAST_CHANGE * np.abs(flows)
    simulated, counts = simulated.astype(np.float64), np.cumsum(np.isfinite(simulated)).clip(1)
    variance = np.nancumsum(simulated**2) / counts - (np.nancumsum(simulated) / counts) ** 2
    stirs = np.cumsum((simulated - simulated[starts]) ** 2 > _STILL**2 * variance)
    return has_converged[starts] | (is_gentle[starts] & (stirs == stirs[starts]))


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
