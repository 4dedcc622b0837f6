"""From one catchment's arrays to the rows a method learns from."""
