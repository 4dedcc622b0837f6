"""A second fit of each method, for forecasts issued with no recent observation.

It learns from the same steps with the observations taken away: no last error and, for GRP, the flow
of a run that is never updated. Its bands therefore hold however long a gauge has been out. Such
errors last for days, so a leaf or a set of neighbours is sized in days, not in steps.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import SerializeAsAny

from hydrodask.features.catchment import LAST_KNOWN, Catchment, Layout, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.methods.contract import Catchments, Cost, Fitted, Method, Saved, Work
from hydrodask.pipeline.forecast.series import OPEN_LOOP, RECENT

FOLDER = "unobserved"  # within that of the first fit
_FROM_THE_GAUGE = (*LAST_KNOWN, RECENT, "routing", OPEN_LOOP)


def needs_second_fit(method: Method, layout: Layout) -> bool:
    """Whether an outage changes what the method is given: the last error, or the forecast."""
    return OPEN_LOOP in layout.series or (RECENT in layout.series and method.reads_last_error)


def _unobserved_layout(layout: Layout) -> Layout:
    series, states = (
        tuple(name for name in names if name not in _FROM_THE_GAUGE)
        for names in (layout.series, layout.states)
    )
    return replace(layout, series=series, states=states)


def _unobserved(catchment: Catchment) -> Catchment:
    layout = _unobserved_layout(catchment.layout)
    series = {name: catchment.series[name] for name in layout.series}
    if OPEN_LOOP in catchment.series:
        series["q_sim"] = np.where(catchment.present, catchment.series[OPEN_LOOP], np.nan)
    return replace(catchment, layout=layout, series=series)


@dataclass(frozen=True)
class Unobserved:
    """Catchments as they are forecast while their gauges are out."""

    observed: Catchments

    @property
    def sites(self) -> Sequence[Site]:
        return self.observed.sites

    @property
    def layout(self) -> Layout:
        return _unobserved_layout(self.observed.layout)

    def select(self, ids: Iterable[str]) -> "Unobserved":
        return Unobserved(self.observed.select(ids))

    def blocks(self) -> list["Unobserved"]:
        return list(map(Unobserved, self.observed.blocks()))

    def load(self) -> list[Catchment]:
        return list(map(_unobserved, self.observed.load()))


def both_fits(method: Method, first: Fitted, second: Fitted | None) -> tuple[Method, Fitted]:
    """One method that predicts each forecast from the fit that suits it.

    A study of format 1 has no second fit, and gives no band in an outage.
    """
    fits = [first, second] if second else [first]
    saved = Saved(
        first.saved.folder,
        {"fits": [fit.saved.common for fit in fits]},
        {id: [fit.saved.catchments[id] for fit in fits] for id in first.saved.catchments},
        fingerprint([fit.saved.version for fit in fits]),
    )
    needs = {id: [task for fit in fits for task in fit.needs[id]] for id in first.needs}
    return ThroughOutages(kind=method.kind, method=method), Fitted(saved, needs)


class ThroughOutages(Method):
    """Predicts from the first fit after a recent observation, and otherwise from the second."""

    method: SerializeAsAny[Method]

    def cost(self, catchments: Catchments, steps: int, memory: int) -> Cost:
        return self.method.cost(catchments, steps, memory)

    def fit(self, work: Work) -> Fitted:
        return self.method.fit(work)

    def predict(
        self, saved: Saved, catchments: Sequence[Catchment], steps: np.ndarray
    ) -> Iterator[np.ndarray]:
        first, *second = (
            Saved(folder, common, {id: own[number] for id, own in saved.catchments.items()})
            for number, (folder, common) in enumerate(
                zip((saved.folder, saved.folder / FOLDER), saved.common["fits"], strict=False)
            )
        )
        predictions = self.method.predict(first, catchments, steps)
        for catchment, flows in zip(catchments, predictions, strict=True):
            recent = catchment.series[RECENT][steps]
            flows[recent != 1] = np.nan
            if second and (outage := (recent == 0) & catchment.present[steps]).any():
                (flows[outage],) = self.method.predict(
                    second[0], [_unobserved(catchment)], steps[outage]
                )
            yield flows
