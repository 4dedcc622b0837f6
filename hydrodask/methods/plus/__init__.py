"""qrf-plus: a small network for the expected error, a forest for the rest, then recalibration."""
