"""On a worker: a method's bands on days that it did not learn from."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site
from hydrodask.methods.contract import Method
from hydrodask.methods.updating.errors import Days
from hydrodask.pipeline.bands import Bands, Part, quantiles
from hydrodask.scores import LEVELS


def unseen_bands(
    method: Method, parts: Sequence[Part], loaded: Mapping[str, Series]
) -> Iterator[Bands]:
    """Yield each catchment's: on the first part's validation days, and all that others predict."""
    pieces: dict[str, list[Bands]] = {id: [] for id in loaded}
    for number, (targets, saved) in enumerate(parts):
        assert saved
        for id, mask, flows in quantiles(method, saved, targets, loaded, validation=not number):
            pieces[id].append(Bands(np.flatnonzero(mask), flows))
    nothing = Bands(np.empty(0, int), np.empty((0, len(LEVELS)), np.float32))
    for id in loaded:
        yield Bands(*map(np.concatenate, zip(nothing, *pieces.pop(id), strict=True)))


def out_of_sample(
    method: Method, parts: Sequence[Part]
) -> Iterator[tuple[Site, range, Days, np.ndarray]]:
    """Yield each catchment's unseen days with their bands, and all flows that may be learnt from.

    No test flow is among either.
    """
    block: CatchmentSet = parts[0][0]
    loaded = {site.id: series for site, series in block.series()}
    for site, bands in zip(block.sites, unseen_bands(method, parts, loaded), strict=True):
        span = range(bands.steps.min(), bands.steps.max() + 1) if len(bands.steps) else range(0)
        q = block.to_fit(site, loaded[site.id]).q
        days = bands.as_days(span, block, site, loaded[site.id] | {"q": q})
        yield site, span, days, q[q >= 0]
