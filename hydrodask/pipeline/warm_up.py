"""Finding the steps that get no band, because the state of the catchment is not known yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from hydrodask.config.forecast import GrpSettings
from hydrodask.config.tables import NO_MODEL, ModelSettings
from hydrodask.features.catchment import Catchment, Site
from hydrodask.features.ungauged import UngaugedSite
from hydrodask.methods.tasks import Task
from hydrodask.models import MODELS
from hydrodask.models.settling import LONGEST_YEARS, Weather, unsettled_steps
from hydrodask.pipeline import forcing
from hydrodask.pipeline.forecast.series import grp_weather, open_loop_flow
from hydrodask.pipeline.periods import Split, day_of_year, steps_a_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import read_raw
from hydrodask.spans import Spans, as_spans, spans_of
from hydrodask.store.catchments import CHUNK, CatchmentStore

AnySite = TypeVar("AnySite", bound=Site)
# With no model to ask, a network gets as long after a gap as it reads before a window by default.
_NETWORK_RECOVERY_DAYS = 180


def with_unsettled_steps(
    runner: Runner,
    data: CatchmentStore,
    sites: Sequence[AnySite],
    model: ModelSettings,
    split: Split,
    learnt_from: Mapping[str, int] | None = None,
) -> list[AnySite]:
    """The sites, each with the warm-up and the recovery from gaps that fall on the test steps.

    A run that starts where the study's did is the very run whose errors were learnt, so its start
    does not count against the steps from the first of training. `learnt_from` gives that step for
    each such catchment. It defaults to all of them, as in a study.
    """
    if model.is_external:
        return list(sites)
    if learnt_from is None:
        learnt_from = {site.id: split.train.start for site in sites}
    position, tasks = {id: number for number, id in enumerate(data.ids)}, []
    for first in range(0, len(sites), CHUNK):
        block = sites[first : first + CHUNK]
        learnt = [learnt_from.get(site.id, split.axis.length) for site in block]
        args = (data.path, [position[site.id] for site in block], block, learnt, model, split)
        tasks.append(Task("warm-up", f"warm-up-{first}", unsettled_block, args))
    found = [spans for block in runner.run(tasks) for spans in block]
    return [replace(s, unsettled=as_spans(spans)) for s, spans in zip(sites, found, strict=True)]


def unsettled_block(
    data: Path,
    positions: list[int],
    sites: Sequence[Site],
    learnt_from: Sequence[int],
    model: ModelSettings,
    split: Split,
) -> list[Spans]:
    each = zip(read_raw(data, positions, model), sites, learnt_from, strict=True)
    return [_unsettled(raw, site, learnt, model, split) for raw, site, learnt in each]


def _unsettled(
    raw: forcing.Series, site: Site, learnt_from: int, model: ModelSettings, split: Split
) -> Spans:
    present, year = forcing.complete(raw, model, site.oudin), steps_a_year(split.axis)
    record, asked = forcing.span(present), present & split.mask(split.test)
    reach = split.test.start - LONGEST_YEARS * year
    if reach > record.start and present[reach : min(record.stop, split.test.stop)].all():
        return ()  # the start and every gap lie too far back to matter
    if model.name == NO_MODEL:
        unsettled = forcing.recovering(present, _NETWORK_RECOVERY_DAYS)
    else:
        if isinstance(model, GrpSettings):
            weather = grp_weather(raw, site, split.axis, record)
            flow_of = partial(open_loop_flow, site=site, model=model)
        else:
            weather = forcing.gapless_weather(raw, site, model, day_of_year(split.axis), record)
            flow_of = partial(_daily_flow, site=site, model=model)
        unsettled = ~forcing.simulated_steps(raw, model, site.oudin)
        early = np.arange(len(present)) < max(learnt_from, record.start + year)
        for steps, with_past in ((asked & early, True), (asked & ~early, False)):
            if steps.any():
                unknown = unsettled_steps(flow_of, weather, present[record], year, with_past)
                unsettled[record] |= unknown & steps[record]
    unsettled[record.start : site.warm_up] = True
    return spans_of(unsettled & asked)


def _daily_flow(weather: Weather, site: Site, model: ModelSettings) -> np.ndarray:
    sets: list[Mapping[str, float]] = [site.parameters]
    if isinstance(site, UngaugedSite):
        sets = [donor.parameters for donor in site.donors]
    water = forcing.run_snow(weather, site, model).get("water", weather["precip"])
    return np.mean([MODELS[model.name].run(p, water, weather["pet"])["q_sim"] for p in sets], 0)


def published_steps(catchment: Catchment, history: int) -> np.ndarray:
    """The steps that get a band from a method that reads `history` steps before each.

    A record that breaks off for a year starts anew.
    """
    published, end = catchment.settled, -np.inf
    for start, stop in spans_of(catchment.present):
        if (start - end) * catchment.layout.step_hours >= 365 * 24:
            published[start : start + history] = False
        end = stop
    return published
