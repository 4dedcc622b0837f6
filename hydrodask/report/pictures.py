"""One chart on its own: for a notebook, or as a file."""

import logging
from pathlib import Path
from typing import Any

from hydrodask.errors import InputError
from hydrodask.files import replacing
from hydrodask.report.blocks import Figure
from hydrodask.report.drawing import THEME, Datasets, Spec
from hydrodask.report.fan import fan
from hydrodask.report.hydrograph import hydrograph
from hydrodask.report.results import Results
from hydrodask.report.sections import SECTIONS
from hydrodask.report.sections.forecast import outlook
from hydrodask.report.series import Day, FlowReader, Flows
from hydrodask.report.traces import trace_chart, volume_chart
from hydrodask.store.narrowing import say_if_beyond
from hydrodask.store.reader import StudyReader

logger = logging.getLogger("hydrodask")

FORMATS = (".png", ".svg", ".pdf")
_TRACED = ("traces", "volume")
_DAYS_SHOWN, _DAYS_OF_HOURS = 365, 30


def chart_names() -> list[str]:
    return [name for section in SECTIONS for name in section.charts] + list(_TRACED)


def named_chart(
    study: StudyReader,
    name: str,
    catchment: str | None,
    method: str | None,
    start: Day,
    end: Day,
    lead: float | None = None,
    threshold: float | None = None,
    units: str = "mm",
    log: bool = False,
) -> Any:
    if name not in chart_names():
        raise InputError(f"unknown chart {name!r}; choose from {', '.join(chart_names())}")
    if method is not None and method not in study.methods:
        raise InputError(
            f"{study.path} has no method {method!r}; it has {', '.join(study.methods)}"
        )
    results = Results(study, lead=lead)
    of_forecast = bool(results.forecast) and name in ("hydrograph", "forecast")
    if threshold is not None and not (of_forecast or name == "volume"):
        raise InputError("a threshold goes with a volume, or with what `hydrodask forecast` wrote")
    if log and not (of_forecast or name in ("hydrograph", "traces")):
        raise InputError(f"log goes with the hydrograph or traces, not with {name!r}")
    if not (of_forecast or name in ("hydrograph", *_TRACED)):
        if (catchment, start, end, units) != (None, None, None, "mm"):
            raise InputError(
                f"catchment, start, end and units go with the hydrograph, not with {name!r}"
            )
        return _altair(_from_section(results, name, method))
    if log and results.variable != "Flow":
        raise InputError("A water level has no logarithmic axis, as its zero is arbitrary.")
    method = method or results.best
    if catchment is not None:
        id = results.known(catchment)
    elif of_forecast:
        id = outlook(results, method).iat[0, 0]
    else:
        id = next(iter(results.examples(method)))
    if of_forecast:
        spec = fan(results.in_units(id, units), id, method, threshold, start, end, log)
    elif name == "volume":
        spec = volume_chart(results, id, method, start, end, threshold, units)
    else:
        draw = trace_chart if name == "traces" else hydrograph
        results = results.in_units(id, units)
        spec = draw(results, _flows_shown(results, id, method, start, end), id, method, log)
    say_if_beyond(study.predictions(method).indexes["time"], start, end)
    return _altair(spec)


def _flows_shown(results: Results, catchment: str, method: str, start: Day, end: Day) -> Flows:
    """With no period given, choose a stretch in which single floods can be told apart."""
    if start is None and end is None:
        start, end = results.period_shown(catchment)
    flows = FlowReader(results.folder, method, start, end, results.lead, None).read(catchment)
    if start is not None or end is not None or results.forecast:
        return flows
    shown = flows.last_days(_DAYS_SHOWN if results.is_daily else _DAYS_OF_HOURS)
    if len(shown.table) < len(flows.table):
        ends = (day[:10] for own in (shown, flows) for day in own.table["date"].iloc[[0, -1]])
        logger.info("Drawn from %s to %s. --start and --end choose within %s to %s.", *ends)
    return shown


def _from_section(results: Results, name: str, method: str | None) -> Spec:
    section = next(section for section in SECTIONS if name in section.charts)
    figures = [b for b in section.content(results) if isinstance(b, Figure) and b.name == name]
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
