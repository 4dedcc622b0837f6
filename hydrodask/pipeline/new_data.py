"""Whether the data given to `predict` suits the study, and is long enough to get past a warm-up."""

from typing import ClassVar, Self

import numpy as np

from hydrodask.config.schema import Config
from hydrodask.errors import InputError
from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import SPREAD, Site
from hydrodask.ingestion.studied import Studied
from hydrodask.models.settling import LONGEST_YEARS
from hydrodask.periods import Split
from hydrodask.readers.options import ReadOptions
from hydrodask.readers.tables.dates import DAY
from hydrodask.readers.units import UNKNOWN
from hydrodask.spans import Spans, mask_of
from hydrodask.store.axis import date_of, offset_of, steps_a_year
from hydrodask.store.catchments import CatchmentStore
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import read_table


class DailyOptions(ReadOptions):
    """Of a daily study's new data, which may be a single day, or shorter steps to make days of."""

    known_step: ClassVar[int | None] = DAY
    study_zone: str | None = None

    @property
    def day_zone(self) -> str | None:
        return self.study_zone or self.timezone

    @classmethod
    def of(cls, options: ReadOptions, studied: ReadOptions) -> Self:
        """The study's day holds even where new options replace the study's."""
        starts = studied.day_starts if options.day_starts is None else options.day_starts
        day = {"day_starts": starts, "study_zone": studied.timezone}
        return cls.model_validate(dict(options) | day)


def studied_options(study: StudyFolder) -> ReadOptions:
    return ReadOptions.model_validate(study.manifest()["config"]["input"])


def as_studied(study: StudyFolder, config: Config, studied: CatchmentSet) -> Studied:
    """Return what the study can tell the reader of its new data."""
    areas = dict.fromkeys(read_table(study.table("catchments"))["catchment"], np.nan)
    areas |= {site.id: site.area for site in studied.sites}
    is_one_river = len(studied.sites) == 1 and not config.experiment.holds_out_gauges
    unit = "" if studied.layout.is_archive else studied.layout.unit
    river, headers = (
        studied.ids[0] if is_one_river else "",
        study.manifest().get("flow_headers", ()),
    )
    return Studied(areas, river, unit, study.given_unit(), tuple(headers), study.simulation)


def check_flow_unit(store: CatchmentStore, studied: CatchmentSet) -> None:
    """Files are read in the study's unit, but a store has its own."""
    ours, theirs = (unit or "mm" for unit in (studied.layout.unit, store.flow_unit))
    if ours != theirs:
        raise InputError(
            f"The study's flows are in {ours}, and those of {store.path} in {theirs}. Give the "
            "files from which that store was made."
        )


def check_new_data(store: CatchmentStore, studied: CatchmentSet) -> None:
    layout, source, archive = studied.layout, studied.source, store.archive
    if bool(archive) != layout.is_archive:
        kinds = ["a forecast archive (with a column `issued`)", "a record without times of issue"]
        ours, theirs = kinds if layout.is_archive else kinds[::-1]
        raise InputError(f"The study learnt from {ours}, and the new data is {theirs}.")
    if archive and (
        len({layout.unit, archive.unit} - {UNKNOWN}) > 1 or archive.is_level > layout.is_level
    ):
        raise InputError(
            f"The study's unit is {layout.unit}, and the new data has "
            f"{'water levels' if archive.is_level else 'flows'} in {archive.unit}. Convert them, "
            "or correct input.units."
        )
    if archive and bool(store.members) != (SPREAD in layout.series):
        kinds = ["an ensemble", "single forecasts"]
        ours, theirs = kinds[::-1] if store.members else kinds
        raise InputError(f"The study learnt the errors of {ours}, and the new data has {theirs}.")
    if archive and not set(source.hours) & set(archive.leads):
        leads = ", ".join(f"{lead:g}" for lead in source.hours)
        raise InputError(f"The new data has no forecast at the study's leads ({leads} h).")
    if store.step_hours != layout.step_hours:
        raise InputError(
            f"The study has steps of {layout.step_hours:g} h, and the new data of "
            f"{store.step_hours:g} h. Resample it, or ingest it as days with day_starts = 0."
        )
    if not archive and (source.given_series or source.reads_gauge):
        check_flow_unit(store, studied)
    source.check_data(store)
    if absent := [name for name in layout.forcing if name not in source.layout(store).series]:
        raise InputError(f"The study learnt from {', '.join(absent)}, which the new data lacks.")


def learnt_from(studied: CatchmentSet, new: CatchmentSet) -> dict[str, int]:
    """Return the first training step on the new axis, where the forcing starts as the study's."""
    if (offset := offset_of(new.split.axis, studied.split.axis)) is None:
        return {}
    starts = {site.id: site.warm_up - studied.split.warm_up - offset for site in studied.sites}
    same = (site for site in new.sites if site.warm_up - new.split.warm_up == starts.get(site.id))
    return {site.id: studied.split.train.start - offset for site in same}


def all_warm_up(
    site: Site, forced: Spans, split: Split, history: int, studied: CatchmentSet, known: bool
) -> str:
    """Say why none of the steps asked for can get a band; nothing if some can, or none is forced.

    Every method reads at least `history` steps before one that it predicts. A site is
    `known` if the study has its record.
    """
    axis, record = split.axis, studied.split.axis
    asked = mask_of(forced, axis.length) & split.mask(split.test)
    asked[: site.first_new] = False
    first, start, year = int(asked.argmax()), forced[0][0], steps_a_year(axis)
    if not asked.any() or (asked & site.settled(axis.length))[start + history :].any():
        return ""
    what, needed = (
        ("forcing", max(year, history)) if studied.source.has_warm_up else ("q_sim", history)
    )
    cause, cure = "all its steps are warm-up", f"give {what} from"
    if first - start >= needed:
        needed = LONGEST_YEARS * year
        cause = "the model's stores are still unknown, after the start of the forcing or a gap"
        cure = "give a longer unbroken record; it is enough to start on"
    reason = f"{cause}. To predict {date_of(axis, first)}, {cure} {date_of(axis, first - needed)}"
    offset = offset_of(axis, record)
    if offset is not None and offset + start > record.length and known:
        reason += (
            f", or from {date_of(record, record.length)}, where it is joined to the study's record"
        )
    return reason
