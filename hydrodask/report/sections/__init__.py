"""The report's sections, in order. A new one is a file here and a line below."""

from hydrodask.report.blocks import Section
from hydrodask.report.sections import (
    catchments,
    cost,
    distributions,
    error_scale,
    errors,
    floods,
    flow_ranges,
    hydrographs,
    importance,
    leads,
    maps,
    overview,
    pairs,
    reliability,
    settings,
    tuning,
    ungauged,
)

SECTIONS = (
    Section("Summary", overview.content),
    Section("Floods", floods.content, ("floods", "flood-pit", "flood-width")),
    Section("Leads", leads.content, ("leads", "pit", "coverage-width")),
    Section("Map", maps.content, ("map",)),
    Section("Scores", distributions.content, ("distributions", "boxes")),
    Section("Ungauged", ungauged.content, ("desert",)),
    Section("Method against method", pairs.content, ("pairs",)),
    Section("Reliability", reliability.content, ("reliability",)),
    Section("Errors", errors.content, ("errors",)),
    Section("Flow ranges", flow_ranges.content, ("flow-ranges",)),
    Section("Error scale", error_scale.content, ("error-scale",)),
    Section("Tuning", tuning.content, ("tuning",)),
    Section("Importance", importance.content, ("importance",)),
    Section("Hydrographs", hydrographs.content, ("hydrograph",)),
    Section("Catchments", catchments.content),
    Section("Cost", cost.content, ("stages",)),
    Section("Config", settings.content),
)
