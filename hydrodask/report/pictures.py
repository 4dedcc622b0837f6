"""One chart on its own: for a notebook, or as a file."""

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
from hydrodask.report.series import Day, FlowReader
from hydrodask.report.traces import TRACED
from hydrodask.store.reader import StudyReader

FORMATS = (".png", ".svg", ".pdf")


def chart_names() -> list[str]:
    return [name for section in SECTIONS for name in section.charts] + list(TRACED)


def named_chart(
    study: StudyReader,
    name: str,
    catchment: str | None,
    method: str | None,
    start: Day,
    end: Day,
    lead: float | None = None,
    threshold: float | None = None,
) -> Any:
    if name not in chart_names():
        raise InputError(f"unknown chart {name!r}; choose from {', '.join(chart_names())}")
    if method is not None and method not in study.methods:
        raise InputError(
            f"{study.path} has no method {method!r}; it has {', '.join(study.methods)}"
        )
    results = Results(study, lead=lead)
    if name in TRACED:
        method = method or results.best
        id = next(iter(results.examples(method))) if catchment is None else results.known(catchment)
        return _altair(TRACED[name](results, id, method, start, end, threshold))
    if results.forecast and name in ("hydrograph", "forecast"):
        method = method or results.best
        id = outlook(results, method).iat[0, 0] if catchment is None else results.known(catchment)
        return _altair(fan(results, id, method, threshold, start, end))
    if threshold is not None:
        raise InputError("a threshold goes with a volume, or with what `hydrodask forecast` wrote")
    if name == "hydrograph":
        method = method or results.best
        id = next(iter(results.examples(method))) if catchment is None else results.known(catchment)
        if start is None and end is None:
            start, end = results.period_shown(id)
        flows = FlowReader(results.folder, method, start, end, results.lead, None).read(id)
        return _altair(hydrograph(results, flows, id, method))
    if (catchment, start, end) != (None, None, None):
        raise InputError(f"catchment, start and end go with the hydrograph, not with {name!r}")
    return _altair(_from_section(results, name, method))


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
