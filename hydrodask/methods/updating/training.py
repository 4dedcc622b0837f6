"""Teaching the networks, from forecasts of every age on days that the method did not learn."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hydrodask.files import map_array
from hydrodask.methods.contract import Cost
from hydrodask.methods.perceptron import Batch, Design, Network, train, write_network
from hydrodask.methods.updating.errors import NO_FLOW, Days, Errors, Traits
from hydrodask.methods.updating.predictors import (
    Predictors,
    gaps_between_knots,
    last_observed,
    predictors,
)
from hydrodask.methods.updating.stretching import COLUMNS, FACTORS, pinball_loss, pinball_slope
from hydrodask.methods.updating.updater import FORGOTTEN

NETWORKS = 4  # each leaves out every fourth year
MOST_ROWS = 1_200_000
_ROW_BYTES = 300  # mapped from the files, and again in one table
_MOST_DRAWS = 8  # forecasts for a day, each of another age
_PASSES = 20  # over each day, in any of its forecasts
_BATCH, _MOST_UPDATES = 256, 10_000
_UPDATE_SECONDS, _ROW_SECONDS = 7e-4, 1.5e-5  # of one core
_TRUSTS, _WIDENINGS = (1.0, 0.85, 0.7, 0.5, 0.25), (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)
_ROWS_CHECKED = 50_000


def draws_a_day(days: int, most_rows: int = MOST_ROWS) -> float:
    return min(_MOST_DRAWS, most_rows / max(1, days))


def training_bytes(days: int) -> int:
    return int(_ROW_BYTES * days * draws_a_day(days))


def updates_for(days: int) -> int:
    return min(_MOST_UPDATES, _PASSES * days // _BATCH)


def updating_cost(days: int, forecasts: int) -> Cost:
    """Estimate learning from so many `days`, and then making the `forecasts`."""
    seconds = NETWORKS * updates_for(days) * _UPDATE_SECONDS + (days + forecasts) * _ROW_SECONDS
    return Cost(training_bytes(days), training_bytes(days) // 2, NETWORKS + 1, seconds)


def training_rows(days: Days, traits: Traits, draws: float, seed: int) -> np.ndarray:
    """Return the rows of about `draws` forecasts of each observed day."""
    known, rng = Errors.of(days, traits), np.random.default_rng(seed)
    errors, valid = known.believed, drawn_days(known, draws, rng)
    # Most are young, as those are the forecasts that gain most and are asked for most.
    delays = (FORGOTTEN ** (rng.random(len(valid)) ** 1.5)).astype(int)
    last = last_observed(errors, valid, delays)
    valid, last = (own[(last >= 0) & (valid - last < FORGOTTEN)] for own in (valid, last))
    return as_rows(known, predictors(known, errors, traits, last, valid), valid)


def drawn_days(known: Errors, draws: float, rng: np.random.Generator) -> np.ndarray:
    """Return each observed day about `draws` times."""
    observed = np.flatnonzero(np.isfinite(known.believed))
    return np.repeat(observed, (draws + rng.random(len(observed))).astype(int))


def folds_of(days: int) -> np.ndarray:
    """Return for each day the network that leaves it out."""
    return np.arange(days) // max(1, min(365, days // NETWORKS)) % NETWORKS


def as_rows(known: Errors, given: Predictors, valid: np.ndarray) -> np.ndarray:
    """Return the inputs, shifts, `COLUMNS` and fold of the days `valid`."""
    columns = [
        given.inputs,
        given.shifts,
        gaps_between_knots(known, valid),
        known.believed[valid] / known.scale,
        (NO_FLOW - known.median[valid]) / known.scale,
        given.carried,
        folds_of(len(known.believed))[valid],
    ]
    return np.column_stack(columns).clip(-1e4, 1e4).astype(np.float16)


def fit_network(
    files: Sequence[Path], shifts: int, updates: int, seed: int, fold: int, path: Path
) -> None:
    rows = np.concatenate([table for table in map(map_array, files) if len(table)])
    rng, folds, rows = np.random.default_rng([seed, fold]), rows[:, -1], rows[:, :-1]
    learnt, unseen = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
    inputs, nothing = rows.shape[1] - shifts - COLUMNS, np.empty((1, 0), np.float32)
    batches, start = _batches(rows, inputs, learnt, rng), int(rng.integers(2**31))
    design = Design((64, 64), (shifts + FACTORS,), pinball_slope, weight_decay=0.15)
    network = train(batches, updates * bool(len(learnt)), inputs, nothing, start, design)
    checked = rows[rng.permutation(unseen)[:_ROWS_CHECKED]].astype(np.float32)
    write_network(path, _tempered(network, checked) if len(checked) else network, [])


def _batches(
    rows: np.ndarray, inputs: int, learnt: np.ndarray, rng: np.random.Generator
) -> Iterator[Batch]:
    while True:
        for chosen in np.array_split(rng.permutation(learnt), max(1, len(learnt) // _BATCH)):
            batch = rows[chosen].astype(np.float32)
            yield batch[:, :inputs], np.zeros(len(batch), np.int64), batch[:, inputs:]


def _tempered(network: Network, unseen: np.ndarray) -> Network:
    """Shrink a network toward the AR(1) correction, and widen its bands, as unseen rows ask.

    On a few rivers it is surer than it should be.
    """
    inputs, rows = np.hsplit(unseen, [len(network.first)])
    outputs = network.predict(inputs, 0)
    of_gaps = (np.arange(-outputs.shape[1], 0) >= -FACTORS).astype(np.float32)
    trust, widening = min(
        itertools.product(_TRUSTS, _WIDENINGS),
        key=lambda pair: pinball_loss(pair[0] * outputs + pair[1] * of_gaps, rows).mean(),
    )
    bias = trust * network.last_bias + widening * of_gaps
    return replace(network, last=trust * network.last, last_bias=bias)
