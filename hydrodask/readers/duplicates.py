"""One gauge under two ids: signatures that propose pairs, and the test that confirms one.

A copy may be scaled by another area, rounded otherwise, or cover other years.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_PARTS = _STEPS = 8  # a block is 8 parts of 8 steps, counted from 1970
_BIN = 0.2  # standard deviations: wide enough for rounding, too narrow for most neighbours
_REACH = 3  # catchments with one hash are paired with this many of the next, not with all
_MOST_PARTNERS = 8
_WINDOW = 256  # steps compared at a time, as two records may share only some years


@dataclass(frozen=True)
class Signature:
    """A hash of the shape of the flow in each block from `first` on; 0 where it has none."""

    first: int
    hashes: np.ndarray


@dataclass(frozen=True)
class Match:
    """Two flows agree from step `first` to step `last`, where one is `ratio` times the other."""

    first: int
    last: int
    ratio: float


def signature(q: np.ndarray, first_step: int) -> Signature:
    """Hash each block's standardised means, which no scale changes and rounding seldom does."""
    size = _PARTS * _STEPS
    first, before = divmod(first_step, size)
    padded = np.full(-(-(before + len(q)) // size) * size, np.nan)
    padded[before : before + len(q)] = q
    parts = padded.reshape(-1, _PARTS, _STEPS)
    known = ~np.isnan(parts)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.where(known, parts, 0) @ np.ones(_STEPS) / (known @ np.ones(_STEPS))
        centre, spread = means.mean(axis=1, keepdims=True), means.std(axis=1, keepdims=True)
        varies = spread > 1e-9 * abs(centre)
        bins = np.where(varies, np.floor((means - centre) / spread / _BIN) + 16, 0)
    packed = bins.astype(np.uint8).view(np.uint64)[:, 0]
    return Signature(first, (packed % np.uint64(2**32 - 5)).astype(np.uint32))


def candidate_pairs(signatures: Sequence[Signature]) -> np.ndarray:
    """Pairs of positions that share hashes: for each catchment, the few that share most."""
    count = len(signatures)
    if count < 2:
        return np.empty((0, 2), np.int64)
    firsts = np.array([own.first for own in signatures])
    lengths = np.array([len(own.hashes) for own in signatures])
    hashes = np.concatenate([own.hashes for own in signatures])
    offsets = np.cumsum(lengths) - lengths - firsts
    shared = [np.empty(0, np.int64)]
    for block in range(firsts.min(), (firsts + lengths).max()):
        owners = np.flatnonzero((firsts <= block) & (block < firsts + lengths))
        keys = hashes[offsets[owners] + block]
        order = np.argsort(keys, kind="stable")[np.count_nonzero(keys == 0) :]
        owners, keys = owners[order], keys[order]
        for reach in range(1, _REACH + 1):
            same = keys[reach:] == keys[:-reach]
            shared.append(owners[:-reach][same] * count + owners[reach:][same])
    codes, blocks = np.unique(np.concatenate(shared), return_counts=True)
    pairs = np.column_stack(np.divmod(codes, count))
    # By the share of the shorter record, so that a brief copy is not outranked by neighbours.
    pairs = pairs[np.argsort(-blocks / lengths[pairs].min(axis=1), kind="stable")]
    ends = pairs.ravel()
    order = np.argsort(ends, kind="stable")
    ranks = np.empty(len(ends), np.int64)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return pairs[ranks.reshape(-1, 2).min(axis=1) < _MOST_PARTNERS]


def match(one: np.ndarray, other: np.ndarray) -> Match | None:
    """Where two flows on the same steps are copies: in two windows, or in the only one."""
    both = np.flatnonzero(~np.isnan(one + other))
    if len(both) < _STEPS:
        return None
    count = max(1, len(both) // _WINDOW)
    edges = np.arange(count + 1) * len(both) // count
    # A quick first test: copies never move in opposite directions, but for a corrected value.
    opposed = np.diff(one[both]) * np.diff(other[both]) < 0
    alike = np.flatnonzero(np.add.reduceat(opposed, edges[:-1], dtype=int) <= 0.03 * np.diff(edges))
    windows = [both[edges[at] : edges[at + 1]] for at in alike]
    copied = [steps for steps in windows if _is_copy(one[steps], other[steps])]
    if len(copied) < (2 if count > 3 else 1):
        return None
    steps = np.concatenate(copied)
    return Match(int(steps[0]), int(steps[-1]), float(one[steps].std() / other[steps].std()))


def _is_copy(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two flows put the steps in the same order.

    Scaling and rounding can tie two steps but never swap them, whereas even gauges on one river
    swap many. So the test needs no tolerance.
    """
    one, other = one.astype(np.float32), other.astype(np.float32)
    change = np.diff(one)
    if min(np.count_nonzero(change > 0), np.count_nonzero(change < 0)) < 5:
        return False  # any two recessions are in the same order
    for first, second in ((one, other), (other, one)):
        moves = np.diff(second[np.lexsort((second, first))])
        rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
        if rises < 10 or falls > 0.05 * rises:
            return False
    return bool(np.corrcoef(one, other)[0, 1] > 0.98)
