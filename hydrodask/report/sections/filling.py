"""What `hydrodask fill` wrote: how well it filled the gaps that it cut, and how many real ones."""

from hydrodask.products.filling import by_gap_length
from hydrodask.report.blocks import Block, Cell, Finding, Listing, Table
from hydrodask.report.results import Results
from hydrodask.report.wording import method_cell, number, percent
from hydrodask.scores.spread import FAIR_COVERAGE

_TITLES = {
    "catchment": "Catchment",
    "observed": "Days observed",
    "filled": "Filled",
    "unfilled": "Left empty",
    "longest_from": "Longest inner gap from",
    "longest_to": "To",
}


def content(results: Results) -> list[Block]:
    if not results.is_filled:
        return []
    gaps = results.study.table("gaps").sort_values("filled", ascending=False, kind="stable")
    tables = {
        method: gaps.loc[gaps["method"] == method, list(_TITLES)].rename(columns=_TITLES)
        for method in results.methods
    }
    listing = Listing("gaps", tables, caption="A day with no simulation is left empty.")
    tested = by_gap_length(results.study.table("filling"))
    if tested.empty:
        return [listing]
    rows: list[list[str | Cell]] = [
        [
            method_cell(results, own.method),
            f"{own.gap_days}",
            f"{own.gaps:,}",
            f"{number(100 * own.change, '+.0f')}\u00a0%"
            + f" ({number(100 * own.low, '+.0f')} to {number(100 * own.high, '+.0f')})"
            * (not results.single),
            percent(own.coverage_90),
        ]
        for own in tested.itertuples()
    ]
    caption = (
        "Gaps were cut into the flows of the test period, and filled. The change in CRPS is from "
        "the same method without observations; below zero is better."
    ) + " It is the median over catchments, with the range of eight in ten." * (not results.single)
    header = ["Method", "Days long", "Gaps", "Change in CRPS", "In the 90 % band"]
    return [Table(header, rows, caption), listing]


def finding(results: Results) -> Finding:
    tested = by_gap_length(results.study.table("filling"))
    if tested.empty:
        detail = "The test period has too few unbroken flows to cut gaps into."
        return Finding("The filling is not tested.", detail, warning=True)
    tested = tested[tested["method"] == results.best]
    days = tested["gaps"] * tested["gap_days"]
    coverage = (tested["coverage_90"] * days).sum() / days.sum()
    detail = (
        f"On {days.sum():,} days cut out of known flows, the 90 % band holds {percent(coverage)}."
    )
    if coverage < FAIR_COVERAGE[0]:
        return Finding("The filled bands miss too often.", detail, warning=True)
    return Finding("The filled bands hold.", detail)
