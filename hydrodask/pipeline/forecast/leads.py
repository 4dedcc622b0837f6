"""The leads of a study."""

from dataclasses import dataclass
from pathlib import Path

from hydrodask.config.schema import Config
from hydrodask.config.tables import GRP
from hydrodask.features.catchment import Site

LAG_TIMES = (0.5, 1.0, 2.0, 3.0)  # as in Berthet et al. 2020


@dataclass(frozen=True)
class Leads:
    values: tuple[float, ...]
    in_lags: bool  # multiples of each catchment's own lag time, not hours

    @classmethod
    def of(cls, config: Config) -> "Leads | None":
        """None for a study of simulations. An archive's survey has filled in `config.leads`."""
        if config.leads:
            return cls(tuple(config.leads), False)
        return cls(LAG_TIMES, True) if config.model.name == GRP else None

    def hours(self, site: Site, lead: float) -> float:
        return float(int(lead * site.parameters["lag"] + 0.5)) if self.in_lags else lead

    def delay(self, site: Site, lead: float, step_hours: float) -> int:
        """The steps from the last one that can be observed at issue to the valid time."""
        # A day's mean flow is not known until that day is over.
        return round(self.hours(site, lead) / step_hours) + (step_hours == 24)

    def words(self, lead: float) -> str:
        return f"{lead:g} {'LT' if self.in_lags else 'h'}"

    def folder(self, of_method: Path, lead: float) -> Path:
        return of_method / f"lead-{self.words(lead).replace(' ', '')}"
