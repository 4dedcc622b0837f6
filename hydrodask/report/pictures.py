"""One chart on its own: for a notebook, or as a file."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrodask.errors import InputError
from hydrodask.files import replacing
from hydrodask.report.blocks import figures_in
from hydrodask.report.drawing import THEME, Datasets, Spec
from hydrodask.report.fan import fan
from hydrodask.report.flows import FlowReader, Flows
from hydrodask.report.hydrograph import days_shown, hydrograph
from hydrodask.report.results import Results
from hydrodask.report.sections import SECTIONS
from hydrodask.report.sections.forecast import outlook
from hydrodask.report.series import Day
from hydrodask.report.traces import trace_chart, volume_chart
from hydrodask.store.narrowing import say_if_beyond
from hydrodask.store.reader import StudyReader
from hydrodask.stored_unit import MM

logger = logging.getLogger("hydrodask")

FORMATS = (".png", ".svg", ".pdf")
_TRACED = ("traces", "volume")
_OF_A_CATCHMENT = ("fan", "hydrograph", *_TRACED)


def chart_names() -> list[str]:
    return [name for section in SECTIONS for name in section.charts] + list(_TRACED)


@dataclass(frozen=True)
class Asked:
    name: str
    catchment: str | None
    method: str | None
    start: Day
    end: Day
    lead: float | None
    threshold: float | None
    units: str | None
    log: bool


def named_chart(study: StudyReader, asked: Asked) -> Any:
    if asked.name not in chart_names():
        raise InputError(f"unknown chart {asked.name!r}; choose from {', '.join(chart_names())}")
    study._method(asked.method)  # refuses one that it lacks
    results = Results(study, lead=asked.lead)
    is_fan = bool(results.forecast) and asked.name in ("hydrograph", "forecast")
    kind = "fan" if is_fan else asked.name
    _check_options(results, asked, kind)
    if kind not in _OF_A_CATCHMENT:
        return _altair(_from_section(results, asked.name, asked.method))
    reader = FlowReader(results.folder, asked.method or results.best, results.lead)
    spec = _of_a_catchment(results, reader, asked, kind)
    say_if_beyond(reader.dates["date"].array, asked.start, asked.end)
    return _altair(spec)


def _check_options(results: Results, asked: Asked, kind: str) -> None:
    if asked.threshold is not None and kind not in ("fan", "volume"):
        raise InputError("a threshold goes with a volume, or with what `hydrodask forecast` wrote")
    if asked.units is None:
        results.study._unit_in_doubt(asked.threshold is not None)
    if asked.log and kind not in ("fan", "hydrograph", "traces"):
        raise InputError(f"log goes with the hydrograph or traces, not with {kind!r}")
    if asked.log and results.variable != "Flow":
        raise InputError("A water level has no logarithmic axis, as its zero is arbitrary.")
    is_narrowed = any((asked.catchment, asked.start, asked.end, asked.units not in (None, MM)))
    if is_narrowed and kind not in _OF_A_CATCHMENT:
        raise InputError(
            f"catchment, start, end and units go with the hydrograph, not with {kind!r}"
        )


def _of_a_catchment(results: Results, reader: FlowReader, asked: Asked, kind: str) -> Spec:
    method, period = reader.method, (asked.start, asked.end)
    if asked.catchment is not None:
        id = results.known(asked.catchment)
    elif kind == "fan":
        id = outlook(results, reader).iat[0, 0]
    else:
        id = next(iter(results.examples(method)))
    if kind == "volume":
        units = asked.units or results.study._given_unit
        return volume_chart(results, id, method, *period, asked.threshold, units)
    results = results.in_units(id, asked.units)
    if kind == "fan":
        return fan(results, reader, id, asked.threshold, *period, asked.log)
    draw = trace_chart if kind == "traces" else hydrograph
    return draw(results, _flows_shown(results, reader, id, *period), id, method, asked.log)


def _flows_shown(
    results: Results, reader: FlowReader, catchment: str, start: Day, end: Day
) -> Flows:
    """With no period given, choose a stretch in which single floods can be told apart."""
    if start is None and end is None:
        start, end = results.period_shown(catchment)
    flows = reader.read(catchment, start, end)
    if start is not None or end is not None or results.forecast:
        return flows
    shown = flows.last_days(days_shown(results))
    if len(shown.table) < len(flows.table):
        ends = (day[:10] for own in (shown, flows) for day in own.table["date"].iloc[[0, -1]])
        logger.info("Drawn from %s to %s. --start and --end choose within %s to %s.", *ends)
    return shown


def _from_section(results: Results, name: str, method: str | None) -> Spec:
    section = next(section for section in SECTIONS if name in section.charts)
    figures = [own for own in figures_in(section.content(results)) if own.name == name]
    if not figures:
        raise InputError(
            f"{results.study.path} has nothing to draw for {name!r}. "
            "Its report shows the charts that apply to it."
        )
    views = figures[0].views
    for view in views:
        if method in (None, view.method):
            return view.spec
    if offered := [own for own in dict.fromkeys(view.method for view in views) if own]:
        raise InputError(f"{name!r} is drawn for {', '.join(offered)}, not for {method!r}")
    raise InputError(f"{name!r} shows every method at once, so leave out the method")


def _altair(spec: Spec) -> Any:
    import altair as alt
    from altair.utils.schemapi import debug_mode

    datasets = Datasets()
    whole = datasets.detach(spec) | {"config": THEME, "padding": 14, "datasets": datasets.texts}
    kinds = {"vconcat": alt.VConcatChart, "hconcat": alt.HConcatChart, "concat": alt.ConcatChart}
    kind: Any = next((kinds[key] for key in kinds if key in spec), alt.LayerChart)
    with debug_mode(False):  # or every part is validated on its own, which takes seconds
        return kind.from_dict(whole, validate=False)


def check_format(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: end the name with {', '.join(FORMATS[:-1])} or {FORMATS[-1]}")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    return path.suffix.lower()


def save(chart: Any, path: Path) -> Path:
    import vl_convert

    suffix, spec = check_format(path), chart.to_dict(validate=False)
    if suffix == ".png":
        content = vl_convert.vegalite_to_png(spec, scale=2, allowed_base_urls=[])
    elif suffix == ".pdf":
        content = vl_convert.vegalite_to_pdf(spec, allowed_base_urls=[])
    else:
        content = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]).encode()
    with replacing(path) as file:
        file.write(content)
    return path
