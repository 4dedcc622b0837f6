"""Giving a gap a distribution, from the flows at its edges and at neighbouring gauges."""
