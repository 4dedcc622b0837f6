"""The median, best and worst catchments, and those asked for, step by step."""

from hydrodask.report.blocks import Block, Figure, View
from hydrodask.report.hydrograph import hydrograph
from hydrodask.report.results import Results
from hydrodask.report.series import FlowReader

# These two bound the page's size, at about 0.7 MB for each catchment and method.
MOST_STEPS = 8784
_MOST_METHODS = 5


def content(results: Results) -> list[Block]:
    if results.forecast:
        return []
    roles = results.examples(results.best)
    shown = {id: roles.get(id, "") for id in [*results.named, *roles]}
    methods = (results.ranked or results.methods)[:_MOST_METHODS]
    views = []
    for method in methods:
        for id, role in shown.items():
            start, end = results.period_shown(id)
            flows = FlowReader(results.folder, method, start, end, results.lead, MOST_STEPS).read(
                id
            )
            label = f"{role.capitalize()}: " * bool(role) + results.label(id)
            for scale in ("linear", "logarithmic")[: 1 + (results.variable == "Flow")]:
                spec = hydrograph(results, flows, id, method, log=scale != "linear", zoom=True)
                views.append(View(spec, {"Catchment": label, "Method": method, "Flow axis": scale}))
    caption = f"Catchments are ranked by the CRPSS of {results.best}. " * (len(roles) > 1)
    if results.is_filled:
        caption = "The records that were filled most, around their longest gap. "
    if results.of_floods:
        caption += "This is the largest flood; only the steps that were scored have bands. "
    if flows.cut:
        caption += f"Only the last {MOST_STEPS:,} steps are in this page. "
    caption += "The plot command draws any other catchment, method or period."
    return [Figure("hydrograph", views, caption)]
