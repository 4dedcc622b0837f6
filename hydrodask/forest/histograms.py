"""A node's histograms of weight and target by bin, kept as running totals over the occupied bins.

Sums are integers: a tree is the same on every machine, and a node of equal targets gains exactly
nothing. Few branches depend on the data, as most nodes hold a few dozen rows and a wrong guess
costs as much as several of them.
"""

import numpy as np

from hydrodask.forest.coding import MAX_LEVELS
from hydrodask.forest.intrinsics import (
    Pointer,
    advance,
    aligned_zeros,
    call_with_constant,
    count_bits,
    pointer_as,
    prefetch,
    step,
)
from hydrodask.forest.sample import ENTRY_BITS, NO_ROW, run_end
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS
from hydrodask.forest.vectors import (
    bits,
    can_compress,
    full,
    lane_numbers,
    load,
    store,
    store_chosen,
)

TARGET_STEPS = 2**20
# Features counted in one pass over a node; their histograms fit in the first-level cache.
BATCH = 10
# The bins of a node larger than this are asked for AHEAD rows before they are read.
CACHED_ROWS, AHEAD = 4096, 96
# Counting by runs pays in a node of this many rows, while its runs are this long on average.
RUN_NODE, RUN_ROWS = 64, 14
_BINS, _LANES = 256, 8
# A cell is one word: rows in the lowest 13 bits, Σ weight in the next 15 and Σ weight × target
# above them. A larger node is counted a chunk at a time into two words: Σ weight × target, and
# the mass, 2³² × Σ weight + rows.
_CHUNK, _WEIGHT_AT, _SUM_AT, _WIDE_WEIGHT_AT = 4096, 13, 28, 32

# Where the workspace holds its tables. A feature of the batch has a slot, and a slot _BINS cells.
_TABLE = BATCH * _BINS + 2 * _LANES
_CELLS, _WIDE_SUMS, _WIDE_MASSES = 0, _TABLE, 2 * _TABLE  # all zero between nodes
_LISTED, _SUMS, _MASSES = 3 * _TABLE, 4 * _TABLE, 5 * _TABLE  # occupied cells; the totals before
FEATURES = 6 * _TABLE  # by slot
STARTS = FEATURES + 16  # by slot: its first cell in the list
SLOTS = STARTS + 16  # in the order that the features were given
_CLEAR_BITS = SLOTS + 16  # by byte: the positions of its clear bits
_TARGETS = _CLEAR_BITS + 512  # by code: what a row of weight 1 adds to a cell's sum and weight
_POSITIONS = np.argsort((np.arange(256)[:, None] >> np.arange(8)) & 1, kind="stable").ravel()


def workspace(steps: np.ndarray) -> np.ndarray:
    """The memory for histograms. `steps` is each code's target, from 0 to TARGET_STEPS."""
    work = aligned_zeros(_TARGETS + MAX_LEVELS, np.int64)
    work[_CLEAR_BITS:_TARGETS].view(np.uint16)[:] = _POSITIONS
    work[_TARGETS:][: len(steps)] = (steps << _SUM_AT) | (1 << _WEIGHT_AT)
    return work


@step
def running_totals(size: int, work: Pointer) -> tuple[Pointer, Pointer, Pointer, int, int]:
    """The listed cells, the sums and masses before each, and the bits where sum and weight start.

    Totals run on from one slot to the next and may wrap round: only their differences count.
    """
    listed, masses = pointer_as(advance(work, _LISTED), np.uint16), advance(work, _MASSES)
    if size > _CHUNK:
        return listed, advance(work, _SUMS), masses, 0, _WIDE_WEIGHT_AT
    return listed, masses, masses, _SUM_AT, _WEIGHT_AT


@step
def _count_rows(
    slots: int, rows: Pointer, limit: int, bins: Pointer, work: Pointer, low: int, high: int
) -> tuple[int, int]:
    """Add the rows below `limit` to the first `slots` histograms; return their count and total.

    Unless `low` is negative, the bins of the features from `low` to `high` are fetched ahead.
    """
    f = advance(work, FEATURES)
    at = f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8], f[9]
    index, total = 0, 0
    while rows[index] < limit:
        row = rows[index]
        if slots and low >= 0:
            coming = rows[index + AHEAD] >> ENTRY_BITS
            prefetch(advance(bins, low), coming)
            prefetch(advance(bins, high), coming)
        word = work[_TARGETS + ((row >> WEIGHT_BITS) & (MAX_LEVELS - 1))] * (row & MAX_WEIGHT) + 1
        # Every bin is read before a cell is written, which is a third faster.
        b = advance(bins, row >> ENTRY_BITS)
        own = (
            b[at[0]], b[at[1]], b[at[2]], b[at[3]], b[at[4]],
            b[at[5]], b[at[6]], b[at[7]], b[at[8]], b[at[9]],
        )  # fmt: skip
        for slot in range(BATCH):
            if slot < slots:
                work[_CELLS + slot * _BINS + own[slot]] += word
        total += word
        index += 1
    return index, total


@step
def _widen(batch: int, work: Pointer) -> None:
    """Empty the cells into the two-word ones."""
    for cell in range(0, batch * _BINS, _LANES):
        word = load(work, _CELLS + cell, _LANES)
        weight = (word >> _WEIGHT_AT) & ((1 << (_SUM_AT - _WEIGHT_AT)) - 1)
        mass = weight * (1 << _WIDE_WEIGHT_AT) + (word & ((1 << _WEIGHT_AT) - 1))
        store(work, _WIDE_SUMS + cell, load(work, _WIDE_SUMS + cell, _LANES) + (word >> _SUM_AT))
        store(work, _WIDE_MASSES + cell, load(work, _WIDE_MASSES + cell, _LANES) + mass)
        store(work, _CELLS + cell, full(_LANES, 0))


@step
def _list_occupied(cells: Pointer, batch: int, listed: Pointer, work: Pointer) -> int:
    """List the cells that hold rows, and note where each slot's start in the list."""
    positions, found = pointer_as(advance(work, _CLEAR_BITS), np.uint16), 0
    numbers = lane_numbers(full(32, np.uint16(0)))
    for slot in range(batch):
        for part in range(_BINS // 32):
            first = slot * _BINS + 32 * part
            if can_compress(numbers):
                occupied = bits(load(cells, first, 32) == 0) ^ 0xFFFFFFFF
                store_chosen(listed, found, numbers, occupied)
                found, numbers = found + count_bits(occupied), numbers + 32
                continue
            for group in range(32 // _LANES):
                cell = first + group * _LANES
                empty = bits(load(cells, cell, _LANES) == 0)
                store(listed, found, load(positions, _LANES * empty, _LANES) + cell)
                found += _LANES - count_bits(empty)
        work[STARTS + slot + 1] = found
    return found


@step
def _take_running(cells: Pointer, listed: Pointer, found: int, running: Pointer) -> None:
    """Empty the listed cells into running totals."""
    total = 0
    for index in range(found):
        cell = listed[index]
        total += cells[cell]
        cells[cell] = 0
        running[index + 1] = total


@step
def fill_histograms(
    rows: Pointer, size: int, sample: tuple, features: Pointer, batch: int, work: Pointer
) -> None:
    """Count a node's rows by the bins of `batch` features, for `running_totals`."""
    bins, steady, runs, pages = sample
    # Steady features take the last slots, and are counted a run at a time.
    by_row, back, low, high = 0, batch, NO_ROW, 0
    for index in range(batch):
        feature = features[index]
        by_run = (steady[feature] > 0) & (size >= RUN_NODE)
        back -= by_run
        slot = back if by_run else by_row
        by_row += 1 - by_run
        work[FEATURES + slot], work[SLOTS + index] = feature, slot
        if not by_run:
            low, high = min(low, feature), max(high, feature)
    low = min(low, high) if size > CACHED_ROWS else -1

    beyond, rows[size] = rows[size], NO_ROW
    index, stop, credit = 0, 0, 4 * RUN_ROWS
    while index < size:
        if index == stop:
            stop = min(size, stop + _CHUNK)
        row, limit = rows[index], rows[stop]
        if by_row < batch:
            limit = min(limit, run_end(row, runs, pages))
        arguments = advance(rows, index), limit, bins, work, low, high
        counted, total = call_with_constant(_count_rows, by_row, BATCH, arguments)
        for slot in range(by_row, batch):
            work[_CELLS + slot * _BINS + bins[(row >> ENTRY_BITS) + work[FEATURES + slot]]] += total
        index += counted
        credit += counted - RUN_ROWS
        by_row = batch if credit < 0 else by_row
        if index == stop and size > _CHUNK:
            _widen(batch, work)
    rows[size] = beyond

    listed, sums, masses, _, _ = running_totals(size, work)
    cells = advance(work, _WIDE_MASSES if size > _CHUNK else _CELLS)
    found = _list_occupied(cells, batch, listed, work)
    _take_running(cells, listed, found, masses)
    if size > _CHUNK:
        _take_running(advance(work, _WIDE_SUMS), listed, found, sums)
