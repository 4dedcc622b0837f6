"""Which method did best, and the main scores of each."""

import pandas as pd

from hydrodask.report.blocks import Block, Cell, Finding, Table
from hydrodask.report.comparisons import compare, merit, win_shares
from hydrodask.report.results import Results
from hydrodask.report.trust import FAIR
from hydrodask.report.wording import gain, method_cell, number, percent, score_heading, score_text
from hydrodask.scores.spread import fair_share
from hydrodask.store.tables import RAW

_COLUMNS = ("crpss", "crps", "alpha", "coverage_90", "width_90", "nse", "kge")


def content(results: Results) -> list[Block]:
    return [_skill(results), _medians(results)] if results.ranked else []


def _skill(results: Results) -> Finding:
    best, *others = results.ranked
    skill, raw = results.of(best)["crpss"], results.of(RAW)["crpss"].median()
    if skill.isna().all():
        return Finding("Skill cannot be judged.", "No catchment has a CRPSS.", warning=True)
    detail = (
        f"On a scale where 1 is perfect, and 0 no better than knowing {results.reference}, "
        f"its {'median ' * int(skill.count() > 1)}skill (CRPSS) is {number(skill.median())}"
    )
    detail += f", against {number(raw)} for the raw simulation." if pd.notna(raw) else "."
    if skill.count() > 1:
        detail += f" In its worst catchment, {skill.idxmin()}, it is {number(skill.min(), ',.3f')}."
    if skill.median() <= 0:
        return Finding(f"{best} shows no skill{', nor does another' * bool(others)}.", detail, True)
    if not others:
        better = "does not improve" if skill.median() <= raw else "improves"
        claim = f"{best} {better} on the raw simulation." if pd.notna(raw) else f"{best} has skill."
        return Finding(claim, detail, bool(skill.median() <= raw))
    found, claim = compare(results.scores, best, others[0]), f"{best} did best."
    if found["catchments"] == 1:
        detail += f" It leads {others[0]} by {number(found['median'])}."
    elif found["catchments"]:
        detail += (
            f" It beats the next method, {others[0]}, in {percent(found['wins'])} of catchments, "
            f"with a median gain of {gain(found, '95 % interval: ')}."
        )
    if pd.isna(found["low"]):
        detail += " That is too few catchments to say that the lead would hold elsewhere."
    elif found["high"] < 0:
        claim = f"{best} has the best median, but {others[0]} wins in most catchments."
    elif found["low"] <= 0:
        claim = f"{best} did best, but not clearly better than {others[0]}."
    if best != results.methods[0]:
        detail += f" An export gives {results.methods[0]} unless it is asked for {best}."
    return Finding(claim, detail, bool(skill.median() <= raw))


def _medians(results: Results) -> Table:
    methods = results.ranked + [RAW] * int(results.of(RAW)["crps"].notna().any())
    medians = pd.DataFrame({name: results.of(name)[list(_COLUMNS)].median() for name in methods}).T
    header, rows = ["Method"], [[method_cell(results, method)] for method in methods]
    for score in _COLUMNS:
        merits = merit(medians[score], score)
        header.append(score_heading(score, results.flow_unit))
        for row, value, own in zip(rows, medians[score], merits, strict=True):
            is_best = bool(own == merits.max() and merits.count() > 1)
            row.append(Cell(score_text(score, value), strong=is_best))
    if not results.single:
        header += [f"Band holds {FAIR} in", "Worst skill"]
        for row, method in zip(rows, methods, strict=True):
            own = results.of(method)
            row += [
                Cell(percent(fair_share(own["coverage_90"]))),
                Cell(number(own["crpss"].min(), ",.3f")),
            ]
    if len(results.ranked) > 1 and not results.single:
        shares = win_shares(results.scores, results.ranked)
        header.append("Best skill in")
        for row, method in zip(rows, methods, strict=True):
            row.append(Cell(percent(shares.get(method, float("nan")))))
    caption = (
        f"{'Scores' if results.single else 'Medians over catchments'} in {results.scored_on}; "
        "the best of each column is in bold. Skill, reliability and fit are best at 1, and fit is "
        "that of the mean prediction."
    )
    is_ensemble = results.folder.table("ranks").exists()
    raw = "the ensemble as it was issued" if is_ensemble else "the simulation itself, with no band"
    caption += f" “raw” is {raw}." * (RAW in methods)
    return Table(header, rows, caption)
