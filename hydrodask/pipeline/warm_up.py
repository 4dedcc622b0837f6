"""Finding the steps that get no band, because the state of the catchment is not known yet."""

from collections.abc import Mapping, Sequence

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.experiments.contract import Screened
from hydrodask.features.catchment import Series, Site
from hydrodask.models.settling import LONGEST_YEARS, recovering, unsettled_steps
from hydrodask.periods import Split
from hydrodask.runner import Runner
from hydrodask.sources.contract import Source
from hydrodask.spans import Spans, as_spans, extent, mask_of, spans_of
from hydrodask.store.axis import steps_a_year
from hydrodask.tasks import Task

# With no model to ask, a network gets as long after a gap as it reads before a window by default.
_RECOVERY_DAYS = 180


def with_warm_up(runner: Runner, screened: Screened, learnt_from: Mapping[str, int]) -> Screened:
    """Give each site the warm-up and the recovery from gaps that fall on its test steps.

    A run that starts where the study's did is the very run whose errors were learnt, so its start
    does not count against the steps from the first of training. `learnt_from` gives that step for
    each such catchment.
    """
    catchments, never = screened.catchments, screened.store.axis.length
    if not catchments.source.has_warm_up:
        return screened
    tasks = [
        Task(
            "warm-up",
            f"warm-up-{n}",
            unsettled_block,
            (b, [learnt_from.get(id, never) for id in b.ids]),
        )
        for n, b in enumerate(catchments.blocks())
    ]
    each = zip(catchments.sites, (one for block in runner.run(tasks) for one in block), strict=True)
    return screened.with_sites(site.changed(unsettled=as_spans(spans)) for site, spans in each)


def unsettled_block(block: CatchmentSet, learnt_from: Sequence[int]) -> list[Spans]:
    each = zip(block.raw(), learnt_from, strict=True)
    return [unsettled_spans(block.source, raw, s, block.split, step) for (s, raw), step in each]


def unsettled_spans(
    source: Source, raw: Series, site: Site, split: Split, learnt_from: int
) -> Spans:
    forced, year = source.forced_steps(raw, site.oudin), steps_a_year(split.axis)
    record, asked = extent(forced), forced & split.mask(split.with_lead_in)
    reach = split.with_lead_in.start - LONGEST_YEARS * year
    # With a model, the bands allow for unknown rain. With none, it is a gap like any other.
    known = forced if source.parameters else forced & ~mask_of(site.unknown_rain, len(forced))
    if reach > record.start and known[reach : min(record.stop, split.test.stop)].all():
        return ()  # the start and every gap lie too far back to matter
    if rerun := source.rerun(raw, site, split.axis):
        weather, flow_of = rerun
        unsettled = ~source.simulated_steps(raw, site.oudin)
        early = np.arange(len(forced)) < max(learnt_from, record.start + year)
        for steps, with_past in ((asked & early, True), (asked & ~early, False)):
            if steps.any():
                unknown = unsettled_steps(flow_of, weather, forced[record], year, with_past)
                unsettled[record] |= unknown & steps[record]
    else:
        unsettled = ~known | recovering(known, _RECOVERY_DAYS * 86400 // split.axis.step)
    unsettled[record.start : site.warm_up] = True
    return spans_of(unsettled & asked)
