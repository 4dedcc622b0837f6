"""Methods for catchments with no gauge (Bourgin et al. 2015)."""

from hydrodask.methods.contract import Method

METHODS: dict[str, type[Method]] = {}
