"""The kernels' fast paths, against brute force and against each other."""

import hashlib
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodask.files import write_array, write_arrays
from hydrodask.forest import predictor
from hydrodask.forest.bootstrap import tree_seed
from hydrodask.forest.coding import MISSING_BIN, Coding
from hydrodask.forest.grower import Grower, Growth
from hydrodask.forest.predictor import Weights
from hydrodask.forest.sample import Sample
from hydrodask.methods import pooled_steps

LEVELS = np.array([0, 0.005, 0.05, 0.31, 0.5, 0.77, 0.95, 0.995, 1])


def catchments(rows, days, features, missing=0.0, seed=0):
    """Every second feature is fixed for `days` rows. Integers make it the same on any machine."""
    rng = np.random.default_rng(seed)

    def draw(count):
        values = rng.integers(0, 1000, (count, features)).astype(np.float32)
        return np.where(rng.random(values.shape) < missing, np.float32(np.nan), values)

    x = draw(rows)
    x[:, 1::2] = draw(rows // days + 1)[np.arange(rows) // days, 1::2]
    return x, np.nan_to_num(x[:, :4], nan=200).sum(axis=1) + rng.integers(0, 900, rows)


def grower_for(x, y, min_leaf, max_features, blocks=1):
    coding = Coding.fit(x, y)
    rows = coding.encode(x, y)
    growth = Growth(min_leaf, max_features, 1.0, seed=3)
    return Grower(lambda: np.array_split(rows, blocks), len(y), coding, growth), coding, rows


def goes_right(split, x):
    value = x[:, split[0] // 2]
    return np.where(np.isnan(value), split[0] % 2 == 1, value > split[1:2].view(np.float32))


def gain(left_weight, left_sum, weight, total):
    return left_sum**2 / left_weight + (total - left_sum) ** 2 / (weight - left_weight)


def largest_gain(bins, weights, y, min_leaf):
    best = -np.inf
    for column in bins.T:
        for order in (column, column + np.uint8(1)):  # missing values last, and first
            rows, w, s = (np.bincount(order, v).cumsum() for v in (None, weights, weights * y))
            allowed = (rows >= min_leaf) & (rows[-1] - rows >= min_leaf)
            best = gain(w[allowed], s[allowed], w[-1], s[-1]).max(initial=best)
    return best


@settings(max_examples=15)
@given(
    rows=st.sampled_from([300, 2500, 15_000]),
    days=st.sampled_from([3, 40, 400]),
    features=st.sampled_from([2, 7, 10, 13, 35]),
    missing=st.sampled_from([0, 0.15]),
    blocks=st.integers(1, 4),
)
def test_every_split_is_the_best_of_all_cuts(rows, days, features, missing, blocks):
    x, y = catchments(rows, days, features, missing)
    min_leaf = rows // 60
    grower, coding, coded = grower_for(x, y, min_leaf, features, blocks)
    tree, _ = grower.grow(0)
    splits = tree[4 : 4 + 4 * tree[1]].reshape(-1, 4)
    weights, y = grower.weights(tree_seed(3, 0), 0, rows), coding.levels[coding.codes(y)]
    assert (coded[:, :-2] == MISSING_BIN).any() == bool(missing)
    waiting = [(0, np.flatnonzero(weights))]
    while waiting:
        node, inside = waiting.pop()
        w, own = weights[inside].astype(float), y[inside] - y[inside].mean()
        best = largest_gain(coded[inside, :-2], w, own, min_leaf)
        if node < 0:
            assert best == -np.inf
            continue
        right = goes_right(splits[node], x[inside])
        assert min(right.sum(), (~right).sum()) >= min_leaf
        assert gain(w[right].sum(), (w * own)[right].sum(), w.sum(), w @ own) > best * (1 - 1e-4)
        waiting += [(splits[node, 2], inside[~right]), (splits[node, 3], inside[right])]


@pytest.mark.parametrize("guess", [0, 255])
def test_a_wrong_guess_at_the_steady_features_changes_no_tree(guess, monkeypatch):
    grower, _, _ = grower_for(*catchments(20_000, 500, 9, 0.1), 5, 3, blocks=3)
    expected, _ = grower.grow(0)
    monkeypatch.setattr(Sample, "guess_steady", lambda self, _: self.steady[:9].fill(guess))
    np.testing.assert_array_equal(grower.grow(0)[0], expected)


def by_hand(trees, x, levels):
    """Reads the documented format, and adds in single precision in the order of the trees."""
    sums = np.zeros((len(x), len(levels)), np.float32)
    for tree in trees:
        splits = tree[4 : 4 + 4 * tree[1]].reshape(-1, 4)
        leaves = tree[4 + splits.size :][: 2 * tree[2] + 2].reshape(-1, 2)
        entries = tree[4 + splits.size + leaves.size :].view(np.uint16).astype(int)
        waiting = [(0 if len(splits) else -1, np.arange(len(x)))]
        while waiting:
            node, rows = waiting.pop()
            if node >= 0:
                right = goes_right(splits[node], x[rows])
                waiting += [(splits[node, 2], rows[~right]), (splits[node, 3], rows[right])]
                continue
            (first, total), (end, _) = leaves[-1 - node :][:2]
            own = entries[first:end]
            tally = own[::3], own[1::3] + (own[2::3] << 16) if total < 0 else None
            codes, weights = tally if total < 0 else (own >> 5, own & 31)
            shares = np.float32(1) / np.float32(abs(total)) * weights.astype(np.float32)
            np.add.at(sums, (rows[:, None], codes), np.tile(shares, (len(rows), 1)))
    running = sums.cumsum(axis=1, dtype=float)
    wanted = np.maximum(running[:, -1:] * LEVELS * np.where(LEVELS < 1, 1 - 2e-6, 1), 1e-300)
    return levels[np.array(list(map(np.searchsorted, running, wanted)))]


@settings(max_examples=15)
@given(
    rows=st.sampled_from([1, 63, 64, 65, 1025, 4100]),
    trees=st.sampled_from([1, 5, 17]),
    min_leaf=st.sampled_from([8, 40, 1100]),
    missing=st.sampled_from([0, 0.15]),
    ties=st.booleans(),
    kept=st.integers(0, 17),
)
def test_quantiles_are_those_of_the_saved_format(rows, trees, min_leaf, missing, ties, kept):
    x, y = catchments(2000, 300, 6, missing)
    grower, coding, _ = grower_for(x, y // 500 if ties else y, min_leaf, 2)
    forest = [grower.grow(number)[0] for number in range(trees)]
    new = catchments(rows, 300, 6, missing, seed=1)[0]
    new[0, :2] = np.inf, -np.inf
    weights = Weights(new, coding.levels)
    weights.add_each(forest[:kept])
    weights.quantiles(LEVELS, last=kept % 2)
    weights.add_each(forest[kept:])
    np.testing.assert_array_equal(weights.quantiles(LEVELS), by_hand(forest, new, coding.levels))


@pytest.mark.parametrize("words", [0, 30, 100])
def test_leaves_that_overflow_their_room_are_all_counted(words, monkeypatch):
    monkeypatch.setattr(predictor, "_WAITING_WORDS", words)
    x, y = catchments(2000, 300, 6)
    grower, coding, _ = grower_for(x, y, 40, 2)
    forest = [grower.grow(number)[0] for number in range(9)]
    weights = Weights(x[::97], coding.levels)
    weights.add_each(forest)
    expected = by_hand(forest, x[::97], coding.levels)
    np.testing.assert_array_equal(weights.quantiles(LEVELS), expected)


@pytest.mark.parametrize(("many", "steps"), [(1, 15), (10**9, 1000)])
def test_shards_tasks_and_tree_counts_change_no_row(many, steps, tmp_path, monkeypatch):
    monkeypatch.setattr(pooled_steps, "_MANY_ROWS", many)
    monkeypatch.setattr(pooled_steps, "ROWS_AT_ONCE", steps)
    x, y = catchments(100, 20, 4)
    grower, coding, _ = grower_for(x, y, 20, 2)
    trees = [grower.grow(number)[0] for number in range(600)]
    write_arrays(tmp_path / "coding.npz", {"levels": coding.levels})
    shards = [[f"{first}.npy", 100] for first in range(0, 600, 100)]
    for number, (name, size) in enumerate(shards):
        write_array(tmp_path / name, *trees[number * size :][:size])
    forest = {"coding": "coding.npz", "shards": shards}
    for counts in ([150, 600], [400], [600]):
        results = pooled_steps.forest_quantiles(tmp_path, forest, x[:40], counts, LEVELS)
        for count, result in zip(counts, results, strict=True):
            np.testing.assert_array_equal(result, by_hand(trees[:count], x[:40], coding.levels))


def digest():
    """Of some trees and their quantiles, on data that takes every path through the kernels."""
    x, y = catchments(20_000, 500, 13, 0.05)
    hashed = hashlib.sha256()
    for min_leaf, max_features in [(3, 3), (40, 12)]:
        grower, coding, _ = grower_for(x, y // 2, min_leaf, max_features)
        trees = [grower.grow(number)[0] for number in range(3)]
        weights = Weights(x[:3000], coding.levels)
        weights.add_each(trees)
        hashed.update(b"".join(part.tobytes() for part in (*trees, weights.quantiles(LEVELS))))
    return hashed.hexdigest()[:16]


DIGEST = "e37d37bb9753a253"


def test_a_seed_gives_the_trees_and_quantiles_that_it_always_has():
    assert digest() == DIGEST


@pytest.mark.parametrize("features", ["", "+avx,+avx2,+bmi,+bmi2,+fma,+popcnt"])
def test_a_simpler_processor_gives_the_same(features):
    if features and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("AVX2 is of x86")
    processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    program = f"import runpy; print(runpy.run_path({__file__!r})['digest']())"
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parents[2],
        env=os.environ | processor,
        text=True,
    )
    assert printed.strip() == DIGEST
