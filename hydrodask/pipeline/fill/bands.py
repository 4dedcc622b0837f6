"""Giving every day of the record a band from a fit that did not learn that part of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import zarr

from hydrodask.experiments.case import Case, CatchmentSet, LateTraining, NotLearnt
from hydrodask.features.catchment import Series, Site
from hydrodask.files import read_arrays, write_arrays
from hydrodask.fingerprint import seed_for
from hydrodask.methods.contract import Method
from hydrodask.methods.filling.cuts import cut_lengths
from hydrodask.methods.filling.neighbours import Gauge
from hydrodask.methods.updating.errors import KNOTS, TRAITS, Days, Errors, traits_of
from hydrodask.pipeline.bands import Bands, Part, published_steps
from hydrodask.pipeline.unknown_rain import UnknownRain
from hydrodask.pipeline.unseen import unseen_bands
from hydrodask.pipeline.warm_up import unsettled_spans
from hydrodask.scores import LEVELS
from hydrodask.spans import Spans
from hydrodask.store.catchments import CHUNK
from hydrodask.store.results import ResultStore
from hydrodask.store.study import StudyFolder
from hydrodask.store.tables import Row

GAUGE_SERIES = (*Gauge._fields, "cut")


@dataclass(frozen=True)
class Banded:
    """One catchment, with its bands at the knots on every day."""

    site: Site
    days: Days
    cuts: np.ndarray  # by day, as `cut_lengths` gives them
    wanted: Bands  # whole, on the days that have no flow or are cut out

    @property
    def without_cuts(self) -> Days:
        return replace(self.days, q=np.where(self.cuts > 0, np.nan, self.days.q))


@dataclass(frozen=True)
class Workings:
    """The files that one method's filling passes from stage to stage."""

    folder: Path
    gauges: ResultStore  # GAUGE_SERIES, for a catchment's neighbours to read

    def file(self, name: str, block: CatchmentSet) -> Path:
        return self.folder / f"{name}-{block.sites[0].position // CHUNK}"

    def banded(self, block: CatchmentSet) -> Iterator[Banded]:
        arrays = read_arrays(self.file("bands", block))
        for n, (site, series) in enumerate(block.series()):
            days = _days(block, site, series, arrays[f"knots_{n}"])
            wanted = Bands(arrays[f"steps_{n}"], arrays[f"flows_{n}"])
            yield Banded(site, days, arrays[f"cuts_{n}"], wanted)


def surveyed(block: CatchmentSet) -> list[tuple[int, Spans]]:
    """Return each catchment's count of training rows, and its days of warm-up and recovery."""
    source, whole = block.source, replace(block.split, test=range(block.split.axis.length))
    return [
        (
            int(block.steps(site, series).train.sum()),
            unsettled_spans(source, _as_float64(series), site, whole, block.split.train.start)
            if source.has_warm_up
            else (),
        )
        for site, series in block.series()
    ]


def _as_float64(series: Series) -> Series:
    return {name: values.astype(np.float64) for name, values in series.items()}


def stored_bands(study: StudyFolder, label: str) -> Path | None:
    """Return the array of the study's test bands, if it kept them at LEVELS and without leads."""
    path = study.predictions(label)
    if not (path / "q").is_dir():
        return None
    q, levels = (zarr.open_array(path / own, mode="r", zarr_format=2) for own in ("q", "quantile"))
    return path / "q" if q.ndim == 3 and np.array_equal(np.asarray(levels), LEVELS) else None


def record_cases(studied: CatchmentSet, with_test: bool) -> list[Case]:
    """Return the study's own fit, for validation days and for those it never saw, and two more.

    Each of those learns from one half of a catchment's training days, and predicts the other.
    """
    whole = Case(studied, studied)
    late = replace(studied, holdout=LateTraining())
    late = late.with_sites(site.changed(rows=site.rows // 2) for site in studied.sites)
    return [
        Case(None, studied),
        Case(None, replace(studied, holdout=NotLearnt(with_test))),
        whole.without_last(2),
        Case(late, late, ("late-years",), is_scored=False),
    ]


def write_bands(
    method: Method,
    parts: Sequence[Part],
    stored: Path | None,
    history: int,
    seed: int,
    workings: Workings,
) -> list[Row]:
    """Save the block's bands and what its gauges tell. Return each catchment's traits."""
    block: CatchmentSet = parts[0][0]
    loaded, length = {site.id: series for site, series in block.series()}, block.split.axis.length
    arrays, gauges, traits = dict[str, np.ndarray](), [], []
    each = zip(block.sites, unseen_bands(method, parts, loaded), strict=True)
    tested = _test_bands(stored, block) if stored else None
    for n, (site, bands) in enumerate(each):
        rain = UnknownRain.of(block, site, loaded[site.id])
        steps, flows = rain.widened(bands) if rain else bands
        if tested is not None:
            steps, flows = np.append(steps, block.split.test), np.vstack([flows, tested[n]])
        series, knots = loaded[site.id], np.full((length, len(KNOTS)), np.nan, np.float32)
        knots[steps] = flows[:, KNOTS]
        knots[~published_steps(site, series, history, 24) | block.skipped_steps(series)] = np.nan
        banded, observed = np.isfinite(knots[:, 0]), np.isfinite(series["q"])
        # Only test days are cut, since no other flow is unknown to the study.
        testable = banded & observed & block.split.mask(block.split.test)
        cuts = cut_lengths(testable, seed_for(seed, site.id))
        wanted = (banded & (~observed | (cuts > 0)))[steps]
        one = Banded(
            site, _days(block, site, series, knots), cuts, Bands(steps[wanted], flows[wanted])
        )
        learnt = one.without_cuts
        traits.append(traits_of(learnt, learnt.q[learnt.q >= 0]))
        gauges.append([*Gauge.of(Errors.of(one.days, traits[-1])), cuts])
        named = {"knots": knots, "cuts": cuts} | one.wanted._asdict()
        arrays |= {f"{name}_{n}": values for name, values in named.items()}
    write_arrays(workings.file("bands", block), arrays)
    for name, rows in zip(GAUGE_SERIES, np.swapaxes(gauges, 0, 1), strict=True):
        workings.gauges.write(name, block.sites[0].position, rows)
    return list(map(TRAITS.dump, traits))


def _test_bands(path: Path, block: CatchmentSet) -> np.ndarray:
    rows = slice(block.sites[0].position, block.sites[-1].position + 1)
    return np.asarray(zarr.open_array(path, mode="r", zarr_format=2)[rows])


def _days(block: CatchmentSet, site: Site, series: Series, knots: np.ndarray) -> Days:
    return Bands(np.arange(len(knots)), knots).as_days(range(len(knots)), block, site, series)
