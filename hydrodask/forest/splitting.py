"""The kernel that grows one tree by least-squares splits on histograms.

A drawn row is one record of bytes (its leaf entry, then its bins). A split moves a node's records
to the other half of the buffer, so every node is contiguous and small ones stay in cache. Sums are
integers: a tree is the same on every machine, and a node of equal targets gains exactly nothing.
Indices are cast to unsigned in hot loops, which spares the check for negative ones.
"""

import numpy as np

from hydrodask.compiled import inline, kernel
from hydrodask.forest.bootstrap import GOLDEN, scramble
from hydrodask.forest.coding import CODE_BYTES, MISSING_BIN
from hydrodask.forest.intrinsics import copy_bytes, lowest_bit, take_flags
from hydrodask.forest.tree import MAX_WEIGHT, WEIGHT_BITS

Array = np.ndarray
U = np.uint64
BINS = 256
# Features counted in one pass over a node; their histograms fit in the first-level cache.
_BATCH = 6
# A histogram cell is one word: rows in the lowest 13 bits, Σ weight in the next 15 and
# Σ weight × target above them. A larger node is counted a chunk at a time.
_CHUNK, _WEIGHT_AT, _SUM_AT = 4096, 13, 28
TARGET_STEPS = 2**20
# Up to this size a node flags the bins it fills, and only those are visited.
_SMALL = 192
# Totals are two words: Σ weight × target, and the mass, 2³² × Σ weight + rows.
_ROWS = 0xFFFFFFFF
# The smaller child is grown first, so the stack stays below log₂ of the rows.
_STACK = 64


@inline
def _count(
    memory: Array,
    entries: Array,
    first: int,
    end: int,
    width: int,
    targets: Array,
    columns: Array,
    batch: int,
    cells: Array,
    flags: Array,
    flagged: bool,
) -> None:
    offsets = columns[0], columns[1], columns[2], columns[3], columns[4], columns[5]
    for record in range(first, end):
        at = record * width
        entry = np.int64(entries[U(at >> 1)])
        word = targets[U(entry >> WEIGHT_BITS)] * (entry & MAX_WEIGHT) + 1
        for slot in range(_BATCH):
            if slot < batch:
                cell = U(slot * BINS + memory[U(at + offsets[slot])])
                cells[cell] += word
                if flagged:
                    flags[cell] = 1


@inline
def _unpack(word: int) -> tuple[int, int]:
    weight = (word >> _WEIGHT_AT) & ((1 << (_SUM_AT - _WEIGHT_AT)) - 1)
    return word >> _SUM_AT, (weight << 32) | (word & ((1 << _WEIGHT_AT) - 1))


@inline
def _flush(batch: int, cells: Array, wide: Array) -> None:
    for cell in range(batch * BINS):
        total, mass = _unpack(cells[cell])
        wide[0, cell] += total
        wide[1, cell] += mass
        cells[cell] = 0


@inline
def _list_small(
    slot: int, cells: Array, flags: Array, bins: Array, sums: Array, masses: Array
) -> int:
    """List a histogram's occupied bins with their running totals, and leave it empty."""
    found, running = 0, 0
    for base in range(slot * BINS, (slot + 1) * BINS, 64):
        word = take_flags(flags, base)
        while word:
            cell = base + lowest_bit(word)
            word &= word - 1
            running += cells[U(cell)]
            cells[U(cell)] = 0
            bins[U(found)], sums[U(found)] = cell & 255, running
            found += 1
    for index in range(found):
        sums[index], masses[index] = _unpack(sums[index])
    return found


@inline
def _list_large(slot: int, wide: Array, bins: Array, sums: Array, masses: Array) -> int:
    found, total, mass = 0, 0, 0
    for index in range(BINS):
        cell = U(slot * BINS + index)
        total += wide[0, cell]
        mass += wide[1, cell]
        bins[U(found)], sums[U(found)], masses[U(found)] = index, total, mass
        found += wide[1, cell] != 0
    return found


@inline
def _best_cut(
    sums: Array,
    masses: Array,
    cuts: int,
    extra_sum: int,
    extra_mass: int,
    total: int,
    mass: int,
    min_leaf: int,
) -> int:
    """The largest gain with its cut, as one integer so that the search vectorises.

    Positive floats sort as their bits do; the cut takes the place of the lowest eight.
    """
    weight, rows = np.float64(mass >> 32), mass & _ROWS
    best = 0
    for cut in range(cuts):
        left = masses[U(cut)] + extra_mass
        left_weight, left_rows = np.float64(left >> 32), left & _ROWS
        gap = np.float64(sums[U(cut)] + extra_sum) * weight - np.float64(total) * left_weight
        gain = np.float64(gap * gap / (left_weight * (weight - left_weight)))
        allowed = (left_rows >= min_leaf) & (rows - left_rows >= min_leaf) & (gain > 0)
        key = (gain.view(np.int64) & ~255) | (255 - cut)
        best = max(best, key if allowed else 0)
    return best


@inline
def _move(
    memory: Array,
    first: int,
    end: int,
    width: int,
    column: int,
    shift: int,
    limit: int,
    left: int,
    right: int,
) -> None:
    for record in range(first, end):
        at = record * width
        goes_right = np.int64(((memory[U(at + column)] + shift) & 255) > limit)
        copy_bytes(memory, (left + goes_right * (right - left)) * width, at, width)
        right += goes_right
        left += 1 - goes_right


@inline
def _partition(
    memory: Array,
    first: int,
    end: int,
    width: int,
    column: int,
    shift: int,
    limit: int,
    left: int,
    right: int,
) -> None:
    # A constant width turns the copy into vector moves. These cover up to 62 features.
    if width == 16:
        _move(memory, first, end, 16, column, shift, limit, left, right)
    elif width == 32:
        _move(memory, first, end, 32, column, shift, limit, left, right)
    elif width == 40:
        _move(memory, first, end, 40, column, shift, limit, left, right)
    elif width == 64:
        _move(memory, first, end, 64, column, shift, limit, left, right)
    else:
        _move(memory, first, end, width, column, shift, limit, left, right)


def record_width(features: int) -> int:
    needed = features + CODE_BYTES
    return next((width for width in (16, 32, 40, 64) if width >= needed), -(-needed // 8) * 8)


@kernel
def split_records(
    memory: Array,
    width: int,
    rows: int,
    steps: Array,
    edges: Array,
    min_leaf: int,
    max_features: int,
    seed: int,
    splits: Array,
    bounds: Array,
    leaf_entries: Array,
    gains: Array,
) -> int:
    """Grow a tree on the first `rows` records of `memory`, which has room for twice as many.

    `steps` is each code's target, as an integer from 0 to TARGET_STEPS.
    Fills `splits`, `bounds`, `leaf_entries` and `gains` (by feature); returns the splits made.
    """
    entries = memory.view(np.uint16)
    thresholds = edges.view(np.int32)
    features = len(edges)
    targets = (steps << _SUM_AT) | (1 << _WEIGHT_AT)
    cells = np.zeros(_BATCH * BINS, np.int64)
    wide = np.zeros((2, _BATCH * BINS), np.int64)
    flags = np.zeros(_BATCH * BINS, np.uint8)
    columns = np.zeros(_BATCH, np.int64)
    bins = np.empty(BINS, np.int64)
    sums = np.empty(BINS, np.int64)
    masses = np.empty(BINS, np.int64)
    # A waiting node: first record, rows, parent's slot for it, features that may still vary.
    stack = np.empty((_STACK, 4), np.int64)
    varying = np.empty((_STACK, features), np.int32)
    for feature in range(features):
        varying[0, feature] = feature
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, rows, -1, features
    top, made, leaves, written = 0, 0, 0, 0
    counter = scramble(U(seed))

    while top >= 0:
        first, size, parent, live = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
        end = first + size
        best, best_feature, best_bin, best_left, best_rows = 0, 0, 0, 0, 0
        missing_left, missing_seen, mass = False, False, 0
        # Candidates come from the front of `varying`; constant ones are dropped and not counted.
        tried = 0
        while size >= 2 * min_leaf and tried < min(max_features, live):
            batch = min(_BATCH, min(max_features, live) - tried)
            for slot in range(batch):
                counter += GOLDEN
                here = tried + slot
                other = here + np.int64(((scramble(counter) >> U(32)) * U(live - here)) >> U(32))
                feature = varying[top, other]
                varying[top, other] = varying[top, here]
                varying[top, here] = feature
                columns[slot] = CODE_BYTES + feature
            if size <= _SMALL:
                _count(
                    memory, entries, first, end, width, targets, columns, batch, cells, flags, True
                )
            else:
                wide[:] = 0
                for start in range(first, end, _CHUNK):
                    stop = min(start + _CHUNK, end)
                    _count(
                        memory, entries, start, stop, width, targets, columns, batch, cells, flags,
                        False,
                    )  # fmt: skip
                    _flush(batch, cells, wide)
            kept = batch
            for slot in range(batch - 1, -1, -1):
                if size <= _SMALL:
                    found = _list_small(slot, cells, flags, bins, sums, masses)
                else:
                    found = _list_large(slot, wide, bins, sums, masses)
                total, mass = sums[found - 1], masses[found - 1]
                if found == 1:
                    live -= 1
                    kept -= 1
                    varying[top, tried + slot] = varying[top, tried + kept]
                    varying[top, tried + kept] = varying[top, live]
                    continue
                has_missing = bins[found - 1] == MISSING_BIN
                for side in range(1 + has_missing):
                    extra_sum = side * (total - sums[found - 2])
                    extra_mass = side * (mass - masses[found - 2])
                    key = _best_cut(
                        sums, masses, found - 1 - side, extra_sum, extra_mass, total, mass, min_leaf
                    )
                    if key > best:
                        cut = 255 - (key & 255)
                        best, best_feature = key, columns[slot] - CODE_BYTES
                        # Half way across the empty bins, where an exact split would fall.
                        best_bin = (bins[cut] + bins[cut + 1] - 1) >> 1
                        if bins[cut + 1] == MISSING_BIN:
                            best_bin = MISSING_BIN - 1
                        best_left = (masses[cut] + extra_mass) >> 32
                        best_rows = (masses[cut] + extra_mass) & _ROWS
                        missing_left, missing_seen = side == 1, has_missing
            tried += kept

        if parent >= 0:
            splits[parent >> 1, 2 + (parent & 1)] = made if best else -1 - leaves
        if best == 0:
            bounds[leaves] = written
            for record in range(first, end):
                leaf_entries[U(written)] = entries[U((record * width) >> 1)]
                written += 1
            leaves += 1
            top -= 1
            continue

        # Where training saw no missing value, one met later follows the heavier child.
        missing_right = not missing_left if missing_seen else 2 * best_left < mass >> 32
        splits[made, 0] = 2 * best_feature + missing_right
        splits[made, 1] = thresholds[best_feature, best_bin]
        gains[best_feature] += np.int64(best).view(np.float64) / (mass >> 32)
        left = first + rows if first < rows else first - rows
        right = left + best_rows
        shift = np.int64(missing_left)  # adding one wraps the missing bin round to the lowest
        _partition(
            memory, first, end, width, CODE_BYTES + best_feature, shift, best_bin + shift,
            left, right,
        )  # fmt: skip
        for index in range(live):
            varying[top + 1, U(index)] = varying[top, U(index)]
        at_left = top + (2 * best_rows <= size)
        at_right = 2 * top + 1 - at_left
        stack[at_left, 0], stack[at_left, 1], stack[at_left, 2] = left, best_rows, 2 * made
        stack[at_right, 0], stack[at_right, 1] = right, size - best_rows
        stack[at_right, 2] = 2 * made + 1
        stack[top, 3], stack[top + 1, 3] = live, live
        top += 1
        made += 1

    bounds[leaves] = written
    return made
