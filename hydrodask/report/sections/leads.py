"""How the forecasts fare as the lead grows."""

import pandas as pd

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Finding, Heading, Listing, Table, View
from hydrodask.report.calibration import coverage_panel, pit_figure
from hydrodask.report.drawing import Spec, mark, panel, quantity
from hydrodask.report.results import Results
from hydrodask.report.wording import method_cell, number, percent, score_heading, score_name
from hydrodask.scores import SCORES
from hydrodask.store.tables import RAW

_DRAWN = ("crpss", "alpha", "coverage_80")
_LISTED = ("crpss", "crps", "alpha", "coverage_50", "coverage_80", "below_80", "above_80")
_MOST_PANELS = 4


def content(results: Results) -> list[Block]:
    if not (results.ranked and results.leads and results.folder.table("leads").exists()):
        return []
    scores = results.study.scores.query("subset == 'all'")
    shown = [results.at(lead) for lead in results.some_leads(_MOST_PANELS)]
    intro = "Each method is fitted once for each lead. "
    if not results.is_raw_forecast:
        intro = "Each method's bands are updated by the flows known at the issue. "
    intro += f"The other sections show the shortest lead, {results.lead_name}."
    if results.in_lags:
        intro += " LT is a catchment's lag time, from its rain to its flow."
    lines = drawing.grid([_by_lead(results, scores, score) for score in _DRAWN])
    widths = drawing.grid([coverage_panel(own, own.lead_name) for own in shown], _MOST_PANELS)
    return [
        intro,
        *_persistence(results, scores),
        Figure("leads", [View(lines)], "" if results.single else "Medians over catchments."),
        Table(
            ["Lead", "Method", *score_header(results)],
            [[own.lead_name, *row] for own in shown for row in score_rows(own)],
            score_caption(results)
            + " scores.csv has every lead." * (len(results.leads) > len(shown)),
            labels=2,
        ),
        *_pit(shown),
        Heading("Coverage against width"),
        Figure(
            "coverage-width",
            [View(widths)],
            "Each line joins a method's 50, 80, 90 and 95 % bands. The best reach their dashed "
            "line at the least width.",
        ),
        *_left_out(results),
    ]


def _pit(shown: list[Results]) -> list[Block]:
    if shown[0].table("reliability").empty:  # `predict` writes none
        return []
    return [Heading("PIT diagrams"), pit_figure("pit", shown)]


def score_header(results: Results) -> list[str]:
    titles = [
        *(score_heading(score, results.flow_unit) for score in _LISTED[:3]),
        "In 50 %",
        "In 80 %",
        "Under",
        "Over",
    ]
    return titles + ["Sharpness"] * ("sharpness_80" in results.scores)


def score_rows(results: Results) -> list[list[str | Cell]]:
    scores, rows = results.scores.query("subset == 'all'"), []
    for method in results.ranked:
        own = scores[scores["method"] == method]
        row: list[str | Cell] = [method_cell(results, method)]
        for name in (*_LISTED, *["sharpness_80"] * ("sharpness_80" in own)):
            value = own[name].dropna().median()
            row.append(percent(value) if name in SCORES and SCORES[name].nominal else number(value))
        rows.append(row)
    return rows


def score_caption(results: Results) -> str:
    return (
        "Medians over catchments. " * (not results.single)
        + "Under and Over are the shares that pass each bound of the 80 % band; 10 % is right."
        + " Sharpness is 1 less that band's mean width over the mean flow."
        * ("sharpness_80" in results.scores)
    )


def _persistence(results: Results, scores: pd.DataFrame) -> list[Block]:
    raw = scores[scores["method"] == RAW].reindex(columns=["lead", "persistence_skill"])
    skill = raw.dropna().groupby("lead")["persistence_skill"].median()
    if skill.empty:
        return []
    worse = [results.at(lead).lead_name for lead in skill.index[skill <= 0]]
    claim = f"The raw forecast does not beat persistence at {', '.join(worse)}."
    listed = ", ".join(
        f"{number(skill[lead], '.2f')} at {results.at(lead).lead_name}"
        for lead in results.some_leads(_MOST_PANELS)
        if lead in skill
    )
    detail = f"Its skill in squared error, against repeating the last observation, is {listed}."
    return [Finding(claim if worse else "The raw forecast beats persistence.", detail, bool(worse))]


def _by_lead(results: Results, scores: pd.DataFrame, score: str) -> Spec:
    methods = results.ranked + [RAW] * (score == "crpss")
    own = scores[scores["method"].isin(methods)].dropna(subset=score)
    table = own.groupby(["method", "lead"])[score].median().reset_index()
    x = quantity("lead", "Lead (lag times)" if results.in_lags else "Lead (h)")
    x["scale"] |= {"nice": False, "padding": 10}
    x["axis"] = {"values": results.some_leads(8), "format": "~f"}
    nominal = SCORES[score].nominal
    encoding = {
        "x": x,
        "y": quantity(
            score, drawing.score_title(results, score), drawing.limits(table[score], score)
        ),
        "color": drawing.method_colour(results, [*results.ranked, RAW]),
        "tooltip": drawing.tooltip({"method": "Method"}, {"lead": "Lead", score: "Score"}),
    }
    layers = [mark("line", encoding, strokeWidth=1.8), mark("circle", encoding, opacity=1)]
    guides = [drawing.guide(y=nominal)] if nominal else []
    return panel(table, [*guides, *layers], 245, 220, score_name(score))


def _left_out(results: Results) -> list[Block]:
    table = results.study.table("leads")
    table = table.loc[~table["kept"], ["catchment", "lead", "reason"]]
    if table.empty:
        return []
    named = table.assign(lead=[results.at(lead).lead_name for lead in table["lead"]])
    listed = named.set_axis(["Catchment", "Lead", "Why"], axis=1)
    return [Heading("Left out at some leads"), Listing("left-out", {"all": listed}, page=8)]
