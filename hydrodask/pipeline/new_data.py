"""Screening the data given to `predict`: which catchments it can drive, and why not the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hydrodask.config.tables import GRP, ModelSettings
from hydrodask.errors import InputError
from hydrodask.features.catchment import Layout, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.tasks import Task
from hydrodask.models.settling import LONGEST_YEARS
from hydrodask.pipeline import forcing, screening
from hydrodask.pipeline.history import Record
from hydrodask.pipeline.periods import Split, date_of, steps_a_year
from hydrodask.pipeline.runner import Runner
from hydrodask.pipeline.survey import check_data, read_raw
from hydrodask.spans import Spans, as_spans, mask_of, spans_of
from hydrodask.store.catchments import CHUNK, CatchmentStore


@dataclass(frozen=True)
class Screened:
    sites: list[Site]  # those kept
    reasons: dict[str, str]  # for every catchment asked for; empty if it is kept
    forced: Mapping[str, Spans]  # the steps with forcing, or with an external simulation

    def keeping(self, sites: Sequence[Site], reasons: Mapping[str, str], data: Path) -> "Screened":
        """With more catchments set aside. Refuses `data` if none is left."""
        reasons = self.reasons | dict(reasons)
        if not (kept := [site for site in sites if not reasons[site.id]]):
            shown = [f"  {id}: {reason}" for id, reason in list(reasons.items())[:10]]
            raise InputError("\n".join([f"No catchment of {data} can be predicted:", *shown]))
        return replace(self, sites=kept, reasons=reasons)


def check_new_data(store: CatchmentStore, layout: Layout, model: ModelSettings) -> None:
    if store.step_hours != layout.step_hours:
        raise InputError(
            f"The study has steps of {layout.step_hours:g} h, and the new data of "
            f"{store.step_hours:g} h."
        )
    check_data(store, model, observed=False)
    computed = () if model.is_external else ("pet",)
    if absent := [n for n in layout.forcing if n not in (*store.variables, *computed)]:
        raise InputError(f"The study learnt from {', '.join(absent)}, which the new data lacks.")


def screen(
    runner: Runner,
    store: CatchmentStore,
    sites: Sequence[Site],
    reasons: Mapping[str, str],
    model: ModelSettings,
) -> Screened:
    """The sites with the new data's fingerprints and warm-up. `reasons` rule some out already."""
    by_id, position = {s.id: s for s in sites}, {id: n for n, id in enumerate(store.ids)}
    wanted = [(position[id], by_id[id]) for id, reason in reasons.items() if not reason]
    tasks = [
        Task("survey", f"survey-{n}", inspect_block, (store.path, wanted[n : n + CHUNK], model))
        for n in range(0, len(wanted), CHUNK)
    ]
    found = [one for block in runner.afresh(tasks) for one in block]
    kept, reasons, forced = [], dict(reasons), {}
    for (_, site), (reason, oudin, data, spans) in zip(wanted, found, strict=True):
        reasons[site.id] = reason
        if not reason:
            forced[site.id] = as_spans(spans)
            warm_up = 0 if model.is_external else spans[0][0] + steps_a_year(store.axis)
            kept.append(replace(site, oudin=oudin, data=data, warm_up=warm_up))
    if switched := sum(site.oudin != by_id[site.id].oudin for site in kept):
        runner.monitor.note(
            f"{switched} catchments were calibrated on the data's own PET. The new data has none "
            "for them, so Oudin's is used."
        )
    return Screened(kept, reasons, forced)


def inspect_block(
    path: Path, wanted: Sequence[tuple[int, Site]], model: ModelSettings
) -> list[tuple[str, bool, str, Spans]]:
    results = []
    for (_, site), raw in zip(wanted, read_raw(path, [at for at, _ in wanted], model), strict=True):
        oudin = not model.is_external and (site.oudin or bool(np.isnan(raw["pet"]).all()))
        fault = screening.forcing_fault(raw, model, oudin, site.lat)
        is_archive = raw.get("q_sim", raw["q"]).ndim > 1
        read = [v for name, v in raw.items() if name != "q" or is_archive or model.name == GRP]
        forced = () if is_archive else spans_of(forcing.complete(raw, model, oudin))
        results.append((fault, oudin, fingerprint(read), forced))
    return results


def all_warm_up(site: Site, forced: Spans, split: Split, history: int, record: Record) -> str:
    """Why none of the steps asked for can get a band; empty if some can, or none has forcing.

    Every method reads at least `history` steps before one that it predicts.
    """
    axis, model = split.axis, record.model
    asked = mask_of(forced, axis.length) & split.mask(split.test)
    asked[: site.first_new] = False
    if not asked.any():
        return ""
    first, start, year = int(asked.argmax()), forced[0][0], steps_a_year(axis)
    if (asked & site.settled(axis.length))[start + history :].any():
        return ""
    what, needed = ("q_sim", history) if model.is_external else ("forcing", max(year, history))
    cause, cure = "all its steps are warm-up", f"give {what} from"
    if first - start >= needed:
        needed = LONGEST_YEARS * year
        cause = "the model's stores are still unknown, after the start of the forcing or a gap"
        cure = "give a longer unbroken record; it is enough to start on"
    reason = f"{cause}. To predict {date_of(axis, first)}, {cure} {date_of(axis, first - needed)}"
    offset = record.offset_of(axis)
    if offset is not None and offset + start > record.axis.length and record.holds(site.id):
        follows = date_of(record.axis, record.axis.length)
        reason += f", or from {follows}, where it is joined to the study's record"
    return reason
