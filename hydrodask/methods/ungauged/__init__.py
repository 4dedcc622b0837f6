"""Methods for catchments with no gauge (Bourgin et al. 2015)."""

from hydrodask.methods.contract import Method
from hydrodask.methods.ungauged.transfer import Transfer

METHODS: dict[str, type[Method]] = {"transfer": Transfer}
