"""Calibrated predictive distributions for streamflow."""
