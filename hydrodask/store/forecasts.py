"""What a forecast's bands leave out. Every form of its output says so."""

from collections.abc import Mapping
from typing import Any

HINDCAST_LIMIT = (
    "These forecasts use the weather that then fell, so their bands and scores leave out the error "
    "of a weather forecast."
)
_BIAS = "The study learnt from observed weather, so it knows nothing of the forecast's bias"
# By the `weather` of a folder's `forecast`.
_LIMITS = {
    "single": "The weather is one forecast, so the bands leave out its error altogether and are "
    "too narrow, the more so further ahead. Give an ensemble if there is one. " + _BIAS + ".",
    "ensemble": "The bands mix the {members} members of the weather with the model's own error. "
    + _BIAS
    + ", nor of whether its members spread enough.",
    "past years": "No weather forecast was given. The bands mix the weather of {members} past "
    "years with the model's own error (ESP), for {days} days. They know of no coming storm.",
}


def forecast_limits(forecast: Mapping[str, Any]) -> str:
    return _LIMITS[forecast["weather"]].format(**forecast)
