"""On a worker: a method's bands for a few catchments, from each case that predicts them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrodask.experiments.case import Case, CatchmentSet
from hydrodask.features.catchment import Series, Site, present_steps
from hydrodask.features.ceiling import flow_ceiling
from hydrodask.fingerprint import quick_fingerprint
from hydrodask.methods.bounds import as_bands
from hydrodask.methods.contract import Fitted, Method, Saved
from hydrodask.methods.updating.errors import Days
from hydrodask.methods.updating.flat_spells import stuck_chances
from hydrodask.scores import LEVELS
from hydrodask.spans import spans_of
from hydrodask.store.axis import day_of_year

Part = tuple[CatchmentSet, Saved | None]  # what a case predicts of a block, and its fit


class Bands(NamedTuple):
    steps: np.ndarray
    flows: np.ndarray  # by (step, level); NaN where there is no band

    def as_days(self, span: range, block: CatchmentSet, site: Site, series: Series) -> Days:
        """Lay the bands out on consecutive steps, which must hold all of theirs."""
        flows = np.full((len(span), self.flows.shape[1]), np.nan, np.float32)
        flows[self.steps - span.start] = self.flows
        within = slice(span.start, span.stop)
        inputs = {name: values[within] for name, values in series.items() if name != "q"}
        days, ceiling = day_of_year(block.split.axis), flow_ceiling(site, series, block.layout)
        moving = series["q_sim" if "q_sim" in series else "precip"]
        stuck = stuck_chances(series["q"], moving, span, block.layout.step_hours)
        return Days(flows, series["q"][within], inputs, days[within], ceiling[within], stuck)


def parts_by_block(
    fits: Sequence[tuple[Case, Fitted | None]], blocks: Sequence[CatchmentSet]
) -> Iterator[list[Part]]:
    targets = [{site.id: site for site in case.targets.sites} for case, _ in fits]
    for block in blocks:
        yield [
            (case.targets.with_sites(sites), saved_for(fitted, sites) if fitted else None)
            for (case, fitted), own in zip(fits, targets, strict=True)
            if (sites := [own[id] for id in block.ids if id in own])
        ]


def saved_for(fitted: Fitted, sites: Sequence[Site]) -> Saved:
    """Cut a fit down to these catchments. Its version then covers only the files that they read."""
    saved = fitted.saved.select(site.id for site in sites)
    if not all(site.id in fitted.writers for site in sites):
        return saved
    lists = {id(tasks): tasks for tasks in (fitted.writers[site.id] for site in sites)}.values()
    files = {task.fingerprint for tasks in lists for task in tasks}
    return replace(saved, version=quick_fingerprint(sorted(files)))


def predicted_bands(
    method: Method,
    parts: Sequence[Part],
    block: CatchmentSet,
    loaded: Mapping[str, Series],
    history: int,
) -> Iterator[Bands]:
    """Yield the bands of each catchment's test steps. `history` is as for `published_steps`."""
    masks = {site.id: block.steps(site, loaded[site.id]).test for site in block.sites}
    shapes = {id: (mask.sum(), len(LEVELS)) for id, mask in masks.items()}
    flows = {id: np.full(shape, np.nan, np.float32) for id, shape in shapes.items()}
    for targets, saved in parts:
        for id, asked, own in quantiles(method, saved, targets, loaded) if saved else ():
            flows[id][asked[masks[id]]] = own
    for site in block.sites:
        steps, own = np.flatnonzero(masks[site.id]), flows.pop(site.id)
        published = published_steps(site, loaded[site.id], history, block.layout.step_hours)
        own[~published[steps]] = np.nan
        yield Bands(steps, own)


def quantiles(
    method: Method,
    saved: Saved,
    targets: CatchmentSet,
    loaded: Mapping[str, Series],
    validation: bool = False,
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each catchment's id, a mask of the steps that this case predicts, and their flows.

    With `validation`, those are the steps of that period in place of the test's.
    """
    if validation:
        period = targets.split.mask(targets.split.validation)
        masks = {id: period & present_steps(loaded[id]) for id in targets.ids}
    else:
        masks = {site.id: targets.steps(site, loaded[site.id]).test for site in targets.sites}
    if sites := [site for site in targets.sites if masks[site.id].any()]:
        steps = np.flatnonzero(np.any(list(masks.values()), axis=0))
        show = targets.to_validate if validation else targets.to_predict
        shown = [show(site, loaded[site.id]) for site in sites]
        for one, flows in zip(shown, method.predict(saved, shown, steps), strict=True):
            mask, wanted = masks[one.id], masks[one.id][steps]
            flows = flows if wanted.all() else flows[wanted]
            yield one.id, mask, as_bands(flows, one, mask, method.drifts(saved, one.layout))


def published_steps(site: Site, series: Series, history: int, step_hours: float) -> np.ndarray:
    """Mark the steps that get a band from a method that reads `history` steps before each.

    A record that breaks off for a year starts anew.
    """
    present, end = present_steps(series), -np.inf
    published = present & site.settled(len(present))
    for start, stop in spans_of(present):
        if (start - end) * step_hours >= 365 * 24:
            published[start : start + history] = False
        end = stop
    return published
