"""Whether flows that state no unit are in mm: the verdict on the readers' evidence."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr

from hydrodask.ingestion.studied import Studied
from hydrodask.readers.staging import Receipt
from hydrodask.readers.units import FLOW_UNITS
from hydrodask.readers.unstated_units import BALANCE, READINGS, Unsettled
from hydrodask.store.axis import offset_of
from hydrodask.store.catchments import CHUNK, TimeAxis
from hydrodask.store.results import ResultStore
from hydrodask.stored_unit import MM

# Misfits. To speak against mm, a volume rate must fit better by a margin.
_SUPPORTS, _MARGIN, _MARGIN_IF_TRUSTED = 0.75, 0.3, 1.0
_RECORD = "the study's record"
_SAME_STEPS = 30
_REVISION = np.log(1.2)  # of a flow, from one download to the next


def settle_flow_units(receipts: dict[str, Receipt], studied: Studied | None) -> list[str]:
    """Refuse the catchments whose flow is not known to be in the unit that it was read in.

    Flows under one header are judged together, since a data set gives them in one unit. Returns
    the labels of those that pass.
    """
    groups: dict[tuple[str, str, bool], dict[str, Unsettled]] = {}
    for id, receipt in receipts.items():
        for flow in receipt.unsettled:
            groups.setdefault((flow.name, flow.label, flow.is_documented), {})[id] = flow
    problems: dict[str, list[str]] = {}
    passed = set()
    for (name, label, is_documented), flows in groups.items():
        is_known = studied is not None and label in studied.flow_headers
        study_unit = studied.given_unit if studied else MM
        bare = {id: flow for id, flow in flows.items() if not flow.override}
        if bare and name == "q" and studied and studied.record:
            _weigh_against_record(bare, receipts, studied.record)
        is_trusted = is_known or (is_documented and study_unit == MM)
        common = _doubt(list(bare.values()), is_trusted, study_unit)
        # A study's screening judges the odd catchment, which may be a spring.
        is_screened = is_trusted and not studied
        for id, flow in flows.items():
            doubt = common if is_screened else flow.excess or common
            # The study's `input.units` were given for other files than its new data.
            if flow.override and studied and not is_known:
                problems.setdefault(id, []).append(f"{flow.place} {flow.override}")
            elif doubt:
                problems.setdefault(id, []).append(
                    f"{flow.place} states no unit, and {doubt}. Give it with "
                    f'input.units.{name} = "...": {FLOW_UNITS}.'
                )
            else:
                passed.add(label)
    receipts |= {id: Receipt(" ".join(own)) for id, own in problems.items()}
    return sorted(passed)


def _weigh_against_record(
    flows: Mapping[str, Unsettled], receipts: Mapping[str, Receipt], path: Path
) -> None:
    """On the days that they share, new flows must be the study's. A few catchments tell."""
    store, ids = ResultStore.open(path), xr.open_zarr(path).indexes["catchment"]
    for id in islice(filter(ids.__contains__, flows), CHUNK):
        parked, (calendar, step, _) = receipts[id].parked, receipts[id].grid
        assert parked
        offset = offset_of(TimeAxis(calendar, parked.start, step, parked.length), store.axis)
        if offset is None:
            continue
        _, ours, theirs = np.intersect1d(
            offset + np.arange(parked.length), np.arange(store.axis.length), return_indices=True
        )
        new, old = parked.load("q")[ours], store.read("q", [ids.get_loc(id)])[0, theirs]
        if (both := (new > 0) & (old > 0)).any():
            ratios = new[both] / old[both]
            # A month of the very same flows settles it, whatever else the file holds.
            if is_same := np.isclose(ratios, 1, rtol=1e-3).sum() >= _SAME_STEPS:
                flows[id].excess = ""
            ratios = (1 if is_same else np.median(ratios)) * flows[id].sizes
            flows[id].misfits, flows[id].against = abs(np.log(ratios)) / _REVISION, _RECORD


def _doubt(flows: Sequence[Unsettled], is_trusted: bool, study_unit: str) -> str:
    """Say why these cannot be taken for mm. Trusted ones can, unless the data contradict it."""
    if not flows:
        return ""
    if 2 * len(excesses := [flow.excess for flow in flows if flow.excess]) > len(flows):
        return excesses[0] if len(flows) == 1 else "most of the data's flows are too large for mm"
    weighed = [flow for flow in flows if flow.against == _RECORD]
    weighed = weighed or [flow for flow in flows if flow.against]
    misfits = np.array([flow.misfits for flow in weighed]).reshape(-1, len(READINGS))
    if len(with_area := misfits[~np.isnan(misfits[:, 1])]):
        means = with_area.mean(axis=0)
        # The balance is rough, so one of the rarer units would too often fit it by chance.
        best = int(means[: 2 if is_trusted and weighed[0].against == BALANCE else None].argmin())
        # The errors of a few catchments cancel, but not the bias that many share.
        margin = (_MARGIN_IF_TRUSTED if is_trusted else _MARGIN) / min(len(with_area) ** 0.5, 3)
        if means[0] - means[best] > margin and np.median(with_area[:, best]) < 1:
            return f"it fits {weighed[0].against} better in {READINGS[best]} than in mm"
    if is_trusted:
        return ""
    if weighed:
        is_supported = np.median(misfits[:, 0]) < _SUPPORTS
        return "" if is_supported else f"in mm it does not fit {weighed[0].against}"
    if 2 * sum(flow.fits_area for flow in flows) > len(flows):
        return ""
    if study_unit != MM:
        return f"the study's flows were given in {study_unit}"
    return "neither a year's water balance nor the area shows that it is in mm"
