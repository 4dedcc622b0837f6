"""Whole traces from daily quantiles, with the dependence of the errors of the method."""
