"""What going without a gauge costs, in the measures of Bourgin et al. 2015."""

import pandas as pd

from hydrodask.plurals import counted
from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Heading, Listing, Table, View
from hydrodask.report.drawing import Spec, mark, quantity
from hydrodask.report.results import Results
from hydrodask.report.sections.ungauged_charts import over_catchments
from hydrodask.report.wording import method_cell, number, percent
from hydrodask.scores.index import MEASURES
from hydrodask.store.tables import RAW

_TITLES = {name: about.title for name, about in MEASURES.items()}
_COLUMNS = {
    "catchment": "Catchment",
    "donors": "Donors",
    "nse_sqrt": "NSE of √Q, calibration",
    "c2m_calibrated": "C2M, own parameters",
    "c2m": "C2M, donors'",
}
_FAR_TOO_LOW = 0.7  # of coverage, as the paper counts


def content(results: Results) -> list[Block]:
    if results.config["experiment"]["kind"] != "ungauged":
        return []
    donors, measures = results.table("donors"), results.table("ungauged")
    if measures.empty:  # the output of `predict`, which is not scored
        return _donors(results, donors)
    raw = measures[measures["method"] == RAW].set_index("catchment")["c2m"]
    donors = donors.assign(c2m=donors["catchment"].map(raw))
    return [
        *_introduction(results, donors),
        _medians(results, measures),
        *over_catchments(results, measures, donors.set_index("catchment")),
        *_desert(results, results.table("desert")),
        *_donors(results, donors),
    ]


def _introduction(results: Results, donors: pd.DataFrame) -> list[Block]:
    experiment = results.config["experiment"]
    text = "Every catchment was predicted as if it had never had a gauge."
    if folds := donors["fold"].nunique():
        text += f" Methods that learn from all the others were fitted in {folds} folds."
    if donors["donors"].isna().all():
        return [text]
    likeness = "nearest" if experiment["nearest"] == "distance" else "most similar"
    text += (
        f" Each catchment runs on the parameters of the {experiment['donors']} {likeness} of the "
        f"{donors['eligible'].sum():,} whose NSE of √Q is above {experiment['min_nse']:g}."
    )
    if pd.notna(distance := donors["mean_km"].median()):
        text += f" The median catchment's donors are {distance:,.0f} km away on average."
    if donors["c2m"].notna().any():
        text += (
            f" The simulation's median C2M is {number(donors['c2m'].median())}, against "
            f"{number(donors['c2m_calibrated'].median())} with each catchment's own parameters."
        )
    return [text]


def _medians(results: Results, measures: pd.DataFrame) -> Table:
    rows: list[list[str | Cell]] = []
    for method in results.ranked:
        own = measures[measures["method"] == method]
        c2m, coverage, width, skill = own[list(_TITLES)].median()
        low = (own["coverage_90"].dropna() < _FAR_TOO_LOW).mean()
        cells = [number(c2m), percent(coverage, 1), number(width), number(skill)]
        rows.append([method_cell(results, method), *cells, percent(low)])
    header = ["Method", *_TITLES.values(), f"Coverage under {percent(_FAR_TOO_LOW)} in"]
    caption = (
        "Medians over catchments. C2M is the NSE of the mean prediction, bounded at −1. The width "
        "index and the interval skill compare the band with the range from the 5th to the "
        "95th percentile of the test flows: 0 is no better, and 1 is perfect."
    )
    return Table(header, rows, caption)


def _desert(results: Results, desert: pd.DataFrame) -> list[Block]:
    if desert.empty or desert["desert_km"].nunique() < 2:
        return []
    method, counts = desert["method"].iloc[0], desert["desert_km"].value_counts().sort_index()
    shown = [name for name in _TITLES if desert[name].notna().any()]
    if not shown:
        return []
    panels = [_curve(desert, name, results.colours[method]) for name in shown]
    caption = (
        f"{method} with every gauge within some distance of a catchment taken away. The line is "
        "the median catchment; the darker shade holds half of them, and the lighter nine in ten. "
        "C2M is that of the simulation."
    )
    if counts.min() < counts.max():
        caption += (
            f" At {counts.idxmin():g} km, enough donors remain for only {counted(counts.min())}."
        )
    figure = Figure("desert", [View(drawing.grid(panels, columns=4))], caption)
    return [Heading("Far from any gauge"), figure]


def _curve(desert: pd.DataFrame, name: str, colour: str) -> Spec:
    groups = desert.dropna(subset=name).groupby("desert_km")[name]
    table = pd.DataFrame([{"km": km} | drawing.spread(values) for km, values in groups])
    x = quantity("km", "No gauge within (km)", [0, table["km"].max()])
    nominal = [0.9] * (name == "coverage_90")
    low, high = min([*table["p5"], *nominal]), max([*table["p95"], *nominal])
    domain = [max(low - 0.03, -1), min(max(high, 0) + 0.03, 1)]
    numbers = {"km": "Distance (km)", "p75": "75 %", "median": "Median", "p25": "25 %"}
    shades = [
        {"x": x, "y": quantity(start, None, domain), "y2": {"field": end}}
        for start, end in (("p5", "p95"), ("p25", "p75"))
    ]
    line = {"x": x, "y": quantity("median", None, domain)}
    dots = line | {"tooltip": drawing.tooltip({}, numbers)}
    layers = [
        *(mark("area", shade, color=colour, opacity=0.13) for shade in shades),
        mark("line", line, color=colour, strokeWidth=2),
        mark("circle", dots, color=colour, size=40, opacity=1),
        *(drawing.guide(y=level) for level in nominal),
    ]
    return drawing.panel(table, layers, 195, 180, _TITLES[name])


def _donors(results: Results, donors: pd.DataFrame) -> list[Block]:
    if donors.empty or donors["donors"].isna().all():
        return []
    listed = donors[[name for name in _COLUMNS if name in donors]].rename(columns=_COLUMNS)
    return [Heading("Donors"), Listing("donors", {results.best: listed}, page=8)]
