"""An archive of an outside model's forecasts, of flow or of water level."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from hydrodask.errors import InputError
from hydrodask.features.catchment import SPREAD, Layout, Series, Site
from hydrodask.fingerprint import fingerprint
from hydrodask.periods import Split
from hydrodask.readers.further_forcing import KEY
from hydrodask.sources.external import External
from hydrodask.sources.forecasting import Forecasting
from hydrodask.sources.leads import Lead
from hydrodask.sources.limits import Screening
from hydrodask.store.catchments import CatchmentStore, TimeAxis


class Archive(Forecasting, External):
    is_unbroken: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.model.states:
            raise InputError("model.states: a forecast archive holds no states; remove that key")
        if self.further_forcing:
            raise InputError(f"{KEY}: a forecast archive holds no forcing; remove that key")

    def check_data(self, store: CatchmentStore) -> None:
        """Ingest has found its forecasts, or the source would be another."""

    def layout(self, store: CatchmentStore) -> Layout:
        assert store.archive
        layout = replace(super().layout(store), series=tuple(self.outputs))
        return replace(layout, is_level=store.archive.is_level)

    def read(self, store: CatchmentStore, positions: Sequence[int]) -> list[Series]:
        """Add `forecasts` by (lead, valid time), of which `q_sim` is the latest at any lead."""
        assert store.archive
        arrays = store.read(positions, ["precip", "temp", "pet", "q"])
        latest, hashes = np.full_like(arrays["q"], np.nan), [""] * len(positions)
        kept = np.full((len(positions), len(self.hours), store.axis.length), np.nan, np.float32)
        for lead in store.archive.leads:
            q_sim = store.forecasts(positions, lead)
            latest = np.where(np.isnan(latest), q_sim, latest)
            hashes = [fingerprint(so_far, lead, q_sim[n]) for n, so_far in enumerate(hashes)]
            if lead in self.hours:
                kept[:, self.hours.index(lead)] = q_sim
        arrays |= {"q_sim": latest, "forecasts": kept, "hash": np.array(hashes)}
        return [{name: rows[n] for name, rows in arrays.items()} for n in range(len(positions))]

    def input_hash(self, raw: Series) -> str:
        return str(raw["hash"])  # the same whichever leads are studied

    def exclusions(self, raw: Series, site: Site, split: Split, limits: Screening) -> list[str]:
        reasons = (
            limits.too_few_forecasts(np.isfinite(raw["q"] + q_sim), split)
            for q_sim in raw["forecasts"]
        )
        each = zip(self.leads, reasons, strict=True)
        return [reason and f"at {lead.name}, {reason}" for lead, reason in each]

    def forecasts(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> Iterator[tuple[Series, np.ndarray]]:
        return (({"q_sim": q_sim}, raw["q_sim"]) for q_sim in raw["forecasts"])

    def first_new_steps(self, raw: Series, site: Site, record: slice) -> list[int]:
        """Forecasts are scattered, so any that start within the study's reach continue it."""
        return [int(np.append(np.isfinite(q_sim), True).argmax()) for q_sim in raw["forecasts"]]


class EnsembleArchive(Archive):
    """Its forecast is the members' mean, and their spread is a further series."""

    long_names: ClassVar[dict[str, str]] = Archive.long_names | {
        "q_sim": "mean of the ensemble, by its valid time",
        SPREAD: "standard deviation of the ensemble",
    }

    @property
    def outputs(self) -> dict[str, str | None]:
        return super().outputs | {SPREAD: ""}

    def read(self, store: CatchmentStore, positions: Sequence[int]) -> list[Series]:
        by_lead = [store.forecasts(positions, lead, SPREAD) for lead in self.hours]
        spreads = np.stack(by_lead, axis=1, dtype=np.float32)
        each = zip(super().read(store, positions), spreads, strict=True)
        return [raw | {"spreads": own} for raw, own in each]

    def input_hash(self, raw: Series) -> str:
        return fingerprint(super().input_hash(raw), raw["spreads"])

    def forecasts(
        self, raw: Series, site: Site, axis: TimeAxis
    ) -> Iterator[tuple[Series, np.ndarray]]:
        each = zip(super().forecasts(raw, site, axis), raw["spreads"], strict=True)
        return ((series | {SPREAD: spread}, latest) for (series, latest), spread in each)

    def members(self, data: Path, site: Site, lead: Lead) -> np.ndarray:
        return CatchmentStore(data).ensemble("q_sim", [site.position], lead.value)[0]
