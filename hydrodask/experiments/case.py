"""One fit, and what its method is shown: the one place that keeps held-out flows from a method."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from hydrodask.features.catchment import (
    LAST_KNOWN,
    OPEN_LOOP,
    RECENT,
    Catchment,
    Layout,
    Series,
    Site,
    present_steps,
)
from hydrodask.methods.contract import UNOBSERVED
from hydrodask.methods.needs import Needs
from hydrodask.models.settling import recovering
from hydrodask.periods import Split
from hydrodask.sources.contract import Source
from hydrodask.sources.leads import NO_LEAD, Lead
from hydrodask.sources.limits import Screening
from hydrodask.spans import mask_of
from hydrodask.store.axis import day_numbers, day_of_year, steps_a_year
from hydrodask.store.catchments import CHUNK, CatchmentStore, catchments_within
from hydrodask.store.results import ResultStore
from hydrodask.store.tables import Row

_FROM_THE_GAUGE = (*LAST_KNOWN, RECENT, "routing", OPEN_LOOP)
_STEPS_A_BATCH = 200_000
# The validation days that are enough to learn errors from: of the period, and of all catchments.
_ENOUGH_DAYS, _ENOUGH_ROWS = 3 * 365, 50 * 365
# With under a year of validation, the catchments of which a further fit shows how errors persist.
_SAMPLED_SITES = 64
_RECOVERY_DAYS = 30  # at most, after a gap in a further forcing


class Steps(NamedTuple):
    """Masks along the time axis."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Holdout:
    """Divides a catchment's steps by the study's periods. An experiment may divide otherwise."""

    def divide(self, site: Site, series: Series, observed: np.ndarray, split: Split) -> Steps:
        """Divide the steps, knowing of the flows only where they are `observed`."""
        return Steps(*map(split.mask, (split.train, split.validation, split.test)))

    def climatology(self, steps: Steps) -> np.ndarray:
        """Mark the steps against whose flows skill is measured."""
        return steps.train

    def exclusion(self, verified: np.ndarray, split: Split, limits: Screening) -> str:
        """Say why too few steps have both a simulation and an observation at this lead, if so."""
        return limits.too_few_forecasts(verified, split)

    def training_days(self, steps: Steps, split: Split) -> float:
        return len(np.unique(day_numbers(split.axis)[steps.train]))


@dataclass(frozen=True)
class EarlyTraining(Holdout):
    """Learns from the first `site.rows` of a catchment's training days, and predicts the rest."""

    def divide(self, site: Site, series: Series, observed: np.ndarray, split: Split) -> Steps:
        train, validation, _ = super().divide(site, series, observed, split)
        usable = train & observed & present_steps(series)
        usable[: site.warm_up] = False
        learnt = self.learnt(np.cumsum(usable), site.rows)
        return Steps(train & learnt, validation, train & ~learnt)

    def learnt(self, so_far: np.ndarray, rows: int) -> np.ndarray:
        return so_far <= rows


@dataclass(frozen=True)
class LateTraining(EarlyTraining):
    """Learns from the last `site.rows` of them."""

    def learnt(self, so_far: np.ndarray, rows: int) -> np.ndarray:
        return so_far > so_far[-1] - rows


@dataclass(frozen=True)
class NotLearnt(Holdout):
    """Predicts every step of the record that lies in neither training nor validation."""

    with_test: bool = True

    def divide(self, site: Site, series: Series, observed: np.ndarray, split: Split) -> Steps:
        train, validation, test = super().divide(site, series, observed, split)
        return Steps(train, validation, ~(train | validation) & (~test | self.with_test))


@dataclass(frozen=True)
class CatchmentSet:
    """Catchments at one lead: small to send to a worker, and loaded there.

    They are read from the simulation's `store` or, with none, simulated from the `data`.
    """

    source: Source
    data: Path = field(compare=False)
    split: Split
    layout: Layout
    sites: tuple[Site, ...]
    lead: Lead = NO_LEAD
    holdout: Holdout = field(default_factory=Holdout)
    excluded: Mapping[str, str] = field(default_factory=dict)  # why some are not used at this lead
    gauge: Literal["any", "live", "out"] = "any"  # keeps only the forecasts that were issued so
    store: ResultStore | None = None
    rows_a_day: int = 1  # on the days that have training rows
    reads_further: bool = False  # the method reads the further forcings, and skips their gaps

    @property
    def ids(self) -> list[str]:
        return [site.id for site in self.sites]

    @property
    def flow_hashes(self) -> list[str]:
        """An argument for a task that scores, so that changed test flows make it stale."""
        return [site.flow_hash for site in self.sites]

    def columns(self, site: Site) -> Row:
        """Return the columns that name a catchment at this lead in a table."""
        return {"catchment": site.id} | self.lead.columns(site)

    def result_columns(self, site: Site) -> list[Row]:
        """Return those of each of its results: a daily study with leads has one for each."""
        leads = self.source.updated_leads or (NO_LEAD,)
        return [self.columns(site) | lead.columns() for lead in leads]

    def for_method(self, needs: Needs) -> Self:
        """Hide the further forcings from a method that reads none, whose fit they leave fresh."""
        if not (further := self.layout.further_forcing):
            return self
        if needs.further_forcing:
            return replace(self, reads_further=True)
        sites = tuple(site.changed(further_hash="") for site in self.sites)
        return replace(self, layout=self.layout.without(further), sites=sites)

    def further_gaps(self, series: Series) -> Series:
        """Mark each further forcing's gaps, and as many steps after each, as its means recover."""
        longest = round(_RECOVERY_DAYS * 24 / self.layout.step_hours)
        started, gaps = np.logical_or.accumulate(present_steps(series)), {}
        for name in self.layout.further_forcing:
            missing = started & np.isnan(series[name])
            # After a known step, one that starts later than the record has a gap like any other.
            gaps[name] = missing | recovering(np.append(True, ~missing), longest, factor=1)[1:]
        return gaps

    def skipped_steps(self, series: Series) -> np.ndarray:
        """Mark those that the method cannot predict: it would take a gap for the usual value."""
        gaps = self.further_gaps(series).values() if self.reads_further else ()
        return np.any([np.zeros(len(series["q"]), bool), *gaps], axis=0)

    def with_lead_in(self) -> Self:
        """Return the catchments with the days before the test too, whose errors start forecasts."""
        if not self.split.lead_in:
            return self
        split = replace(self.split, test=self.split.with_lead_in, lead_in=0)
        return replace(self, split=split).with_sites(s.changed(first_new=0) for s in self.sites)

    def with_sites(self, sites: Iterable[Site]) -> Self:
        sites = tuple(sites)
        excluded = {s.id: self.excluded[s.id] for s in sites if s.id in self.excluded}
        return replace(self, sites=sites, excluded=excluded)

    def select(self, ids: Iterable[str]) -> Self:
        wanted = set(ids)
        return self.with_sites(site for site in self.sites if site.id in wanted)

    def usable(self) -> Self:
        return self.with_sites(site for site in self.sites if site.id not in self.excluded)

    def blocks(self, size: int = CHUNK) -> list[Self]:
        starts = range(0, len(self.sites), size)
        return [self.with_sites(self.sites[first : first + size]) for first in starts]

    def batches(self) -> list[list[Site]]:
        """Group the sites that a task should read together from the data.

        They share a chunk. Of long records they are part of one, or a few workers would do all.
        """
        size = catchments_within(_STEPS_A_BATCH, self.split.axis.length)
        return [list(own) for _, own in groupby(self.sites, lambda site: site.position // size)]

    def load(self) -> list[Catchment]:
        """Return the catchments as a method sees them when it is fitted."""
        return [self.to_fit(site, series) for site, series in self.series()]

    def raw(self) -> Iterator[tuple[Site, Series]]:
        raws = self.source.read(CatchmentStore(self.data), [s.position for s in self.sites])
        return zip(self.sites, raws, strict=True)

    def series(self) -> Iterator[tuple[Site, Series]]:
        """Yield each site's series with all its flows, which are for scoring only."""
        if self.store is None:
            for site, raw in self.raw():
                by_lead = self.source.simulate(raw, site, self.split)
                yield site, next(islice(by_lead, self.source.leads.index(self.lead), None))
            return
        rows = [site.position for site in self.sites]
        names = (*self.source.adapted(self.layout).series, "q")  # also those hidden in an outage
        arrays = {name: self.store.read(name, rows) for name in names}
        for row, site in enumerate(self.sites):
            yield site, {name: values[row] for name, values in arrays.items()}

    def steps(self, site: Site, series: Series) -> Steps:
        """Return the steps to learn from and to predict. None is ever both."""
        observed, present = np.isfinite(series["q"]), present_steps(series)
        inputs = {name: values for name, values in series.items() if name != "q"}
        train, validation, test = self.holdout.divide(site, inputs, observed, self.split)
        usable = observed & present & ~test
        usable[: site.warm_up] = False
        asked = test & (present | mask_of(site.unsettled, len(test))) & ~self.skipped_steps(series)
        asked[: site.first_new] = False
        if self.gauge != "any":
            asked &= present & (series[RECENT] == (self.gauge == "live"))
        return Steps(train & usable, validation & usable, asked)

    def training_record(self, site: Site, series: Series) -> Row:
        """Return the fields of a site that describe its training flows, simulated or not."""
        q, inputs = series["q"], {name: own for name, own in series.items() if name != "q"}
        train, _, test = self.holdout.divide(site, inputs, np.isfinite(q), self.split)
        if not (steps := np.flatnonzero(train & ~test & np.isfinite(q))).size:
            return {}
        years = np.ptp(steps) / steps_a_year(self.split.axis)
        return {"highest_flow": float(q[steps].max()), "training_years": float(years)}

    def to_fit(self, site: Site, series: Series) -> Catchment:
        """Show a catchment with its training and validation flows only."""
        train, validation, _ = self.steps(site, series)
        return self._shown(site, series, train, validation)

    def to_predict(self, site: Site, series: Series) -> Catchment:
        """Show a catchment with no observed flow, but for the last that each forecast knew."""
        nowhere = np.zeros(len(series["q"]), bool)
        return self._shown(site, series, nowhere, nowhere)

    def to_validate(self, site: Site, series: Series) -> Catchment:
        """Show no flow, but which steps were learnt: a method keeps what saw a step from it."""
        return replace(self.to_fit(site, series), q=np.full_like(series["q"], np.nan))

    def _shown(
        self, site: Site, series: Series, train: np.ndarray, validation: np.ndarray
    ) -> Catchment:
        shown = {name: series[name] for name in self.layout.series}
        if self.gauge == "out" and OPEN_LOOP in series:
            shown["q_sim"] = np.where(present_steps(series), series[OPEN_LOOP], np.nan)
        drivers = {name: series[name] for name in series if name.startswith("gapless_")}
        q, days = np.where(train | validation, series["q"], np.nan), day_of_year(self.split.axis)
        return Catchment(site, self.layout, shown, days, q, train, validation, drivers=drivers)

    def in_outage(self) -> Self:
        """Return the catchments as they are forecast with their observations taken away."""
        layout = replace(self.layout.without(_FROM_THE_GAUGE), in_outage=True)
        return replace(self, gauge="out", layout=layout)


@dataclass(frozen=True)
class Case:
    """One fit of a method: what it learns from, and what it then predicts.

    With no `training` the fit is read from its folder. That with no `path` is the one that
    `predict` applies to new data, and whose trials are the study's.
    """

    training: CatchmentSet | None
    targets: CatchmentSet
    path: tuple[str, ...] = ()  # its folder, within that of the method at this lead
    is_scored: bool = True  # or it only shows errors out of sample

    def for_method(self, needs: Needs) -> "Case":
        training = self.training and self.training.for_method(needs)
        return replace(self, training=training, targets=self.targets.for_method(needs))

    def with_unseen_days(self) -> list["Case"]:
        """Add a fit without the last third of training, if validation shows too few errors.

        Updating needs many, of every catchment. Traces can do with a few catchments' errors.
        """
        if self.training is None:
            return [self]
        days, sites = len(self.training.split.validation), self.training.sites
        if self.training.source.updated_leads:
            enough = days >= _ENOUGH_DAYS and days * len(sites) >= _ENOUGH_ROWS
            return [self] if enough else [self, self.without_last(3)]
        sample = self.training.with_sites(sites[:: -(-len(sites) // _SAMPLED_SITES)])
        return [self] if days >= 365 else [self, replace(self, training=sample).without_last(3)]

    def without_last(self, part: int) -> "Case":
        """Return the fit that predicts the last 1/`part` of the training days from the others."""
        assert self.training
        early = replace(self.training, holdout=EarlyTraining())
        early = early.with_sites(s.changed(rows=s.rows - s.rows // part) for s in early.sites)
        return Case(early, early, (*self.path, "early-years"), is_scored=False)

    def by_gauge_state(self, needs: Needs) -> list["Case"]:
        """Add a case for forecasts issued in an outage, if that changes what the method is given.

        It learns from the same steps with the observations taken away: no last error, and the flow
        of a run that is never updated. Its bands therefore hold however long a gauge has been out.
        """
        series = self.targets.layout.series
        if not (OPEN_LOOP in series or (RECENT in series and needs.last_observation)):
            return [self]
        training, targets = self.training and self.training.in_outage(), self.targets.in_outage()
        live = replace(self, targets=replace(self.targets, gauge="live"))
        return [live, Case(training, targets, (*self.path, UNOBSERVED))]
