"""The tables of a catchment's view: its scores, and its model's parameters."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hydrodask.report.blocks import Block, Cell, Heading, Table
from hydrodask.report.hydrograph import raw_name
from hydrodask.report.results import Results
from hydrodask.report.trust import Scores
from hydrodask.report.wording import number, rounded, score_heading, score_text

_SCORES = ("coverage_90", "below_90", "above_90", "crpss", "alpha", "nse", "kge")
# What each parameter is, and its unit.
_PARAMETERS = {
    "x1": ("Soil capacity", "mm"),
    "x2": ("Exchange coefficient", "mm/day"),
    "x3": ("Routing scale", "mm"),
    "x4": ("Unit-hydrograph time", "days"),
    "x5": ("Exchange threshold", ""),
    "x6": ("Exponential-store scale", "mm"),
    "interception_capacity": ("Interception capacity", "mm"),
    "recession_scale": ("Recession scale", "mm"),
    "saturation_offset": ("Saturation offset", ""),
    "evaporation_offset": ("Evaporation offset", ""),
    "routing_time": ("Routing time", "days"),
    "delay": ("Delay", "days"),
    "corr": ("Correction of effective rain", ""),
    "tb": ("Unit-hydrograph time", "h"),
    "rout": ("Routing scale", "mm"),
    "lag": ("Lag time", "h"),
    "annual_snowfall": ("Mean snowfall", "mm/year"),
}


def score_table(results: Results, by_range: Mapping[str, Scores], raw: Scores) -> list[Block]:
    if not by_range:
        return []
    named = {f"{subset.capitalize()} flows": row for subset, row in by_range.items()}
    named |= {raw_name(results): raw} if raw["n"] > 0 else {}
    rows = [
        [name, f"{row['n']:,.0f}", *(score_text(score, row[score]) for score in _SCORES)]
        for name, row in named.items()
    ]
    header = ["", results.steps.capitalize(), *map(score_heading, _SCORES)]
    caption = "Skill, reliability and fit are best at 1."
    if len(by_range) > 1:
        caption += " Low, medium and high flows are thirds by the predicted median."
    return [Heading(f"Scores in {results.scored_on}"), Table(header, rows, caption)]


def parameter_table(results: Results, fitted: Mapping[str, Any]) -> list[Block]:
    """`fitted` is the catchment's row of parameters.csv."""
    at_bound = str(fitted.get("at_bound")).split()
    rows: list[list[str | Cell]] = []
    for name, value in fitted.items():
        if name not in ("objective", "at_bound") and pd.notna(value):
            meaning, unit = _PARAMETERS.get(name, (name, ""))
            text = f"{rounded(value, 3)} {unit}".strip() + " (at a bound)" * (name in at_bound)
            rows.append([meaning, name, Cell(text, strong=name in at_bound)])
    if not rows:
        return []
    caption = f"They reach a calibration objective of {number(fitted['objective'])}; 1 is best."
    if results.config["experiment"]["kind"] == "ungauged":
        caption += " These are its own, for comparison: it was predicted without them."
    table = Table(["Parameter", "Name", "Value"], rows, caption, labels=2)
    return [Heading(f"Parameters of {results.model}"), table]
