"""The first screen: whether the bands can be trusted, where not, and what they look like."""

from dataclasses import replace
from pathlib import PurePath

from hydrodask.plurals import counted
from hydrodask.report import atlas, drawing
from hydrodask.report.blocks import Beside, Block, Figure, Finding, OnlyCatchment, View
from hydrodask.report.concerns import failures_of_others, notes_by_catchment
from hydrodask.report.flows import FlowReader
from hydrodask.report.hydrograph import days_shown, hydrograph, untitled
from hydrodask.report.results import GREY, Results
from hydrodask.report.sections import filling
from hydrodask.report.sections.floods import flood_cautions
from hydrodask.report.trust import GRADES, TRUST, Trust
from hydrodask.report.wording import area

LOOK = "What do they look like?"
_COLOURS = ("#0072B2", "#56B4E9", "#E69F00", "#B3261E", GREY)  # of the grades
_SHAPES = ("circle", "square", "triangle-down", "cross", "diamond")
_MAP_WIDTH = 340


def title(results: Results) -> str:
    what = results.label(results.kept.index[0]) if results.single else counted(len(results.kept))
    if results.is_filled:
        return f"Filled record{'s' * (not results.single)} of {what}"
    return f"{results.variable} {'forecast' if results.forecast else 'predictions'} for {what}"


def facts(results: Results) -> dict[str, str]:
    found = {"Data": PurePath(results.config["data"]).name, "Model": results.model or "none"}
    if results.single and (km2 := results.kept["area"].iloc[0]) > 0:
        found["Area"] = area(km2)
    if forecast := results.forecast:
        found["Forecast"] = f"{counted(forecast['days'], 'day')} from {forecast['first_day']}"
    if results.of_floods:
        found["Held out"] = "the largest floods"
    for name in ("train", "validation", "test") if results.ranked and not results.of_floods else ():
        if period := results.period(name):
            found[name.capitalize()] = " to ".join(period)
    return found | ({} if results.lead is None else {"Lead shown": results.lead_name})


def content(results: Results) -> list[Block]:
    trust = Trust.of(results, results.best)
    findings, gauges = answers(trust), _map(trust)
    blocks: list[Block] = [Beside(findings, gauges)] if gauges else [*findings]
    if not results.forecast:  # whose fans have the next section
        blocks.append(OnlyCatchment() if results.single else _examples(results))
    return blocks


def answers(trust: Trust) -> list[Finding]:
    results = trust.results
    return [*_unscored(results), *trust.answers(), *_others(results), *_cautions(results)]


def _unscored(results: Results) -> list[Finding]:
    if results.is_filled:
        return [replace(filling.finding(results), question=TRUST)]
    if results.ranked:
        return []
    what = "A forecast is" if results.forecast else "These predictions are"
    detail = f"There are no observations to hold {', '.join(results.methods)} against."
    if not results.folder.sites.exists():
        detail = "The study's own report says how well its bands held in the test period."
    return [Finding(f"{what} not scored.", detail, question=TRUST)]


def _others(results: Results) -> list[Finding]:
    notes = notes_by_catchment(failures_of_others(results, results.best))
    if not notes:
        return []
    id, note = next(iter(notes.items()))
    if results.single:
        return [Finding("Another method fails.", f"{note}.", warning=True)]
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


def _map(trust: Trust) -> Figure | None:
    results, gauges = trust.results, atlas.placed(trust.results)
    if gauges.empty:
        return None
    frame = atlas.Frame.around(gauges, _MAP_WIDTH, (170, 170) if results.single else (220, 290))
    gauges = gauges.assign(grade=gauges.index.map(trust.grades)).reset_index()
    gauges = gauges.sort_values("grade", key=lambda own: own.map(GRADES.index), kind="stable")
    present = [n for n, grade in enumerate(GRADES) if (gauges["grade"] == grade).any()]
    legend = {"title": None, "orient": "bottom", "columns": 2, "offset": 6, "symbolSize": 90}

    def by_grade(styles: tuple[str, ...]) -> drawing.Spec:
        scale = {"domain": [GRADES[n] for n in present], "range": [styles[n] for n in present]}
        key = None if results.single else legend
        return {"field": "grade", "type": "nominal", "scale": scale, "legend": key}

    names = {"catchment": "Catchment"} | {"name": "Name"} if any(gauges["name"]) else {}
    encoding = {"fill": by_grade(_COLOURS), "shape": by_grade(_SHAPES)}
    hint = {"tooltip": drawing.tooltip({"catchment": "Catchment", **names, "grade": "Verdict"}, {})}
    style = {"size": 0.8 * drawing.dot_size(len(gauges)), "stroke": "white", "strokeWidth": 0.5}
    chart = frame.chart(gauges, encoding | hint, axes=False, **style)
    caption = "Click a gauge to open it. " * (not results.single) + atlas.CREDIT
    if missing := len(results.kept) - len(gauges):
        caption += f" Not shown, for lack of coordinates: {counted(missing)}."
    return Figure("trust", [View(chart)], caption)


def _examples(results: Results) -> Figure:
    method, views = results.best, []
    reader = FlowReader(results.folder, method, results.lead)
    for id, role in results.featured.items():
        flows = reader.read(id, *(period := results.period_shown(id)))
        flows = flows if any(period) else flows.last_days(days_shown(results))
        label = f"{role.capitalize()}: " * bool(role) + results.label(id)
        for scale in ("linear", "logarithmic")[: 1 + (results.variable == "Flow")]:
            spec = hydrograph(results.in_units(id), flows, id, method, scale != "linear", 170)
            choices = {"Catchment": label, "Flow axis": scale}
            views.append(View(untitled(spec), choices, catchment=id))
    caption = f"The bands of {method}."
    if results.is_filled:
        caption += " These records were filled most; shaded days are filled."
    elif results.ranked:
        caption += " Catchments are ranked by its skill (CRPSS)."
    if results.of_floods:
        caption += " This is the largest flood; only the steps that were scored have bands."
    return Figure("hydrograph", views, caption, LOOK)
