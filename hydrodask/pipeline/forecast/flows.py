"""On a worker: simulating each member, giving it the model's own error, and mixing them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hydrodask.experiments.case import CatchmentSet
from hydrodask.features.catchment import Series, Site, present_steps
from hydrodask.methods.contract import STEPS_A_TASK, Method, Saved, clip_and_sort
from hydrodask.methods.updating.updater import Updated, Updater
from hydrodask.pipeline.bands import Bands, published_steps
from hydrodask.pipeline.forecast.weather import Weather
from hydrodask.pipeline.predict import Issued, as_stored, score_rows
from hydrodask.pipeline.record import Ranges, shares_outside
from hydrodask.readers.members import mean_of
from hydrodask.scores.mixture import mixed_quantiles
from hydrodask.store.axis import date_of
from hydrodask.store.results import ResultStore
from hydrodask.store.tables import Row

_HIGH_FLOW = 0.95  # the share of the record's flows below the threshold that charts start with


@dataclass(frozen=True)
class Forecaster:
    """A fitted method, and where its forecasts go."""

    label: str
    method: Method
    saved: Saved
    updater: Updater
    history: int  # the steps that it reads before one that it predicts
    store: ResultStore


def reasons_block(block: CatchmentSet, weather: Weather, history: int) -> list[str]:
    """Say why each catchment can get no forecast; nothing where it can."""
    reasons, issue = [], block.split.test.start
    for one in weather.members(block):
        if isinstance(one, str):
            reasons.append(one)
            continue
        site, series = one[0].changed(first_new=0), next(_simulated(block, *one))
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
        site, members = one[0].changed(first_new=0), list(_simulated(block, *one))
        recent = {
            name: np.array([own[name][-simulation.axis.length :] for own in members])
            for name in (*block.layout.series, "q")
        }
        ahead = {name: values[:, -len(days) :] for name, values in recent.items()}
        served = np.isfinite(ahead["q_sim"] if "q_sim" in ahead else ahead["precip"])
        outside = shares_outside(
            {name: own[served] for name, own in ahead.items()}, ranges[site.id]
        )
        updates = [_updated(own, block, site, members) for own in forecasters]
        q, columns = members[0]["q"], block.columns(site)
        no_climatology = q[:0]  # new data has no training period
        scores = {
            own.label: score_rows(
                columns, _issued(updated, days), q, no_climatology, block.layout, seed
            )
            for own, updated in zip(forecasters, updates, strict=True)
        }
        start = _start(block, site, q, updates, served.sum(axis=0))
        results.append({"scores": scores, "start": start, "outside": columns | outside})
        shown.append({name: mean_of(values) for name, values in recent.items()})
        kept.append([updated.flows for updated in updates])
    for name in shown[0]:
        simulation.write(name, row, np.array([own[name] for own in shown]))
    for number, forecaster in enumerate(forecasters):
        flows = np.array([own[number] for own in kept])
        forecaster.store.write("q", row, as_stored(flows, forecaster.store))
    return results


def _simulated(block: CatchmentSet, site: Site, past: Series, coming: Series) -> Iterator[Series]:
    unknown = np.full(len(block.split.test), np.nan)
    for member in range(len(next(iter(coming.values())))):
        raw = {
            name: np.append(values, coming[name][member] if name in coming else unknown)
            for name, values in past.items()
        }
        (series,) = block.source.simulate(raw, site, block.split)
        yield {name: series[name] for name in (*block.layout.series, "q")}


def _updated(
    forecaster: Forecaster, block: CatchmentSet, site: Site, members: Sequence[Series]
) -> Updated:
    """Return the mixture of the members' forecasts. Its `last` counts back from the issue."""
    days, span, method = block.split.test, block.split.with_lead_in, forecaster.method
    shown = [block.to_predict(site, series) for series in members]
    before, ahead = np.arange(span.start, days.start), np.arange(days.start, days.stop)
    before = before[published_steps(site, members[0], forecaster.history, 24)[before]]
    (past,) = method.predict(forecaster.saved, shown[:1], before)
    past, updates = clip_and_sort(past, np.ones(len(past), bool)), []
    for first in range(0, len(members), size := max(1, STEPS_A_TASK // len(days))):
        predicted = method.predict(forecaster.saved, shown[first : first + size], ahead)
        for series, flows in zip(members[first : first + size], predicted, strict=True):
            flows = np.vstack([past, clip_and_sort(flows, present_steps(series)[ahead])])
            known = Bands(np.append(before, ahead), flows).as_days(span, series, block.split.axis)
            delays = ahead - days.start + 1
            updates += forecaster.updater.update(site.id, known, ahead - span.start, [delays])
    flows = np.array([updated.flows for updated in updates])
    ages = np.where(updates[0].last < 0, -1, days.start - span.start - updates[0].last)
    mixed = flows[0] if len(flows) == 1 else mixed_quantiles(flows)
    return updates[0]._replace(flows=mixed, last=ages)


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
        "members": int(members[0]),
        "members_at_end": int(members[-1]),
        "high_flow": float(f"{np.quantile(known, _HIGH_FLOW):.3g}") if known.size else np.nan,
    }
