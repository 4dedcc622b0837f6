"""Each catchment's own view in the report."""
