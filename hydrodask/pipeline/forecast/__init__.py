"""Forecasts. Each lead is a study of its own, on series indexed by valid time."""
