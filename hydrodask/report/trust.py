"""Whether a method's bands can be trusted, and where not, in plain words."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report.blocks import Finding, Link
from hydrodask.report.concerns import LOW_COVERAGE, Concern, concerns, notes_by_catchment
from hydrodask.report.flows import FlowReader
from hydrodask.report.peaks import Floods
from hydrodask.report.results import Results
from hydrodask.report.wording import in_a_row, percent
from hydrodask.scores import SUBSETS
from hydrodask.scores.spread import FAIR_COVERAGE, fair_share
from hydrodask.store.cautions import CAUTIONS

TRUST, WHERE_NOT = "Can I trust these bands?", "Where not?"
HOLD, WIDE, NARROW, DISTRUST, UNSCORED = GRADES = (
    "Bands hold",
    "Wider than needed",
    "A little narrow",
    "Distrust",
    "Not scored",
)
FAIR = " to ".join(map(percent, FAIR_COVERAGE))
RANGES = SUBSETS[1:]
_CLOSE_ENOUGH = 0.03  # of the median catchment, to the 90 % that a band promises
_MOST = 2 / 3  # of the catchments, whose coverage must be fair for a method to be called reliable
_LOPSIDED = 0.1  # on one side of the 90 % band, which is twice what it promises
_BIASED = 0.2  # from one half, of the share below the median
_LINKED = 3
_PROMISE = "A 90 % band should hold nine observations in ten."
_HOLDS = "On the whole, yes: the 90 % band holds."
_WIDER = "On the whole, but the bands are wider than they need to be."
_SCORES = ["n", "crpss", "alpha", "coverage_90", "below_90", "above_90", "nse", "kge"]
Scores = Mapping[str, float]


class Trust:
    def __init__(self, results: Results, method: str) -> None:
        self.results, self.method, self.concerns = results, method, concerns(results, method)
        self._grave = notes_by_catchment([concern for concern in self.concerns if concern.grave])

    @classmethod
    def of(cls, results: Results, method: str) -> "Trust":
        """Return the one that the first screen, the listing and the catchments' views share."""
        if method not in results.trusts:
            results.trusts[method] = cls(results, method)
        return results.trusts[method]

    @cached_property
    def grades(self) -> dict[str, str]:
        """One of `GRADES` for each catchment."""
        coverage, (low, high) = self.results.of(self.method)["coverage_90"], FAIR_COVERAGE
        tests = [coverage.index.isin(list(self._grave)), coverage.isna()]
        tests += [coverage < low, coverage > high]
        grades = np.select(tests, [DISTRUST, UNSCORED, NARROW, WIDE], HOLD)
        return dict(zip(coverage.index, grades.tolist(), strict=True))

    @cached_property
    def reader(self) -> FlowReader:
        return FlowReader(self.results.folder, self.method, self.results.lead)

    def floods(self, catchment: str) -> Floods | None:
        is_scored = self.results.ranked and not self.results.is_filled
        return self.results.largest_floods.of(self.reader, catchment) if is_scored else None

    @cached_property
    def _under_median(self) -> dict[tuple[str, str], float]:
        """By catchment and range of flow, the share of the observations below the median."""
        table = self.results.table("reliability")
        table = table.reindex(columns=["method", "catchment", "subset", "0.5"])
        own = table[table["method"] == self.method]
        return own.set_index(["catchment", "subset"])["0.5"].dropna().to_dict()

    @cached_property
    def _later_leads(self) -> pd.DataFrame:
        """The coverage by catchment and lead, at those that the rest of the page leaves out."""
        results = self.results
        if len(results.leads) < 2:
            return pd.DataFrame()
        scores = results.study.scores
        own = scores[(scores["method"] == self.method) & (scores["subset"] == "all")]
        table = own.pivot(index="catchment", columns="lead", values="coverage_90")
        return table.drop(columns=results.lead, errors="ignore")

    @cached_property
    def _scores(self) -> pd.DataFrame:
        scores = self.results.scores
        return scores[scores["method"] == self.method].set_index(["catchment", "subset"])[_SCORES]

    @cached_property
    def _rows(self) -> dict[tuple[str, str], Scores]:
        return self._scores.to_dict("index")

    def scores(self, catchment: str) -> dict[str, Scores]:
        """By range of flow, for those that were scored. Held-out floods are all high."""
        subsets = SUBSETS[:1] if self.results.of_floods else SUBSETS
        rows = {subset: self._rows.get((catchment, subset), {}) for subset in subsets}
        return {subset: row for subset, row in rows.items() if row.get("n", 0) > 0}

    def answers(self) -> list[Finding]:
        """Return those of the whole study."""
        if self.results.single:
            return self.of_catchment(self.results.kept.index[0])
        return [*self._overall(), self._where_not()] if self.results.ranked else self._doubts()

    def of_catchment(self, catchment: str) -> list[Finding]:
        """Return the two answers, if it was scored, and then each of its warnings."""
        own, scores = self._concerns_of(catchment), self.scores(catchment)
        warnings = [
            Finding(f"{c.name}.", f"{c.rule}. Here: {note}.", c.grave)
            for c, note in own
            if not (scores and c.name == "Low coverage")  # which the answer says
        ]
        if not scores or np.isnan(scores["all"]["coverage_90"]):
            return warnings
        grade = self.grades[catchment]
        spots = self._weak_spots(catchment, scores)
        claim = {
            HOLD: _HOLDS if any(own.warning for own in spots) else "Yes: the 90 % band holds.",
            WIDE: _WIDER,
            NARROW: "Not quite: they miss too often.",
            DISTRUST: f"Distrust this result: {self._reasons(catchment)}.",
        }[grade]
        count = f"{scores['all']['n']:,.0f} {self.results.steps}"
        detail = f"{self._held(scores['all']['coverage_90'])} of {count}."
        answer = Finding(claim, detail, grade in (NARROW, DISTRUST), TRUST)
        return [answer, *spots, *warnings]

    def _concerns_of(self, catchment: str) -> list[tuple[Concern, str]]:
        return [(c, c.notes[catchment]) for c in self.concerns if catchment in c.notes.index]

    def _reasons(self, catchment: str) -> str:
        return in_a_row([c.name.lower() for c, _ in self._concerns_of(catchment) if c.grave])

    def _held(self, coverage: float) -> str:
        where = self.results.scored_on
        where += f" at a lead of {self.results.lead_name}" * (self.results.lead is not None)
        return f"{_PROMISE} In {where}, that of {self.method} held {percent(coverage, 1)}"

    def _weak_spots(self, catchment: str, scores: Mapping[str, Scores]) -> list[Finding]:
        held = {name: scores[name]["coverage_90"] for name in RANGES if name in scores}
        faults, parts = self._misses(held, [catchment], "The band")
        leanings = {
            subset: leaning
            for subset, row in scores.items()
            if (leaning := _leaning(row, self._under_median.get((catchment, subset), np.nan)))
        }
        if "all" in leanings:
            faults.append(f"tend to lie too {leanings['all'][0]}")
            parts.append(f"In all, {leanings['all'][1]}.")
        elif leanings:  # those of the ranges may cancel out
            sides = [f"too {side} at {subset} flows" for subset, (side, _) in leanings.items()]
            faults.append(f"tend to lie {in_a_row(sides)}")
            parts += [f"At {subset} flows, {figure}." for subset, (_, figure) in leanings.items()]
        elif not faults and scores["all"]["coverage_90"] < LOW_COVERAGE:
            faults.append("miss too often on both sides")
        if not (faults or parts):
            return []
        claim = f"They {', and '.join(faults)}." if faults else "No range of flows stands out."
        return [Finding(claim, " ".join(parts), bool(faults), WHERE_NOT)]

    def _overall(self) -> list[Finding]:
        coverage = self.results.of(self.method)["coverage_90"].dropna()
        if coverage.empty:
            return [Finding("That cannot be judged.", "No 90 % band was scored.", True, TRUST)]
        miss, share = coverage.median() - 0.9, fair_share(coverage)
        detail = f"{self._held(coverage.median())} in the median catchment"
        if len(coverage) >= 10:
            low, high = map(percent, coverage.quantile([0.1, 0.9]))
            detail += f" ({low} to {high} in eight of ten)"
        detail += (
            f". It held {FAIR} in {share * len(coverage):,.0f} of the {counted(len(coverage))}."
        )
        huge = [c for c in self.concerns if c.name == CAUTIONS["huge-band"].title]
        if miss < -_CLOSE_ENOUGH:
            claim = "Not as they are: the bands miss too often."
        elif huge:
            claim = f"In part: they reach far beyond the record in {counted(len(huge[0].notes))}."
        elif len(self._grave) > (1 - _MOST) * len(self.results.kept):
            claim = "In part: many catchments fail a check."
        elif miss > _CLOSE_ENOUGH:
            claim = _WIDER
        elif share < _MOST:
            others = f"{percent(1 - share)} of them"
            claim = f"In part: they hold in the median catchment, but not in {others}."
        else:
            return [Finding(_HOLDS, detail, question=TRUST)]
        return [Finding(claim, detail, True, TRUST)]

    def _doubts(self) -> list[Finding]:
        return [self._where_not()] if self._grave else []

    def _where_not(self) -> Finding:
        results, grave = self.results, self._grave
        counts = {
            is_grave: ", ".join(
                f"{c.name.lower()} ({len(c.notes):,})" for c in self.concerns if c.grave == is_grave
            )
            for is_grave in (True, False)
        }
        parts = [f"The reasons: {counts[True]}."] * bool(grave)
        parts += [f"Worth a look: {counts[False]}."] * bool(counts[False])
        held = self._scores["coverage_90"].groupby("subset", observed=True).median().dropna()
        held = {name: held[name] for name in RANGES if name in held and not results.of_floods}
        faults, figures = self._misses(
            held, results.kept.index, "In the median catchment, the band"
        )
        under = [share for (_, subset), share in self._under_median.items() if subset == "all"]
        if under and (leaning := _leaning({}, float(np.median(under)))):
            faults.append(f"tend to lie too {leaning[0]}")
            figures.append(f"In the median catchment, {leaning[1]}.")
        claim = "No catchment fails the checks of skill, coverage and calibration."
        narrow = [id for id, grade in self.grades.items() if grade == NARROW]
        of_all = f"of the {counted(len(results.kept))}"
        if grave:
            claim = f"Distrust {len(grave):,} {of_all}."
        elif narrow:
            claim = f"The bands are a little narrow in {len(narrow):,} {of_all}."
        if faults:
            claim += f" {'They' if narrow and not grave else 'The bands'} {', and '.join(faults)}."
        links = [Link(id, results.label(id), self._reasons(id)) for id in list(grave)[:_LINKED]]
        return Finding(
            claim, " ".join(parts + figures), bool(grave or narrow or faults), WHERE_NOT, links
        )

    def _misses(
        self, held: Mapping[str, float], catchments: Sequence[str], band: str
    ) -> tuple[list[str], list[str]]:
        """Say where the band misses too often, if it does, and give the figures."""
        weak = [name for name, coverage in held.items() if coverage < LOW_COVERAGE]
        places = [f"at {in_a_row(weak)} flows"] * bool(weak)
        shares = [f"{percent(coverage)} at {name}" for name, coverage in held.items()]
        figures = [f"{band} held {in_a_row(shares)} flows."] * bool(held)
        if len(self._later_leads) and len(
            later := self._later_leads.reindex(catchments).median().dropna()
        ):
            lead = self.results.at(later.idxmin()).lead_name
            places += [f"at a lead of {lead}"] * bool(later.min() < LOW_COVERAGE)
            figures.append(f"At later leads it held {percent(later.min())} at worst, at {lead}.")
        read = catchments if self.results.is_read_whole or len(catchments) == 1 else ()
        if floods := list(filter(None, map(self.floods, read))):
            caught, count = sum(own.held for own in floods), sum(len(own.steps) for own in floods)
            places += ["in the largest floods"] * (2 * caught < count)
            which = "It" if floods[0].band == "90 %" else f"The {floods[0].band} band"
            figures.append(
                f"{which} held {caught} of the {counted(count, 'largest flood')}."
                if len(catchments) == 1
                else f"{which} held {percent(caught / count)} of all catchments' largest floods."
            )
        return [f"miss too often {in_a_row(places)}"] * bool(places), figures


def _leaning(scores: Scores, under_median: float) -> tuple[str, str] | None:
    """Say whether bands lie too "high" or too "low", if they do, and what shows it."""
    below, above = scores.get("below_90", 0), scores.get("above_90", 0)
    if max(below, above) > max(_LOPSIDED, 2 * min(below, above)):
        figure = f"{percent(above)} of observations were above the 90 % band"
        return "high" if below > above else "low", f"{figure} and {percent(below)} below it"
    if abs(under_median - 0.5) > _BIASED:
        figure = f"{percent(1 - under_median)} of observations were above the predicted median"
        return "high" if under_median > 0.5 else "low", figure
    return None
