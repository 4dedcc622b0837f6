"""Screening: reading every catchment once, to see whether it is usable and to describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrodask.features.catchment import FORCING, RAIN_FILLED, Series, Site
from hydrodask.features.climate import climate_indices
from hydrodask.fingerprint import fingerprint
from hydrodask.periods import WARM_UP_DAYS, Period, Split
from hydrodask.readers.suspicions import plain_fault
from hydrodask.runner import Runner
from hydrodask.sources.contract import Source, with_pet
from hydrodask.sources.further_forcing import refuse_flow, too_little
from hydrodask.sources.limits import Screening
from hydrodask.spans import Spans, extent, spans_of
from hydrodask.store.axis import date_of, day_of_year, steps_of
from hydrodask.store.catchments import CHUNK, CatchmentStore
from hydrodask.store.tables import Row
from hydrodask.tasks import Task

_SECONDS_A_STEP = 3e-6  # of one core


@dataclass(frozen=True)
class Rules:
    source: Source
    split: Split
    limits: Screening | None  # None for new data, from which nothing is learnt
    train: Period  # the study's
    oudin: bool = False  # for a new catchment: parameters fitted to Oudin's PET suit no other
    keep_suspect: bool = False


class Verdict(NamedTuple):
    reasons: list[str]  # why it is not usable at each lead; empty text where it is
    site: Site | None = None  # if it is usable at any
    calibration_hash: str = ""  # of all that calibration reads
    forced: Spans = ()  # of new data: the steps that can be simulated

    @property
    def reason(self) -> str:
        return "" if self.site else self.reasons[0]


def screen(
    runner: Runner,
    store: CatchmentStore,
    ids: Sequence[str],
    rules: Rules,
    known: Mapping[str, Site],
) -> dict[str, Verdict]:
    """Judge each catchment. Those already `known` from a study keep their description."""
    runner.executor.expect(len(ids) * store.axis.length * len(rules.source.leads) * _SECONDS_A_STEP)
    table = store.attributes().assign(position=range(len(store.ids))).loc[list(ids)]
    rows = [
        row | {"known": known.get(row["catchment"])}
        for row in table.reset_index().to_dict("records")
    ]
    # The stage keeps its released name, which `Study.stages` shows.
    tasks = [
        Task("survey", f"survey-{n}", screen_block, (store.path, rows[n : n + CHUNK], rules))
        for n in range(0, len(rows), CHUNK)
    ]
    return dict(zip(ids, (one for block in runner.afresh(tasks) for one in block), strict=True))


def screen_block(data: Path, rows: Sequence[Row], rules: Rules) -> list[Verdict]:
    store, positions = CatchmentStore(data), [row["position"] for row in rows]
    if RAIN_FILLED in store.variables:
        filled = store.read(positions, [RAIN_FILLED])[RAIN_FILLED] == 1
        rows = [row | {"gaps": spans_of(own)} for row, own in zip(rows, filled, strict=True)]
    each = zip(rows, rules.source.read(store, positions), store.hypsometry(positions), strict=True)
    return [_judge(row, raw, curve, store.descriptors, rules) for row, raw, curve in each]


def _judge(
    row: Row, raw: Series, curve: np.ndarray, descriptors: Sequence[str], rules: Rules
) -> Verdict:
    source, split, limits = rules.source, rules.split, rules.limits
    site = row["known"] or _from_attributes(row, curve, descriptors, rules.oudin)
    oudin = source.uses_oudin(raw, site.oudin)
    lake = (
        "a lake (screening.keep_lakes)" if row["lake"] and limits and not limits.keep_lakes else ""
    )
    fault = "" if rules.keep_suspect else _plain_fault(row["suspect"], split)
    if reason := row["problem"] or lake or fault or source.missing_inputs(raw, oudin, site.lat):
        return Verdict([reason] * len(source.leads))
    forced = source.forced_steps(raw, oudin)
    warm_up = extent(forced).start + split.warm_up * source.has_warm_up
    site = replace(site, oudin=oudin, warm_up=warm_up, position=row["position"])
    site = replace(site, unknown_rain=row.get("gaps", ()))
    reasons = source.exclusions(raw, site, split, limits) if limits else [""] * len(source.leads)
    if all(reasons):
        return Verdict(reasons)
    further, train = source.further_forcing, split.mask(split.train)
    if not row["known"]:
        reference = split.train or _reference(extent(forced), split, rules.train)
        most = limits.max_missing_forcing if limits else 1
        if reason := too_little(raw, further, forced & split.mask(reference), most):
            return Verdict([reason] * len(source.leads))
        site = _with_climate(replace(site, reference=reference), raw, source, split)
    if further:
        refuse_flow(raw, further, train, site.id)
        site = replace(site, further_hash=fingerprint([raw[name] for name in further]))
    inputs, q = source.input_hash(raw), raw["q"]
    # A forecast starts from flows of any period.
    readable = q if source.is_forecast else q[train | split.mask(split.validation)]
    site = replace(site, data=fingerprint(inputs, readable), flow_hash=fingerprint(q))
    site = replace(site, rows=int((source.usable_steps(raw, site) & train).sum()))
    calibration_hash = fingerprint(inputs, q[split.calibration_mask])
    return Verdict(reasons, site, calibration_hash, () if limits else spans_of(forced))


def _plain_fault(suspect: str, split: Split) -> str:
    periods = filter(None, (split.train, split.validation)) if suspect else ()
    learnt = [(date_of(split.axis, own[0])[:10], date_of(split.axis, own[-1])) for own in periods]
    return plain_fault(suspect, learnt)


def _from_attributes(row: Row, curve: np.ndarray, descriptors: Sequence[str], oudin: bool) -> Site:
    return Site(
        id=row["catchment"],
        **{name: row[name] for name in ("name", "lat", "lon", "area", "region")},
        descriptors={name: float(row[name]) for name in descriptors},
        hypsometry=curve.tolist() if np.isfinite(curve).all() else None,
        oudin=oudin,
        annual_snowfall=np.nan,
        warm_up=0,
        rows=0,
        data="",
        southern=bool(row["lat"] < 0),
    )


def _with_climate(site: Site, raw: Series, source: Source, split: Split) -> Site:
    """Describe the forcing of the site's reference steps. No flow is read."""
    steps, series = split.mask(site.reference), with_pet(raw, site, split.axis)
    forcing, days = {name: series[name][steps] for name in FORCING}, day_of_year(split.axis)[steps]
    descriptors = climate_indices(**forcing, day_of_year=days) | site.descriptors
    return source.described(replace(site, descriptors=descriptors), forcing, days)


def _reference(record: slice, split: Split, train: Period) -> range:
    """Return the steps that stand for a new catchment's climate, after a year of warm-up.

    They are those of the study's training period if the record has half of it, or else all.
    """
    start = record.start + min(WARM_UP_DAYS, (record.stop - record.start) // 2)
    steps = steps_of(split.axis, train)
    shared = range(max(start, steps.start), min(record.stop, steps.stop))
    return shared if 2 * len(shared) > (train[1] - train[0]).days else range(start, record.stop)


def usable_sites(verdicts: Mapping[str, Verdict], descriptors: Sequence[str]) -> list[Site]:
    """Return the sites that are usable, each with just these descriptors."""
    return [
        site.changed(descriptors={name: site.descriptors.get(name, np.nan) for name in descriptors})
        for site in (verdict.site for verdict in verdicts.values())
        if site
    ]
