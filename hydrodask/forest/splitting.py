"""The kernel that grows one tree by least-squares splits on histograms.

A split moves a node's rows, in order, to the other half of their buffer, so every node is
contiguous. The smaller child is grown first, and the bins of a small node stay in cache.
"""

import numpy as np

from hydrodask.compiled import kernel
from hydrodask.forest.bootstrap import GOLDEN, scramble
from hydrodask.forest.cuts import best_cut
from hydrodask.forest.histograms import (
    AHEAD,
    BATCH,
    CACHED_ROWS,
    RUN_NODE,
    RUN_ROWS,
    fill_histograms,
)
from hydrodask.forest.intrinsics import Pointer, advance, count_bits, pointer, prefetch, step
from hydrodask.forest.sample import ENTRY_BITS, run_end
from hydrodask.forest.vectors import (
    bits,
    can_compress,
    convert,
    full,
    load,
    store,
    store_chosen,
    with_lane,
)

Array = np.ndarray
U = np.uint64
# Features are drawn this many at a time. Another number would give a seed other trees.
_DRAWN = 6
# With the smaller child first, the stack stays below log₂ of the rows.
_STACK = 64
# A waiting node is its first row, its size, its parent's word for it in the splits, and how many
# features may still vary in it. Those features follow.
_FIELDS = 4
_LANES = 8


def node_stack(features: int) -> Array:
    """Room for the waiting nodes and, in the last row, for the features that a split tries."""
    return np.zeros((_STACK + 1, _FIELDS + features + max(_LANES, BATCH)), np.int64)


@step
def _varies(rows: Pointer, size: int, column: Pointer) -> bool:
    # From the far end, as neighbouring rows are much alike.
    first, index = column[rows[0] >> ENTRY_BITS], size - 1
    while index and column[rows[index] >> ENTRY_BITS] == first:
        index -= 1
    return index > 0


@step
def _choose_features(
    node: Pointer, rows: Pointer, bins: Pointer, wanted: int, counter: U, chosen: Pointer
) -> tuple[int, U]:
    """Draw features that vary in the node, and strike those that do not from its candidates.

    Returns how many were chosen, and the counter of the random numbers.
    """
    candidates, size, live, tried = advance(node, _FIELDS), node[1], node[3], 0
    while tried < min(wanted, live):
        first, end = tried, min(tried + _DRAWN, min(wanted, live))
        for here in range(first, end):
            counter += GOLDEN
            other = here + np.int64(((scramble(counter) >> U(32)) * U(live - here)) >> U(32))
            candidates[here], candidates[other] = candidates[other], candidates[here]
        for here in range(end - 1, first - 1, -1):
            if _varies(rows, size, advance(bins, candidates[here])):
                chosen[tried] = candidates[here]
                tried += 1
            else:
                live, end = live - 1, end - 1
                candidates[here] = candidates[end]
                candidates[end] = candidates[live]
    node[3] = live
    return tried, counter


@step
def _partition(
    rows: Pointer, size: int, column: Pointer, last_bin: int, shift: int, out: Pointer, right: int
) -> None:
    """Copy the rows up to `last_bin` to the start of `out`, and the others from `right` on.

    A `shift` of one wraps the missing bin round to the lowest.
    """
    left, own = 0, full(_LANES, np.uint8(0))
    for index in range(0, size, _LANES):
        if size > CACHED_ROWS:
            for lane in range(_LANES):
                prefetch(column, rows[index + lane + AHEAD] >> ENTRY_BITS)
        if index + _LANES <= size and not can_compress(full(_LANES, 0)):
            for lane in range(_LANES):
                row = rows[index + lane]
                goes_right = (column[row >> ENTRY_BITS] + shift) & 255 > last_bin + shift
                out[left + (-np.int64(goes_right) & (right - left))] = row
                left, right = left + 1 - goes_right, right + goes_right
            continue
        for lane in range(_LANES):
            own = with_lane(own, lane, column[rows[index + lane] >> ENTRY_BITS])
        words, present = load(rows, index, _LANES), (1 << min(_LANES, size - index)) - 1
        above = bits(own + shift > last_bin + shift) & present
        store_chosen(out, left, words, above ^ present)
        store_chosen(out, right, words, above)
        left += _LANES - count_bits(above)
        right += count_bits(above)


@step
def _partition_runs(
    rows: Pointer, size: int, sample: tuple, feature: int, last_bin: int, shift: int, out: Pointer,
    right: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Begin `_partition` for a steady feature, a run at a time while the runs are long.

    Returns the rows done, and where the left and the right ones go on.
    """
    bins, _, runs, pages = sample
    index, left, credit = 0, 0, 4 * RUN_ROWS
    while index < size and credit >= 0:
        first, limit = index, run_end(rows[index], runs, pages)
        above = (bins[(rows[index] >> ENTRY_BITS) + feature] + shift) & 255 > last_bin + shift
        target = advance(out, (right if above else left) - first)
        while index + _LANES <= size and rows[index + _LANES - 1] < limit:
            store(target, index, load(rows, index, _LANES))
            index += _LANES
        words = load(rows, index, _LANES)
        inside = bits(words < limit) & ((1 << min(_LANES, size - index)) - 1)
        store_chosen(target, index, words, inside)
        index += count_bits(inside)
        left, right = left + (index - first) * (1 - above), right + (index - first) * above
        credit += index - first - RUN_ROWS
    return index, left, right


@kernel
def split_records(
    bin_table: Array,
    row_table: Array,
    steady: Array,
    runs: Array,
    pages: Array,
    count: int,
    min_leaf: int,
    max_features: int,
    seed: int,
    workspace: Array,
    nodes: Array,
    split_table: Array,
    bounds: Array,
    entries: Array,
    gains: Array,
) -> int:
    """Grow a tree on the first `count` rows of a `Sample`, whose arrays come first.

    Fills `split_table`, `bounds`, `entries` and `gains` (by feature); returns the splits made.
    A split has the last bin on its left in place of a threshold.
    """
    bins, work, splits = pointer(bin_table), pointer(workspace), pointer(split_table)
    sample = bins, pointer(steady), pointer(runs), pointer(pages)
    node, stride = pointer(nodes), nodes.shape[1]
    chosen = advance(node, _STACK * stride)
    node[0], node[1], node[2], node[3] = 0, count, -1, len(gains)
    for feature in range(len(gains)):
        node[_FIELDS + feature] = feature
    top, made, leaves, written = 0, 0, 0, 0
    counter = scramble(U(seed))

    while top >= 0:
        node = advance(pointer(nodes), top * stride)
        first, size, parent = node[0], node[1], node[2]
        rows, tried = advance(pointer(row_table), first), 0
        if size >= 2 * min_leaf:
            tried, counter = _choose_features(node, rows, bins, max_features, counter, chosen)
        best = 0, 0, 0, 0, 0, 0, 0
        for start in range(0, tried, BATCH):
            batch = min(BATCH, tried - start)
            fill_histograms(rows, size, sample, advance(chosen, start), batch, work)
            cut = best_cut(size, batch, min_leaf, work)
            if cut[0] > best[0]:
                best = cut
        key, feature, last_bin, missing_left, missing_right, left_rows, weight = best

        if parent >= 0:
            splits[parent] = made if key else -1 - leaves
        if key == 0:
            pointer(bounds)[leaves] = written
            for index in range(0, size, 16):
                words = load(rows, index, 16)
                store(pointer(entries), written + index, convert(words, np.uint16))
            written += size
            leaves += 1
            top -= 1
            continue

        splits[4 * made] = 2 * feature + missing_right
        splits[4 * made + 1] = last_bin
        pointer(gains)[feature] += np.int64(key).view(np.float64) / weight
        moved = first + count if first < count else first - count
        out = advance(pointer(row_table), moved)
        done, to_left, to_right = 0, 0, left_rows
        if pointer(steady)[feature] and size >= RUN_NODE:
            done, to_left, to_right = _partition_runs(
                rows, size, sample, feature, last_bin, missing_left, out, left_rows
            )
        _partition(
            advance(rows, done), size - done, advance(bins, feature), last_bin, missing_left,
            advance(out, to_left), to_right - to_left,
        )  # fmt: skip
        for index in range(0, _FIELDS + node[3], _LANES):
            store(node, stride + index, load(node, index, _LANES))
        at_left = stride * (2 * left_rows <= size)
        left, right = advance(node, at_left), advance(node, stride - at_left)
        left[0], left[1], left[2] = moved, left_rows, 4 * made + 2
        right[0], right[1], right[2] = moved + left_rows, size - left_rows, 4 * made + 3
        top += 1
        made += 1

    pointer(bounds)[leaves] = written
    return made
