"""What the page's script needs to show each catchment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.report.blocks import Block
from hydrodask.report.catchment import charts, signatures
from hydrodask.report.catchment.packing import packed_table, packed_times
from hydrodask.report.catchment.tables import parameter_table, score_table
from hydrodask.report.drawing import Datasets, Spec
from hydrodask.report.fan import fan
from hydrodask.report.flows import NOT_FLOWS, SERIES, Flows
from hydrodask.report.hydrograph import Drawn, days_shown, log_domain, untitled
from hydrodask.report.markup import as_html
from hydrodask.report.results import Results
from hydrodask.report.series import DAY
from hydrodask.report.trust import Trust
from hydrodask.report.wording import area
from hydrodask.scores.levels import are_dense, at_usual_levels
from hydrodask.store.conversion import axis_of
from hydrodask.store.tables import RAW

MOST_STEPS = 8784  # in a hydrograph: 24 years of days, or a year of hours
_LEAST_STEPS, _LEAST_MONTHS = 30, 3  # for a duration curve, and for a regime
Parts = dict[str, tuple[Any, str]]  # of `charts.PARTS`: each one's table, and a note on it


class Views:
    """Read catchments in the study's order, as each chunk is then decoded once."""

    def __init__(self, results: Results) -> None:
        self._results, methods = results, results.shown_methods
        self._trusts = {own: Trust.of(results, own) for own in methods}
        self._readers = {own: trust.reader for own, trust in self._trusts.items()}
        self._axis, self._dates = axis_of(results.study), self._readers[methods[0]].dates
        self._months = self._dates["date"].str[5:7].astype(int).to_numpy() - 1
        self._raw = results.of(RAW).to_dict("index")
        self._parameters = _by(results.table("parameters"), "catchment").to_dict("index")
        reliability = _by(results.table("reliability"), "catchment", "method", "subset")
        reliability = reliability[[name for name in reliability if name.startswith("0.")]]
        self._levels = reliability.columns.astype(float).to_numpy()
        self._shares = dict(zip(reliability.index, reliability.to_numpy(float), strict=True))
        self._charts: dict[Drawn, int] = {}

    def templates(self) -> list[dict[str, Spec]]:
        """Return the charts to which the views so far refer, by position."""
        return [charts.templates(self._results, drawn) for drawn in self._charts]

    def of(self, catchment: str) -> dict[str, Any]:
        results = self._results
        view: dict[str, Any] = {"title": results.label(catchment), "facts": self._facts(catchment)}
        if results.forecast:
            return view | {"methods": [self._forecast(catchment, own) for own in self._readers]}
        period = results.period_shown(catchment)
        read = {m: own.read(catchment, *period, MOST_STEPS) for m, own in self._readers.items()}
        flows = next(iter(read.values()))
        times, last = flows.table["time"].to_numpy(), flows.last_time(days_shown(results))
        first = max(times[0], last - days_shown(results) * DAY + 1000 * self._axis.step)
        # The script writes the dates of the real calendar itself.
        dates = {} if self._axis.calendar == "standard" else {"date": flows.table["date"].tolist()}
        return view | {
            "units": results.units.choices(catchment),
            "times": packed_times(times),
            "period": None if any(period) else [int(first), last],
            "flows": packed_table(_columns(flows, SERIES) | dates, NOT_FLOWS),
            "note": self._note(flows, any(period)),
            "methods": [self._method(catchment, method, own) for method, own in read.items()],
            "parameters": as_html(parameter_table(results, self._parameters.get(catchment, {}))),
        }

    def _facts(self, catchment: str) -> str:
        results = self._results
        km2, lat, lon = (results.catchments.at[catchment, n] for n in ("area", "lat", "lon"))
        parts = [area(km2)] if km2 > 0 else []
        if pd.notna(lat) and pd.notna(lon):
            parts.append(
                f"{abs(lat):.2f}° {'NS'[int(lat < 0)]}, {abs(lon):.2f}° {'EW'[int(lon < 0)]}"
            )
        parts += [results.model] * bool(results.model)
        return " · ".join(parts + [f"lead {results.lead_name}"] * (results.lead is not None))

    def _note(self, flows: Flows, is_narrowed: bool) -> str:
        results = self._results
        note = "Filled days are shaded. " * results.is_filled
        note += "This is the longest gap. " * (results.is_filled and is_narrowed)
        note += "This is the largest flood; only scored steps have bands. " * results.of_floods
        return note + f"Only the last {MOST_STEPS:,} steps are in this page. " * flows.cut

    def _findings(self, catchment: str, method: str) -> Sequence[Block]:
        results = self._results
        is_on_first_screen = results.single and method == results.best
        return [] if is_on_first_screen else self._trusts[method].of_catchment(catchment)

    def _forecast(self, catchment: str, method: str) -> dict[str, Any]:
        datasets, results = Datasets(), self._results
        spec = datasets.detach(
            untitled(fan(results.in_units(catchment), self._readers[method], catchment))
        )
        return {
            "name": method,
            "before": as_html(self._findings(catchment, method)),
            "after": as_html([results.study._limits]),
            "fan": spec | {"datasets": datasets.texts},
        }

    def _method(self, catchment: str, method: str, flows: Flows) -> dict[str, Any]:
        results, drawn = self._results, Drawn.of(flows, method)
        scores = score_table(results, self._trusts[method].scores(catchment), self._raw[catchment])
        marks = [name for name in flows.table if name not in (*NOT_FLOWS, *SERIES)]
        parts: Parts = {}
        for find in (self._signatures, self._floods, self._reliability):
            parts |= find(catchment, method)
        if {"q", "median"} <= set(drawn.series) and not results.is_filled:
            parts["scatter"] = None, ""  # of the hydrograph's own table
        return {
            "name": method,
            "before": as_html(self._findings(catchment, method)),
            "after": as_html(scores),
            "template": self._charts.setdefault(drawn, len(self._charts)),
            "flows": packed_table(_columns(flows, marks)),
            "log_domain": log_domain(flows.table),
            "parts": {name: {"table": own, "note": note} for name, (own, note) in parts.items()},
        }

    def _signatures(self, catchment: str, method: str) -> Parts:
        """They cover every step, also those before the hydrograph's first."""
        results, reader = self._results, self._readers[method]
        quantiles, q = reader.quantiles[catchment], reader.series(catchment, "q")
        used = np.isfinite(quantiles[:, 0])
        is_compared = (used & np.isfinite(q)).any() and not results.is_filled
        steps = np.flatnonzero(used & np.isfinite(q) if is_compared else used)
        if len(steps) < _LEAST_STEPS or results.of_floods:
            return {}
        if has_all := are_dense(reader.levels):
            quantiles = at_usual_levels(quantiles, reader.levels)
        middle = quantiles.mean(axis=1) if has_all else reader.marks(quantiles)["median"]
        series = {"q": q, "predicted": middle, "q_sim": reader.series(catchment, "q_sim")}
        series, months = {name: own[steps] for name, own in series.items()}, self._months[steps]
        means = {name: signatures.monthly_means(own, months) for name, own in series.items()}
        series |= {"predicted": signatures.pooled(quantiles, steps)} if has_all else {}
        curves: dict[str, Any] = {
            name: signatures.duration_curve(own) for name, own in series.items()
        }
        which = "both a band and an observation" if is_compared else "a band"
        note = f"It covers the {len(steps):,} {results.steps} that have {which}."
        if has_all or np.isfinite(series["predicted"]).any():
            how = "pools their whole distributions" if has_all else "is their median"
            note += f" The prediction {how}."
        if results.variable == "Flow":  # whose axis is logarithmic
            least = signatures.trickle(curves.values())
            note += " A curve ends where the flow is next to none." * any(
                (own <= least).any() for own in curves.values()
            )
            curves = {name: np.where(own > least, own, np.nan) for name, own in curves.items()}
        curves |= {"exceeded": signatures.EXCEEDED.tolist()}
        regime = {"regime": (packed_table({"month": list(charts.MONTHS), **means}), "")}
        has_regime = len(np.unique(months)) >= _LEAST_MONTHS
        return {"duration": (packed_table(curves), note)} | (regime if has_regime else {})

    def _floods(self, catchment: str, method: str) -> Parts:
        if (floods := self._trusts[method].floods(catchment)) is None:
            return {}
        dates = {name: own.iloc[floods.steps].tolist() for name, own in self._dates.items()}
        sides = [charts.SIDES[side] for side in floods.sides.tolist()]
        table = packed_table(dates | floods.marks | {"q": floods.q, "verdict": sides})
        note = f"The long bar is the {floods.band} band, which held {floods.held} of these."
        return {"floods": (table, note)}

    def _reliability(self, catchment: str, method: str) -> Parts:
        keys = {subset: (catchment, method, subset) for subset in charts.RELIABLE_AT}
        shares = {subset: self._shares[key] for subset, key in keys.items() if key in self._shares}
        if not any(np.isfinite(own).any() for own in shares.values()):
            return {}
        table = packed_table({"level": self._levels.tolist(), **shares}, shares)
        return {"reliability": (table, "")}


def _by(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return table.set_index(list(keys)) if len(table) else pd.DataFrame()


def _columns(flows: Flows, names: Sequence[str]) -> dict[str, Any]:
    return {name: flows.table[name].to_numpy() for name in names}
