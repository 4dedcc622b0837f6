"""A study as the sections see it: tables read once, methods ranked, one colour each."""

import copy
import difflib
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hydrodask.errors import InputError
from hydrodask.methods import METHODS
from hydrodask.report.comparisons import side_by_side
from hydrodask.report.peaks import LargestFloods
from hydrodask.report.series import flow_unit, is_level
from hydrodask.report.units import Units
from hydrodask.scores import SCORES
from hydrodask.scores.resolution import RESOLUTION
from hydrodask.store.conversion import axis_of
from hydrodask.store.reader import StudyReader
from hydrodask.store.study import StudyFolder, holds_out_floods, leads_in_lags
from hydrodask.store.tables import RAW

# Okabe and Ito's palette, then Tol's muted one: both are made for colour-blind readers.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733"),
)
GREY = "#8a9099"
_RECONSTRUCTIONS = ("topmo", "grp")
_ALL_PAIRS_UP_TO, _FILLED_SHOWN, _MOST_METHODS = 5, 3, 5
_TEXTS = ("name", "reason", "suspect")
# By table, the power of the unit of flow that a column is in.
_FLOW_COLUMNS = {
    "scores": {name: 1 for name, about in SCORES.items() if about.unit == "q"},
    "floods": {"d2_sup_max": 1, "d3_max": 1},
    "diagnostics": {
        prefix + name: 1 + (name == "variance")
        for name in RESOLUTION
        for prefix in ("", "observed_")
    },
}


def _declares(table: dict[str, Any], name: str) -> bool:
    try:
        return getattr(METHODS[table["kind"]].model_validate(table).needs, name)
    except (KeyError, ValueError):  # a method of another release can still be reported on
        return True


def _scaled(table: pd.DataFrame, name: str, factor: float) -> pd.DataFrame:
    powers = {column: power for column, power in _FLOW_COLUMNS[name].items() if column in table}
    return table.assign(**{column: table[column] * factor**n for column, n in powers.items()})


class Results:
    """With forecasts, every table here is that of one lead: `lead`, or else the shortest."""

    def __init__(
        self,
        study: StudyReader,
        named: Sequence[str] = (),
        lead: Any = None,
        units: str | None = None,
        most_read: float = math.inf,
    ) -> None:
        """With more than `most_read` catchments, the flows of only a few are read."""
        self.study, self.folder = study, StudyFolder(study.path)
        self.config, self.methods = study.config, study.methods
        palette = itertools.cycle(COLOURS)
        self.colours = dict(zip(self.methods, palette, strict=False)) | {RAW: GREY}
        texts = {name: study.catchments[name].astype(object).fillna("") for name in _TEXTS}
        self.catchments = study.catchments.assign(**texts).set_index("catchment")
        self.kept = self.catchments[self.catchments["kept"]]
        self.is_read_whole = len(self.kept) <= most_read
        self.named = [self.known(id) for id in ([named] if isinstance(named, str) else named)]
        # What `predict` wrote has no sites, and holds nothing out.
        self.of_floods = holds_out_floods(self.config) and self.folder.sites.exists()
        self.leads: list[float] = sorted(set(study.scores.get("lead", ())))
        if lead is not None and lead not in self.leads:
            listed = ", ".join(f"{own:g}" for own in self.leads) or "none"
            raise InputError(f"{study.path} has no lead {lead}; it has {listed}")
        self.lead = min(self.leads, default=None) if lead is None else lead
        self._own: dict[str, pd.DataFrame] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self.trusts: dict[str, Any] = {}  # by method, kept for `Trust.of`
        self.forecast, self.is_filled = study._forecast, study._is_filled
        # A daily study's leads are those of its updating: its simulation has none.
        self.is_raw_forecast = bool(self.leads) and not self.folder.table("baselines").exists()
        self.factor = 1.0  # from the stored unit to `flow_unit`
        self.largest_floods = LargestFloods(axis_of(study).step, self.of_floods)
        self.units = Units(study, self.kept["area"], units)

    @cached_property
    def starts(self) -> pd.DataFrame:
        return self.study.table("starts").set_index("catchment")

    def _copy(self) -> "Results":
        other = copy.copy(self)
        other.trusts = {}  # they judge at one lead, and in one unit
        return other

    def at(self, lead: float) -> "Results":
        """The same study at another lead, with the methods in the same order."""
        other = self._copy()
        vars(other).pop("scores", None)
        other.lead, other._own, other.ranked = lead, {}, self.ranked
        return other

    def in_units(self, catchment: str, units: str | None = None) -> "Results":
        """The same study, for the charts of this catchment's flows in `units`, or the user's."""
        return self.in_unit(*self.units.of(catchment, units))

    def in_unit(self, name: str, factor: float) -> "Results":
        other = self._copy()
        other.flow_unit, other.factor = name, factor
        return other

    def for_page(self) -> "Results":
        """One river's scores are in the user's unit. Those of many stay depths, which compare."""
        if not self.single:
            return self
        other = self.in_units(self.kept.index[0])
        vars(other).pop("scores", None)
        other._own = {}
        other._tables = {
            name: _scaled(self.at_every_lead(name), name, other.factor)
            for name in ("diagnostics", "floods")
        }
        return other

    @cached_property
    def is_daily(self) -> bool:
        return axis_of(self.study).step >= 86400

    @property
    def steps(self) -> str:
        return "days" if self.is_daily else "steps"

    def some_leads(self, most: int) -> list[float]:
        """Evenly picked, with the shortest and the longest."""
        places = np.linspace(0, len(self.leads) - 1, min(most, len(self.leads)))
        return [self.leads[round(place)] for place in places]

    @property
    def in_lags(self) -> bool:
        return leads_in_lags(self.config)

    @property
    def lead_name(self) -> str:
        return "" if self.lead is None else f"{self.lead:g} {'LT' if self.in_lags else 'h'}"

    @property
    def reference(self) -> str:
        """What skill is measured against."""
        return (
            "the spread of the floods' flows" if self.of_floods else "the training period's flows"
        )

    @property
    def scored_on(self) -> str:
        return "the held-out floods" if self.of_floods else "the test period"

    @cached_property
    def gaps(self) -> pd.DataFrame:
        return self.study.table("gaps").drop_duplicates("catchment").set_index("catchment")

    def period_shown(self, catchment: str) -> tuple[str | None, str | None]:
        """Return the largest held-out flood, or the years of the longest filled gap, if any."""
        if self.is_filled and (gap := self.gaps.loc[catchment])["longest_from"]:
            first, last = int(gap["longest_from"][:4]), int(gap["longest_to"][:4])
            return f"{first - (last > first + 1):04d}", f"{last + (last > first + 1):04d}"
        if self.of_floods and catchment in self._largest_events.index:
            event = self._largest_events.loc[catchment]
            return event["start"][:10], event["end"][:10]
        return None, None

    @property
    def _largest_events(self) -> pd.DataFrame:
        return self.table("events").drop_duplicates("catchment").set_index("catchment")

    def known(self, catchment: str) -> str:
        """The id, if the study has results for it."""
        id = str(catchment)
        if id in self.kept.index:
            return id
        if id in self.catchments.index:
            raise InputError(f"catchment {id!r} was set aside: {self.catchments.at[id, 'reason']}")
        close = difflib.get_close_matches(id, self.kept.index) or self.kept.index[:3]
        raise InputError(
            f"{self.study.path} has no catchment {id!r}. It has {', '.join(close)}; "
            "catchments.csv lists them all."
        )

    def table(self, name: str) -> pd.DataFrame:
        """Empty if the study has no such table."""
        return self._at_lead(self.at_every_lead(name))

    def at_every_lead(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            exists = self.folder.table(name).exists()
            self._tables[name] = self.study.table(name) if exists else pd.DataFrame()
        return self._tables[name].copy()

    def _at_lead(self, table: pd.DataFrame) -> pd.DataFrame:
        if "lead" not in table:
            return table
        return table[table["lead"].isna() | (table["lead"] == self.lead)].drop(columns="lead")

    @cached_property
    def scores(self) -> pd.DataFrame:
        table = self._at_lead(self.study.scores).replace([np.inf, -np.inf], np.nan)
        table = _scaled(table, "scores", self.factor) if self.single else table
        return table.astype({"method": "category", "subset": "category"})

    def of(self, method: str) -> pd.DataFrame:
        """A method's scores over all test steps, by kept catchment."""
        if method not in self._own:
            rows = self.scores[(self.scores["method"] == method) & (self.scores["subset"] == "all")]
            self._own[method] = rows.set_index("catchment")[list(SCORES)].reindex(self.kept.index)
        return self._own[method]

    @cached_property
    def ranked(self) -> list[str]:
        """The methods that have scores, best first by median CRPSS on the catchments they share."""
        scored = [method for method in self.methods if self.of(method)["crps"].notna().any()]
        medians = side_by_side(self.scores, scored).median().fillna(-np.inf)
        return sorted(scored, key=lambda method: -medians[method])

    @property
    def best(self) -> str:
        return (self.ranked or self.methods)[0]

    @property
    def single(self) -> bool:
        """With one catchment there are no shares or spreads to speak of."""
        return len(self.kept) == 1

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each method with those ranked below it; among many, only the best with the others."""
        pairs = list(itertools.combinations(self.ranked, 2))
        return pairs if len(self.ranked) <= _ALL_PAIRS_UP_TO else pairs[: len(self.ranked) - 1]

    def examples(self, method: str) -> dict[str, str]:
        """The typical, best and worst catchments by CRPSS, with that word; or the most filled."""
        if self.is_filled:
            return dict.fromkeys(self.gaps.nlargest(_FILLED_SHOWN, "filled").index, "")
        ids = self.of(method)["crpss"].dropna().sort_values(kind="stable").index
        if len(ids) < 2:
            return {(ids if len(ids) else self.kept.index)[0]: ""}
        middle = {ids[len(ids) // 2]: "typical"} if len(ids) > 2 else {}
        return middle | {ids[-1]: "best", ids[0]: "worst"}

    def label(self, catchment: str) -> str:
        name = self.catchments.at[catchment, "name"]
        return f"{name} ({catchment})" if name and name != catchment else catchment

    @property
    def featured(self) -> dict[str, str]:
        """The catchments that were asked for and the examples, with the latter's words."""
        roles = self.examples(self.best)
        return {id: roles.get(id, "") for id in [*self.named, *roles]}

    @property
    def shown_methods(self) -> list[str]:
        """Those whose flows are in the page, which they would otherwise swell."""
        return (self.ranked or self.methods)[:_MOST_METHODS]

    @cached_property
    def model(self) -> str:
        """The model, as a phrase; empty where no method uses a simulation."""
        if not (self.folder.simulation / "q_sim").is_dir():
            return ""
        name = self.config["model"]["name"]
        if name == "external":
            return "an external model's forecasts" if self.is_raw_forecast else "an external model"
        return f"a reconstruction of {name.upper()}" if name in _RECONSTRUCTIONS else name.upper()

    @property
    def pooled(self) -> list[str]:
        """The methods that learn from several catchments at once."""
        return [
            label for label, own in self.config["methods"].items() if _declares(own, "other_gauges")
        ]

    def period(self, name: str) -> list[str] | None:
        return (self.config.get("periods") or {}).get(name)

    @cached_property
    def flow_unit(self) -> str:
        return flow_unit(self.folder.predictions(self.best))

    @cached_property
    def variable(self) -> str:
        return "Water level" if is_level(self.folder.predictions(self.best)) else "Flow"
