"""Error models for forecasts (Berthet et al. 2020, Acharya et al. 2020)."""

from hydrodask.methods.contract import Method

METHODS: dict[str, type[Method]] = {}
