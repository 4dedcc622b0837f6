"""Reasons to distrust a catchment's results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from hydrodask.report.results import Results
from hydrodask.report.wording import number, percent
from hydrodask.store.cautions import CAUTIONS, COLUMNS, OFTEN_OUTSIDE, notes_by_caution, unskilled

LOW_COVERAGE = 0.8  # of the 90 % band
POOR_OBJECTIVE = 0.5


@dataclass(frozen=True)
class Concern:
    name: str
    rule: str
    notes: pd.Series  # by catchment, for those that it concerns
    grave: bool = True


def concerns(results: Results, method: str) -> list[Concern]:
    """Those that apply, the gravest first, each with its worst catchment first."""
    scores, every = results.of(method), results.catchments
    fits = results.table("parameters").reindex(columns=["catchment", "objective", "at_bound"])
    fits = fits[fits["catchment"].isin(results.kept.index)].set_index("catchment")
    skill, coverage, objective = scores["crpss"], scores["coverage_90"], fits["objective"]
    suspect, bound = results.kept["suspect"], fits["at_bound"].dropna()
    ranges = results.table("outside").reindex(columns=["catchment", "any"])
    outside = ranges.set_index("catchment")["any"].sort_values(ascending=False)
    stored = _stored(results, [method])
    # `predict` has no reference for skill, and scores all else.
    unscored = skill.isna() if results.folder.sites.exists() else scores["crps"].isna()
    found = [
        Concern(
            "No skill",
            f"CRPSS of 0 or less: no better than {results.reference}",
            skill[skill <= 0].sort_values().map(lambda value: f"CRPSS {number(value, ',.2f')}"),
        ),
        *(concern for concern in stored if concern.grave),
        Concern(
            "Low coverage",
            f"The 90 % band holds under {percent(LOW_COVERAGE)} of the observations",
            coverage[coverage < LOW_COVERAGE]
            .sort_values()
            .map(lambda value: f"coverage {percent(value, 1)}"),
        ),
        Concern(
            "Poorly calibrated",
            f"The model's calibration objective is under {POOR_OBJECTIVE}",
            objective[objective < POOR_OBJECTIVE]
            .sort_values()
            .map(lambda v: f"objective {number(v, '.2f')}"),
        ),
        Concern(
            "Beyond training",
            f"An input leaves its training range on over {percent(OFTEN_OUTSIDE)} of steps",
            outside[outside > OFTEN_OUTSIDE].map(
                lambda v: f"{percent(v)} of steps beyond training"
            ),
        ),
        Concern(
            "Not scored",
            f"No CRPSS could be computed for {results.scored_on}",
            skill[unscored & bool(results.ranked)].map(lambda _: "not scored"),
        ),
        Concern("Suspect data", "The record looked wrong when it was read", suspect[suspect != ""]),
        *(concern for concern in stored if not concern.grave),
        Concern(
            "Parameter at a bound",
            "Calibration ran into a limit, so the model may not suit the catchment",
            bound[bound != ""].map(lambda names: f"{names} at a bound"),
            grave=False,
        ),
        Concern(
            "Set aside",
            "Left out of the study, with no predictions",
            every.loc[~every["kept"], "reason"].map(lambda reason: f"set aside: {reason}"),
            grave=False,
        ),
    ]
    return [concern for concern in found if len(concern.notes)]


def failures_of_others(results: Results, method: str) -> list[Concern]:
    """Where the other methods fail outright. A user may well export their bands too."""
    others = [other for other in results.methods if other != method]
    scores = results.scores[results.scores["method"].isin(others) & (not results.of_floods)]
    found = [
        Concern("No skill", "CRPSS of 0 or less", unskilled(scores)),
        *_stored(results, others, "huge-band"),
    ]
    return [
        replace(concern, name=f"{concern.name}, by another method", grave=False)
        for concern in found
        if len(concern.notes)
    ]


def _stored(results: Results, methods: Sequence[str], only: str | None = None) -> list[Concern]:
    """From cautions.csv, at every lead: those of these methods, and of no method in particular."""
    table = results.at_every_lead("cautions")
    table = pd.DataFrame(columns=COLUMNS) if table.empty else table
    found = notes_by_caution(table[table["method"].isin(["", *methods])], results.methods)
    return [
        Concern(CAUTIONS[key].title, CAUTIONS[key].rule, notes, CAUTIONS[key].grave)
        for key, notes in found.items()
        if only in (None, key)
    ]


def notes_by_catchment(found: list[Concern]) -> dict[str, str]:
    notes: dict[str, list[str]] = {}
    for concern in found:
        for id, note in concern.notes.items():
            notes.setdefault(str(id), []).append(note)
    return {id: "; ".join(own) for id, own in notes.items()}
