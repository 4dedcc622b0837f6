"""The search for one gauge under two ids, during an ingest. Only tasks read the series."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hydrodask.readers.duplicates import Match, candidate_pairs, match
from hydrodask.readers.staging import Parked, Receipt
from hydrodask.readers.tables.table import listed
from hydrodask.store.axis import date_of
from hydrodask.store.catchments import TimeAxis

_PAIRS_A_TASK = 256
_NAMED = 5


def flag_duplicates(
    receipts: Mapping[str, Receipt],
    axis: TimeAxis,
    run: Callable[[Sequence[tuple[Any, ...]]], list[Any]],
) -> list[list[str]]:
    """Return the ids of each gauge that has several, and add a suspicion to their receipts.

    `run` turns calls, each a function and its arguments, into their results.
    """
    gauged = [(id, r.parked, r.signature) for id, r in receipts.items() if r.parked and r.signature]
    pairs = candidate_pairs([signature for _, _, signature in gauged]).tolist()
    records = [(gauged[one][1], gauged[other][1]) for one, other in pairs]
    calls = [
        (_compare, records[first : first + _PAIRS_A_TASK], axis)
        for first in range(0, len(records), _PAIRS_A_TASK)
    ]
    matches = [found for task in run(calls) for found in task] if calls else []
    copies = [(*pair, found) for pair, found in zip(pairs, matches, strict=True) if found]
    if not copies:
        return []
    from scipy.sparse import coo_array  # slow to import, and seldom needed
    from scipy.sparse.csgraph import connected_components

    ids, evidence = [id for id, _, _ in gauged], {}
    for one, other, found in reversed(copies):  # the closest copy comes first, and stands
        evidence[one] = _in_words(found, found.ratio, ids[other], axis)
        evidence[other] = _in_words(found, 1 / found.ratio, ids[one], axis)
    ones, others, _ = zip(*copies, strict=True)
    links = coo_array((np.ones(len(copies)), (ones, others)), shape=(len(ids), len(ids)))
    _, labels = connected_components(links, directed=False)
    groups: dict[int, list[str]] = {}
    for position in sorted(evidence):
        groups.setdefault(labels[position], []).append(ids[position])
    for position, words in evidence.items():
        group = groups[labels[position]]
        named = [id for id in group[: _NAMED + 1] if id != ids[position]][:_NAMED]
        more = f" and {rest} more" if (rest := len(group) - 1 - len(named)) else ""
        receipts[ids[position]].suspect.append(
            f"may be the same gauge as {listed(named, _NAMED)}{more}: {words}"
        )
    return list(groups.values())


def _compare(pairs: Sequence[tuple[Parked, Parked]], axis: TimeAxis) -> list[Match | None]:
    return [
        match(*(record.on_axis("q", axis.start, axis.step, axis.length) for record in pair))
        for pair in pairs
    ]


def _in_words(found: Match, ratio: float, other: str, axis: TimeAxis) -> str:
    first, last = date_of(axis, found.first), date_of(axis, found.last)
    relation = "equals" if abs(ratio - 1) < 0.005 else f"is {ratio:.3g} times"
    return f"q {relation} that of {other!r} between {first} and {last}"
