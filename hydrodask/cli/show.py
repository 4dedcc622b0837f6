"""What the commands print."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hydrodask.config.cluster import ClusterSettings
from hydrodask.plurals import counted
from hydrodask.products.filling import by_gap_length
from hydrodask.report import pages_folder
from hydrodask.report.series import spelt_rate
from hydrodask.report.units import Units
from hydrodask.scores import SCORES
from hydrodask.scores.levels import are_dense, quantile_at
from hydrodask.scores.spread import FAIR_COVERAGE, fair_share
from hydrodask.store.catchments import CatchmentStore, is_store
from hydrodask.store.cautions import caution_lines
from hydrodask.store.study import StudyFolder, leads_in_lags
from hydrodask.stored_unit import MM
from hydrodask.study import Study

if TYPE_CHECKING:
    from hydrodask.pipeline.estimate import Estimate

_LISTED = 20


def _table(title: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, name in enumerate(header):
        table.add_column(Text(name), justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))  # Text: a name is never markup
    print(f"\n{title}")
    console = Console(highlight=False)
    (console if console.is_terminal else Console(width=160)).print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.3f}"
    return str(value)


def _size(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _list(title: str, lines: pd.Series, every: bool) -> None:
    lines = lines[lines != ""]
    if len(lines):
        print(f"\n{title} ({len(lines)})")
        for id, line in (lines if every else lines[:_LISTED]).items():
            print(f"  {id}: {line}")
        if len(lines) > _LISTED and not every:
            print("  ... (`hydrodask info --all` lists the rest)")


def show_study(study: Study) -> None:
    kept = int(study.catchments["kept"].sum())
    print(f"\nResults are in {study.path}")
    if (study.path / "report.html").exists():
        print(f"Open {study.path / 'report.html'} in a browser.")
        show_pages(study.path / "report.html")
    if aside := len(study.catchments) - kept:
        print(f"Set aside: {aside} of {counted(aside + kept)}. catchments.csv says why.")
    if StudyFolder(study.path).table("outside").exists():
        shares = study.table("outside").set_index("catchment")["any"]
        most = f" in the median catchment, {shares.max():.1%} at most ({shares.idxmax()})"
        print(
            f"Days outside the training range: {shares.median():.1%}{most * (kept > 1)}. "
            "See outside.csv."
        )
    if study._forecast:
        _show_forecast(study)
    if study._is_filled:
        _show_filling(study)
    if study._limits:
        print(f"\n{study._limits}")
    if not study.scores["n"].any():
        return
    _show_scores(study)
    if kept > 1:
        _show_spread(study)
    if StudyFolder(study.path).table("baselines").exists():
        _show_baselines(study.table("baselines").query("n > 0"))


def show_pages(report: Path) -> None:
    if (folder := pages_folder(report)).is_dir():
        print(f"Most catchments' pages are in {folder}. Send that folder with it.")


def _show_scores(study: Study) -> None:
    """One river's are in the user's unit, as in its report."""
    areas = study.catchments.query("kept").set_index("catchment")["area"]
    units = Units(study, areas, None if len(areas) == 1 else MM)
    (unit, factor), summary = units.of(areas.index[0]), study.summary()
    summary[[name for name in summary if SCORES[name].unit == "q"]] *= factor
    header = [_title(study, key) for key in summary.index.names]
    header += [SCORES[name].titled(unit) for name in summary]
    title = "Test scores" if len(areas) == 1 else f"Median test scores over {counted(len(areas))}"
    _table(title, header, summary.reset_index().itertuples(index=False))


def _title(study: Study, key: str) -> str:
    return f"lead ({'lag times' if leads_in_lags(study.config) else 'h'})" if key == "lead" else key


def _show_forecast(study: Study) -> None:
    """Of one catchment every day, or of several the first day."""
    flows = study.predictions(units=study._given_unit).isel(catchment=slice(_LISTED))
    unit = spelt_rate(flows.attrs["units"])
    single, levels = flows.sizes["catchment"] == 1, flows["quantile"].to_numpy()
    flows = flows.isel(catchment=0, time=slice(_LISTED)) if single else flows.isel(time=0)
    wanted = [0.05, 0.5, 0.95] if are_dense(levels) else levels[:_LISTED]
    values = quantile_at(flows.compute(scheduler="synchronous"), levels, wanted).tolist()
    names = flows["time"].dt.strftime("%Y-%m-%d") if single else flows["catchment"]
    what = f"of {flows['catchment'].item()}" if single else f"for {study._forecast['first_day']}"
    header = ["day" if single else "catchment", *(f"{100 * level:g} %" for level in wanted)]
    rows = ([name, *own] for name, own in zip(names.to_numpy(), values, strict=True))
    _table(f"Forecast {what} by {study.methods[0]}, in {unit}", header, rows)
    print("`hydrodask export`, `plot` and `report` give every catchment and day.")


def _show_filling(study: Study) -> None:
    days = study.table("gaps").groupby("method", sort=False)[["observed", "filled", "unfilled"]]
    header = ["method", "observed", "filled", "left empty"]
    _table("Days", header, ([m, *(f"{n:,}" for n in own)] for m, *own in days.sum().itertuples()))
    tested = by_gap_length(study.table("filling"))
    rows = [
        (own.method, own.gap_days, own.gaps, f"{own.change:+.0%}", f"{own.coverage_90:.0%}")
        for own in tested.itertuples()
    ]
    header = ["method", "days long", "gaps", "CRPS against no observations", "90 % band holds"]
    if rows:
        _table("Tested on gaps cut into known flows", header, rows)
    else:
        print("\nThe test period has too few unbroken flows for the filling to test itself.")


def _show_baselines(table: pd.DataFrame) -> None:
    names = {"without": "no observations", "ar1": "AR(1)", "persistence": "persistence"}
    rows = [
        (*key, *(f"{(own['crps'] / own[f'crps_{name}']).median() - 1:+.0%}" for name in names))
        for key, own in table.groupby(["method", "lead"], sort=False)
    ]
    _table("Median change in CRPS, against", ["method", "lead (h)", *names.values()], rows)


def _show_spread(study: Study) -> None:
    scores = study.scores.query("subset == 'all' and method != 'raw'")
    keys = [name for name in ("method", "lead") if name in scores]
    rows = [
        (*key, f"{fair_share(own['coverage_90']):.0%}", *own["crpss"].quantile([0, 0.1, 0.9]))
        for key, own in scores.groupby(keys, sort=False)
    ]
    fair = "90 % band holds {:.0%} to {:.0%} in".format(*FAIR_COVERAGE)
    header = [fair, "worst CRPSS", "lowest tenth", "highest tenth"]
    _table("Spread over the catchments", [*(_title(study, key) for key in keys), *header], rows)


def show_details(study: Study, every: bool) -> None:
    if is_store(data := StudyFolder(study.path).data):
        show_store(CatchmentStore(data), every)
    config = study.config
    print(f"\nModel: {config['model']['name']}. Experiment: {config['experiment']['kind']}.")
    if further := config["input"].get("further_forcing"):
        print(f"Further forcings, for qrf-plus and the LSTMs: {', '.join(further)}")
    for name, period in (config["periods"] or {}).items():
        if period:
            print(f"  {name:<12}{period[0]} to {period[1]}")
    print(*["", *caution_lines(StudyFolder(study.path), every)], sep="\n")
    _list("Set aside", study.catchments.set_index("catchment")["reason"], every)
    rows = [
        (
            name,
            _duration(stage["seconds"]),
            _size(stage["peak_memory"]) * bool(stage["peak_memory"]),
        )
        for name, stage in study.stages.iterrows()
    ]
    _table("Stages", ["stage", "time", "peak memory of a worker"], rows)


def show_store(store: CatchmentStore, every: bool = False) -> None:
    summary, time = store.summary(), store.time
    print(f"{counted(len(summary))}, {time[0]:%Y-%m-%d} to {time[-1]:%Y-%m-%d}", end="")
    print(f", in steps of {store.step_hours:g} h ({store.axis.calendar} calendar)")
    print(f"Series: {', '.join(store.variables)}")
    print(f"Descriptors: {', '.join(store.descriptors) or 'none'}")
    flows, masked, filled = summary[["flow_steps", "masked", "filled"]].sum()
    print(f"Flows read: {flows:,}. Values masked: {masked:,}. Forcing values filled: {filled:,}.")
    for note in store.notes:
        print(f"Note: {note}")
    touched = (summary["masked"] > 0) | (summary["filled"] > 0)
    short = every or len(summary) <= _LISTED
    listed = summary if short else summary[touched].nlargest(_LISTED, ["filled", "masked"])
    if len(listed):
        columns = ["first", "last", "flow_steps", "masked", "filled"]
        title = "Catchments" if short else "Catchments with the most filled or masked"
        header = ["catchment", "first", "last", "flows", "masked", "filled"]
        _table(title, header, listed[columns].itertuples())
    _list("Could not be read", summary["problem"], every)
    _list("Suspect", summary["suspect"], every)


def show_estimate(estimate: "Estimate", cluster: ClusterSettings) -> None:
    from hydrodask.cluster import job_script  # Dask is slow to import
    from hydrodask.runner.executor import SMALL_JOB_SECONDS

    workers, costs = cluster.max_workers or cluster.worker_count(), estimate.costs
    print(f"\n{counted(estimate.catchments)} ({estimate.set_aside} set aside)")
    print(f"{estimate.training_rows:,} training rows, {estimate.predicted_rows:,} rows to predict")
    if cluster == ClusterSettings() and estimate.seconds <= SMALL_JOB_SECONDS:
        workers = 1
        print("Small enough to run in one process, without workers")
    else:
        print(f"{counted(workers, 'worker')} of {_size(cluster.memory_bytes())}")
    rows: list[Any] = [(name, c.memory, c.disk, c.files, c.seconds) for name, c in costs.items()]
    _, memories, *others = zip(*rows, strict=True)
    fits = estimate.fits | {"total": sum(estimate.fits.values())}
    rows.append(("total", max(memories), *map(sum, others)))
    _table(
        "Rough needs from nothing; a worker also needs about 300 MB for itself",
        ["", "fits", "memory a worker", "disk", "files", "time"],
        [
            (n, fits.get(n, ""), _size(m), _size(d), f"{f:,}", _duration(s / workers))
            for n, m, d, f, s in rows
        ],
    )
    if script := job_script(cluster):
        print(f"\nJob script of each worker\n\n{script}")
