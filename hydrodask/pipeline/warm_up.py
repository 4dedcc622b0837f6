"""Finding the steps that get no band, because the state of the catchment is not known yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hydrodask.config.forecast import GrpSettings
from hydrodask.config.tables import ModelSettings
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
) -> list[AnySite]:
    """The sites, each with the warm-up and the recovery from gaps that fall on the test steps."""
    if model.is_external:
        return list(sites)
    position, tasks = {id: number for number, id in enumerate(data.ids)}, []
    for first in range(0, len(sites), CHUNK):
        block = sites[first : first + CHUNK]
        args = (data.path, [position[site.id] for site in block], block, model, split)
        tasks.append(Task("warm-up", f"warm-up-{first}", unsettled_block, args))
    found = [spans for block in runner.run(tasks) for spans in block]
    return [replace(s, unsettled=as_spans(spans)) for s, spans in zip(sites, found, strict=True)]


def unsettled_block(
    data: Path, positions: list[int], sites: Sequence[Site], model: ModelSettings, split: Split
) -> list[Spans]:
    raws = read_raw(data, positions, model)
    return [_unsettled(raw, site, model, split) for raw, site in zip(raws, sites, strict=True)]


def _unsettled(raw: forcing.Series, site: Site, model: ModelSettings, split: Split) -> Spans:
    present, year = forcing.complete(raw, model, site.oudin), steps_a_year(split.axis)
    record, unsettled = forcing.span(present), np.zeros(len(present), bool)
    reach = split.test.start - LONGEST_YEARS * year
    if reach > record.start and present[reach : min(record.stop, split.test.stop)].all():
        return ()  # the start and every gap lie too far back to matter
    if isinstance(model, GrpSettings):
        weather = grp_weather(raw, site, split.axis, record)
        unsettled[record] = unsettled_steps(
            lambda other: open_loop_flow(other, site, model), weather, present[record], year
        )
    elif model.is_run:
        weather = forcing.gapless_weather(raw, site, model, day_of_year(split.axis), record)
        unsettled[record] = unsettled_steps(
            lambda other: _daily_flow(other, site, model), weather, present[record], year
        )
        unsettled |= present & ~forcing.simulated_steps(raw, model, site.oudin)
    else:
        unsettled = forcing.recovering(present, _NETWORK_RECOVERY_DAYS)
    unsettled[record.start : site.warm_up] = True
    return spans_of(unsettled & present & split.mask(split.test))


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
