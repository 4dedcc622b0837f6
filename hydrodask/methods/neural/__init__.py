"""LSTM networks (Klotz et al. 2022)."""

from hydrodask.methods.contract import Method

METHODS: dict[str, type[Method]] = {}
