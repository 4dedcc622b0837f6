"""How far ahead a forecast looks, and so which observations it may know."""

from dataclasses import dataclass

from hydrodask.features.catchment import Site


@dataclass(frozen=True)
class Lead:
    """A simulation has one lead, with no value: it adds no name, folder or column to anything."""

    value: float | None = None
    in_lags: bool = False  # a multiple of each catchment's own lag time, not hours

    @property
    def name(self) -> str:
        return "" if self.value is None else f"{self.value:g} {'LT' if self.in_lags else 'h'}"

    @property
    def folder(self) -> str:
        return self.name and f"lead-{self.name.replace(' ', '')}"

    def hours(self, site: Site) -> float:
        assert self.value is not None
        return int(self.value * site.parameters["lag"] + 0.5) if self.in_lags else self.value

    def delay(self, site: Site, step_hours: float) -> int:
        """Return the steps from the last one that can be observed at issue to the valid time."""
        # A day's mean flow is not known until that day is over.
        return round(self.hours(site) / step_hours) + (step_hours == 24)

    def columns(self, site: Site | None = None) -> dict[str, float]:
        """Return the columns that name the lead in a table, for one catchment or for all."""
        if self.value is None:
            return {}
        hours = {"lead_hours": self.hours(site)} if site and self.in_lags else {}
        return {"lead": self.value if self.value % 1 else int(self.value)} | hours


NO_LEAD = Lead()
