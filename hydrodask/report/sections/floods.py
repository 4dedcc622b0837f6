"""The crash test: how the bands hold in floods larger than any that was learnt from."""

from hydrodask.report import drawing
from hydrodask.report.blocks import Block, Cell, Figure, Finding, Heading, Listing, Table, View
from hydrodask.report.calibration import coverage_panel, pit_figure
from hydrodask.report.drawing import Spec
from hydrodask.report.results import Results
from hydrodask.report.sections.leads import score_caption, score_header, score_rows
from hydrodask.report.wording import box_caption, method_cell, number, percent

_SHOWN = {"alpha": "Alpha", "below_80": "Under the 80 % band", "above_80": "Over the 80 % band"}
_COLUMNS = {
    "catchment": "Catchment",
    "g1": "Events in G1",
    "g2": "G2",
    "g3": "G3",
    "d1": "Steps in D1",
    "d2_inf": "D2inf",
    "d2_sup": "D2sup",
    "d3": "D3",
    "d2_sup_max": "Largest learnt",
    "d3_max": "Largest scored",
}


def content(results: Results) -> list[Block]:
    if not (results.of_floods and results.ranked):
        return []
    floods = results.table("floods")
    reach = (floods["d3_max"] / floods["d2_sup_max"]).median()
    intro = (
        "This is the crash test of Berthet et al. (2020). Flood events are ranked by their "
        "predicted peak. Methods learn from the small ones (D1 and D2). Every score in this report "
        "is for the steps of the largest events that lie above all of those (D3), and reach "
        f"{number(reach, '.1f')} times as high{' in the median catchment' * (not results.single)}. "
        "CRPSS is measured against the distribution of those very flows."
    )
    boxes = drawing.grid([_boxes(results, score) for score in _SHOWN])
    blocks: list[Block] = [
        intro,
        Figure("floods", [View(boxes)], box_caption(results)),
    ]
    if results.lead is None:  # or the section on leads has these
        width = View(coverage_panel(results, "", 420))
        blocks += [
            Table(["Method", *score_header(results)], score_rows(results), score_caption(results)),
            Heading("PIT diagram"),
            pit_figure("flood-pit", [results]),
            Heading("Coverage against width"),
            Figure("flood-width", [width], "Each line joins a method's 50, 80, 90 and 95 % bands."),
        ]
    listed = floods[list(_COLUMNS)].rename(columns=_COLUMNS)
    caption = f"The largest flows are predicted ones, in {results.flow_unit}."
    subsets = Listing("subsets", {"all": listed}, caption=caption, page=8)
    return [*blocks, *_choices(results), Heading("Subsets"), subsets]


def flood_cautions(results: Results) -> list[Finding]:
    """What of the held-out floods the model and the pooled methods did see."""
    floods, found = results.table("floods"), []
    if (seen := floods["calibrated"].mean()) > 0:
        claim = f"The model's calibration saw {percent(seen)} of the held-out flood steps."
        found.append(Finding(claim, "This tests the bands, not the model.", warning=True))
    shared = floods["learnt_elsewhere"].mean() if "learnt_elsewhere" in floods else None
    if results.pooled and not results.single and shared != 0:
        share = "Some" if shared is None else percent(shared)  # format 1 did not measure it
        claim = f"{share} of the held-out flood steps are training steps at another gauge."
        detail = (
            f"So {', '.join(results.pooled)} learnt from those storms, in other rivers. "
            "experiment.hold_out_everywhere = true holds them out at every gauge."
        )
        if shared is not None:
            gauges = percent(floods["gauges_learning"].mean())
            detail = f"The mean step is a training step at {gauges} of the other gauges. {detail}"
        found.append(Finding(claim, detail, warning=True))
    return found


def _boxes(results: Results, score: str) -> Spec:
    values = {method: results.of(method)[score] for method in results.ranked}
    return drawing.method_boxes(results, values, score, _SHOWN[score], labels=score == "alpha")


def _choices(results: Results) -> list[Block]:
    table = results.table("transforms")
    rows: list[list[str | Cell]] = []
    for method in results.ranked:
        name = (results.config["methods"][method].get("transform") or {}).get("name")
        own = table[table["transform"] == name]
        if len(own):
            power = own["power"].dropna()
            shares = [(power <= 0.1).sum(), power.between(0.1, 0.9, "neither").sum()]
            shares += [(power >= 0.9).sum(), (own["family"] == "log-sinh").sum()]
            alphas = own["alpha"].median(), results.of(method)["alpha"].median()
            cells = [*(percent(share / len(own)) for share in shares), *map(number, alphas)]
            rows.append([method_cell(results, method), *cells])
    header = ["Method", "λ ≤ 0.1", "λ between", "λ ≥ 0.9", "Log-sinh", "Alpha on D2sup", "On D3"]
    caption = (
        "Shares of the catchments by the transformation chosen on D2sup: Box-Cox near the "
        "logarithm, in between, near no transformation; or log-sinh. transforms.csv lists each."
    )
    return [Heading("Transformations chosen"), Table(header, rows, caption)] if rows else []
