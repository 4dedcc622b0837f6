"""Which method did best, how reliable it is, and which catchments to distrust."""

from pathlib import PurePath

import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report.blocks import Block, Cell, Finding, Heading, Listing, Table
from hydrodask.report.comparisons import compare, merit, win_shares
from hydrodask.report.concerns import concerns, failures_of_others, notes_by_catchment
from hydrodask.report.results import Results
from hydrodask.report.sections.floods import flood_cautions
from hydrodask.report.wording import gain, method_cell, number, percent
from hydrodask.scores import SCORES
from hydrodask.scores.spread import FAIR_COVERAGE, fair_share
from hydrodask.store.cautions import CAUTIONS
from hydrodask.store.tables import RAW

_COLUMNS = ("crpss", "crps", "alpha", "coverage_90", "width_90", "nse", "kge")
_CLOSE_ENOUGH = 0.03  # to the 90 % that a band promises
_MOST = 2 / 3  # of the catchments, whose coverage must be fair for a method to be called reliable
_FAIR = " to ".join(map(percent, FAIR_COVERAGE))


def title(results: Results) -> str:
    what = results.label(results.kept.index[0]) if results.single else counted(len(results.kept))
    if results.is_filled:
        return f"Filled record{'s' * (not results.single)} of {what}"
    return f"{results.variable} {'forecast' if results.forecast else 'predictions'} for {what}"


def facts(results: Results) -> dict[str, str]:
    found = {"Data": PurePath(results.config["data"]).name, "Model": results.model or "none"}
    if forecast := results.forecast:
        found["Forecast"] = f"{counted(forecast['days'], 'day')} from {forecast['first_day']}"
    if results.of_floods:
        found["Held out"] = "the largest floods"
    for name in ("train", "validation", "test") if results.ranked and not results.of_floods else ():
        if period := results.period(name):
            found[name.capitalize()] = " to ".join(period)
    return found | ({} if results.lead is None else {"Lead shown": results.lead_name})


def verdict(results: Results) -> list[Block]:
    if not results.ranked:
        detail = f"There are no observations to hold {', '.join(results.methods)} against."
        doubts = [found for found in [_trust(results)] if found.warning]
        unscored = Finding("These predictions are not scored.", detail)
        return [
            *[unscored] * (not results.forecast and not results.is_filled),
            *doubts,
            *_others(results),
            *_cautions(results),
        ]
    findings = [_skill(results), _reliability(results), _trust(results), *_others(results)]
    return [*findings, *_cautions(results), _medians(results)]


def content(results: Results) -> list[Block]:
    found = concerns(results, results.best) + failures_of_others(results, results.best)
    if not found:
        return verdict(results)
    notes = notes_by_catchment(found)
    skill = results.of(results.best)["crpss"].reindex(list(notes))
    names = results.catchments["name"][skill.index]
    listed = pd.DataFrame({"Catchment": skill.index, "Name": names, "CRPSS": skill})
    listed = listed.dropna(axis=1, how="all").assign(Why=list(notes.values()))
    rows = [[concern.name, concern.rule, f"{len(concern.notes):,}"] for concern in found]
    return [
        *verdict(results),
        Heading("Catchments to distrust, or to check"),
        Table(["Concern", "Meaning", "Catchments"], rows, labels=2),
        Listing("concerns", {results.best: listed}, page=8),
    ]


def _skill(results: Results) -> Finding:
    best, *others = results.ranked
    skill, raw = results.of(best)["crpss"], results.of(RAW)["crpss"].median()
    if skill.isna().all():
        return Finding("Skill cannot be judged.", "No catchment has a CRPSS.", warning=True)
    detail = f"Its {'median ' * int(skill.count() > 1)}CRPSS is {number(skill.median())}"
    detail += f", against {number(raw)} for the raw simulation" if pd.notna(raw) else ""
    detail += f" (1 is perfect; 0 is no better than knowing {results.reference})."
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
    return Finding(claim, detail, bool(skill.median() <= raw))


def _reliability(results: Results) -> Finding:
    coverage = results.of(results.best)["coverage_90"].dropna()
    if coverage.empty:
        return Finding("Reliability cannot be judged.", "No 90 % band was scored.", warning=True)
    miss, share = coverage.median() - 0.9, fair_share(coverage)
    detail = f"The 90 % band holds {percent(coverage.median(), 1)} of the observations"
    if len(coverage) >= 10:
        low, high = map(percent, coverage.quantile([0.1, 0.9]))
        detail += f" in the median catchment, and from {low} to {high} in eight catchments of ten"
    elif len(coverage) > 1:
        detail += " in the median catchment"
    if len(coverage) > 1:
        detail += (
            f". It holds {_FAIR} in {share * len(coverage):,.0f} of the {counted(len(coverage))}"
        )
    huge = [c for c in concerns(results, results.best) if c.name == CAUTIONS["huge-band"].title]
    if abs(miss) > _CLOSE_ENOUGH:
        claim = "miss too often" if miss < 0 else "are wider than they need to be"
    elif huge:
        claim = f"reach far beyond the record in {counted(len(huge[0].notes))}"
    elif share < _MOST:
        claim = "hold in the median catchment, but not in many others"
    else:
        return Finding("Its bands are reliable.", f"{detail}.")
    return Finding(f"Its bands {claim}.", f"{detail}.", warning=True)


def _trust(results: Results) -> Finding:
    found, total = concerns(results, results.best), len(results.kept)
    grave = len(notes_by_catchment([concern for concern in found if concern.grave]))
    counts = {
        is_grave: ", ".join(
            f"{c.name.lower()} ({len(c.notes):,})" for c in found if c.grave == is_grave
        )
        for is_grave in (True, False)
    }
    detail = f"The reasons: {counts[True]}. " if grave else ""
    detail += (
        f"{'Also worth' if grave else 'Worth'} a look: {counts[False]}." if counts[False] else ""
    )
    if not grave:
        whose = f" with {results.best}" * (len(results.methods) > 1)
        return Finding(
            f"No catchment fails the checks of skill, coverage and calibration{whose}.", detail
        )
    claim = f"Distrust {grave:,} of the {counted(total)}." if total > 1 else "Distrust this result."
    return Finding(claim, detail.strip(), warning=True)


def _others(results: Results) -> list[Finding]:
    notes = notes_by_catchment(failures_of_others(results, results.best))
    if not notes:
        return []
    id, note = next(iter(notes.items()))
    claim = f"Another method fails in {counted(len(notes))}."
    return [Finding(claim, f"In {results.label(id)}: {note}.", warning=True)]


def _cautions(results: Results) -> list[Finding]:
    found = []
    if limits := results.study._limits:
        narrow = results.forecast.get("weather") == "single"
        found.append(Finding("What the bands leave out.", limits, warning=narrow))
    if "reconstruction" in results.model:
        detail = "It is built from published descriptions, and may differ from the original."
        found.append(Finding(f"The model is {results.model}.", detail, warning=True))
    calibration, test = results.period("calibration"), results.period("test")
    overlap = calibration and test and calibration[0] <= test[1] and test[0] <= calibration[1]
    if results.of_floods:
        found += flood_cautions(results)
    elif overlap and results.ranked:
        detail = "The model was calibrated on a period that includes test days."
        found.append(Finding("The scores are flattered.", detail, warning=True))
    return found


def _medians(results: Results) -> Table:
    methods = results.ranked + [RAW] * int(results.of(RAW)["crps"].notna().any())
    medians = pd.DataFrame({name: results.of(name)[list(_COLUMNS)].median() for name in methods}).T
    header, rows = ["Method"], [[method_cell(results, method)] for method in methods]
    for score in _COLUMNS:
        about, merits = SCORES[score], merit(medians[score], score)
        header.append(about.title + (f" ({results.flow_unit})" if about.unit == "q" else ""))
        for row, value, own in zip(rows, medians[score], merits, strict=True):
            text = percent(value, 1) if about.nominal else number(value)
            row.append(Cell(text, strong=bool(own == merits.max() and merits.count() > 1)))
    if not results.single:
        header += [f"Coverage {_FAIR} in", "Worst CRPSS"]
        for row, method in zip(rows, methods, strict=True):
            own = results.of(method)
            row += [
                Cell(percent(fair_share(own["coverage_90"]))),
                Cell(number(own["crpss"].min(), ",.3f")),
            ]
    if len(results.ranked) > 1 and not results.single:
        shares = win_shares(results.scores, results.ranked)
        header.append("Best CRPSS in")
        for row, method in zip(rows, methods, strict=True):
            row.append(Cell(percent(shares.get(method, float("nan")))))
    caption = (
        f"{'Scores' if results.single else 'Medians over catchments'} in {results.scored_on}; "
        "the best of each column is in bold. "
        "Alpha measures reliability, and 1 is best. NSE and KGE score the mean prediction."
    )
    is_ensemble = results.folder.table("ranks").exists()
    raw = "the ensemble as it was issued" if is_ensemble else "the simulation itself, with no band"
    caption += f" “raw” is {raw}." * (RAW in methods)
    return Table(header, rows, caption)
