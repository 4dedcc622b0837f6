"""On a worker: simulating each member, giving it the model's own error, and mixing them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site
from hydrodask.methods.bounds import as_bands
from hydrodask.methods.contract import STEPS_A_TASK, Method, Saved
from hydrodask.methods.needs import Needs
from hydrodask.methods.traces.normal_scores import scores_of
from hydrodask.methods.updating.errors import Days
from hydrodask.methods.updating.updater import Updated, Updater
from hydrodask.periods import Split
from hydrodask.pipeline.bands import Bands, published_steps
from hydrodask.pipeline.forecast.members import days_ahead, from_step, member_run
from hydrodask.pipeline.forecast.weather import Weather
from hydrodask.pipeline.predict import Issued, as_stored, score_rows
from hydrodask.pipeline.record import Ranges, shares_outside
from hydrodask.pipeline.unknown_rain import UnknownRain
from hydrodask.readers.members import mean_of
from hydrodask.scores import LEVELS
from hydrodask.scores.mixture import mixed_quantiles
from hydrodask.store.axis import date_of
from hydrodask.store.results import ResultStore
from hydrodask.store.tables import Row

_HIGH_FLOW = 0.95  # the share of the record's flows below the threshold that charts start with
# A method is shown this many times the history that it needs, so that its long means have settled.
_HISTORIES = 10


@dataclass(frozen=True)
class Forecaster:
    """A fitted method, and where its forecasts go."""

    label: str
    method: Method
    saved: Saved
    updater: Updater
    history: int  # the steps that it reads before one that it predicts
    needs: Needs
    store: ResultStore
    members: ResultStore  # for traces: the normal score of each member's median in the mixture


def reasons_block(block: CatchmentSet, weather: Weather, history: int) -> list[str]:
    """Say why each catchment can get no forecast; nothing where it can."""
    reasons, issue = [], block.split.test.start
    for one in weather.members(block):
        if isinstance(one, str):
            reasons.append(one)
            continue
        site, series = one[0].changed(first_new=0), member_run(block, *one)
        gaps = block.further_gaps(series) if block.reads_further else {}
        if lacking := [name for name, steps in gaps.items() if steps[issue]]:
            reasons.append(
                f"{' and '.join(lacking)} has a gap shortly before "
                f"{date_of(block.split.axis, issue)}: fill it, or leave out methods that read it"
            )
            continue
        ready = published_steps(site, series, history, 24)[issue - 1 : issue + 1].all()
        reasons.append(
            ""
            if ready
            else f"its state on {date_of(block.split.axis, issue)} is not known yet, after the "
            "start of the data or a gap in it: give unbroken days from the study's record on"
        )
    return reasons


def forecast_block(
    block: CatchmentSet,
    weather: Weather,
    forecasters: Sequence[Forecaster],
    simulation: ResultStore,
    row: int,
    ranges: Mapping[str, Ranges],
    seed: int,
) -> list[Row]:
    """Write the block's chunks at `row`, and return what the tables say of each catchment."""
    days, results, shown, kept = block.split.test, [], [], []
    for one in weather.members(block):
        assert not isinstance(one, str), one
        site, whole = one[0].changed(first_new=0), member_run(block, *one)
        members = list(days_ahead(block, *one, whole))
        ahead = {name: np.array([own[name] for own in members]) for name in whole}
        served = np.isfinite(ahead["q_sim"] if "q_sim" in ahead else ahead["precip"])
        outside = shares_outside(
            {name: own[served] for name, own in ahead.items()}, ranges[site.id]
        )
        rain = UnknownRain.of(block, site, whole)
        mixtures = [_mixed(own, block, site, whole, members, rain) for own in forecasters]
        updates = [updated for updated, _ in mixtures]
        q, columns = whole["q"], block.columns(site)
        no_climatology = q[:0]  # new data has no training period
        scores = {
            own.label: score_rows(
                columns, _issued(updated, days), q, no_climatology, block.layout, seed
            )
            for own, updated in zip(forecasters, updates, strict=True)
        }
        start = _start(block, site, q, updates, served.sum(axis=0))
        results.append({"scores": scores, "start": start, "outside": columns | outside})
        means = {name: mean_of(values) for name, values in ahead.items()}
        shown.append(_joined(whole, slice(-simulation.axis.length, days.start), means))
        kept.append(mixtures)
    for name in shown[0]:
        simulation.write(name, row, np.array([own[name] for own in shown]))
    for forecaster, each in zip(forecasters, zip(*kept, strict=True), strict=True):
        flows = np.array([updated.flows for updated, _ in each])
        forecaster.store.write("q", row, as_stored(flows, forecaster.store))
        forecaster.members.write("score", row, np.array([medians for _, medians in each]))
    return results


def _joined(whole: Series, past: slice, ahead: Series) -> Series:
    return {name: np.append(values[past], ahead[name]) for name, values in whole.items()}


def _mixed(
    forecaster: Forecaster,
    block: CatchmentSet,
    site: Site,
    whole: Series,
    coming: Sequence[Series],
    rain: UnknownRain | None,
) -> tuple[Updated, np.ndarray]:
    """Return the mixture of the members' forecasts, and their medians' scores in it.

    Its `last` counts back from the issue.
    """
    method, history = forecaster.method, forecaster.history
    first = max(0, block.split.with_lead_in.start - _HISTORIES * max(history, 365))
    skipped = block.for_method(forecaster.needs).skipped_steps(whole)
    published = (published_steps(site, whole, history, 24) & ~skipped)[first:]
    members = [_joined(whole, slice(first, block.split.test.start), own) for own in coming]
    block = replace(block, split=from_step(block.split, first))
    rain = rain and UnknownRain(rain.shifts[:, first:])
    days, span = block.split.test, block.split.with_lead_in
    before, ahead = np.arange(span.start, days.start), np.arange(days.start, days.stop)
    before, shown = before[published[before]], [block.to_predict(site, own) for own in members]
    (past,) = method.predict(forecaster.saved, shown[:1], before)
    past, updates = as_bands(past, shown[0], before), []
    size = max(1, STEPS_A_TASK // len(span))
    for batch in (slice(start, start + size) for start in range(0, len(members), size)):
        predicted, known = method.predict(forecaster.saved, shown[batch], ahead), []
        for series, one, flows in zip(members[batch], shown[batch], predicted, strict=True):
            flows = np.vstack([past, as_bands(flows, one, ahead)])
            bands = Bands(np.append(before, ahead), flows)
            known.append(bands.as_days(span, block, site, series))
        updates += _updated(forecaster.updater, site, known, block.split, rain)
    flows = np.array([updated.flows for updated in updates])
    ages = np.where(updates[0].last < 0, -1, days.start - span.start - updates[0].last)
    mixed = flows[0] if len(flows) == 1 else mixed_quantiles(flows)
    scores = np.full((len(days), len(forecaster.members.levels or ())), np.nan)
    for member, medians in enumerate(flows[:, :, len(LEVELS) // 2]):
        scores[:, member] = scores_of(medians, mixed)
    return updates[0]._replace(flows=mixed, last=ages), scores


def _updated(
    updater: Updater, site: Site, members: Sequence[Days], split: Split, rain: UnknownRain | None
) -> list[Updated]:
    span, delays = split.with_lead_in, np.arange(len(split.test)) + 1
    valid = np.asarray(split.test) - span.start

    def update(moved: Callable[[Days], Days], rows: np.ndarray) -> list[Updated]:
        return updater.update_members(site.id, list(map(moved, members)), valid[rows], delays[rows])

    plain = updater.update_members(site.id, members, valid, delays)
    return rain.updated(plain, span, valid, update) if rain else plain


def _issued(updated: Updated, days: range) -> Issued:
    return Issued(Bands(np.arange(days.start, days.stop), updated.flows), np.zeros(len(days), bool))


def _start(
    block: CatchmentSet, site: Site, q: np.ndarray, updates: Sequence[Updated], members: np.ndarray
) -> Row:
    """Return a row of starts.csv: what the forecast starts from."""
    age = max(int(updated.last[0]) for updated in updates)
    step, known = block.split.test.start - age, q[np.isfinite(q)]
    return block.columns(site) | {
        "last_date": date_of(block.split.axis, step) if age > 0 else "",
        "last_flow": float(f"{q[step]:.6g}") if age > 0 else np.nan,
        "age": age if age > 0 else np.nan,
        "far_outside": any(updated.suspect[0] for updated in updates),
        "repeats": int(np.argmax(q[step::-1] != q[step])) - 1 if age > 0 else 0,
        "members": int(members[0]),
        "members_at_end": int(members[-1]),
        "high_flow": float(f"{np.quantile(known, _HIGH_FLOW):.3g}") if known.size else np.nan,
    }
