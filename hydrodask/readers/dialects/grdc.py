"""The Global Runoff Data Centre's station files."""

from hydrodask.readers.dialects.contract import Dialect, Flags, Reads

_DAILY = r"\A(?![^\n]*_Month)(?![\s\S]*Data Set Content:[^\n]*MONTHLY)"


def _line(key: str, value: str) -> str:
    return rf'^"?# ?{key}[^:\n]*:[ \t]*{value}'


GRDC = Dialect(
    name="a GRDC export",
    mark=r'^"?# ?GRDC-No|^YYYY-MM-DD,hh:mm,(?:Value|Original)[^\n]*\Z',
    reads=(
        Reads("q", "Value", "m3/s", when=_DAILY),
        # Older files have the provider's values, and the centre's corrections.
        Reads("q", "Calculated", "m3/s", when=_DAILY, otherwise="Original"),
    ),
    facts=(
        _line("GRDC-No", r"(?P<catchment>\d+)"),
        _line("River", r'(?P<river>[^";\n]+)'),
        _line("Station", r'(?P<name>[^";\n]+)'),
        _line("Latitude", r"(?P<lat>[-\d.]+)"),
        _line("Longitude", r"(?P<lon>[-\d.]+)"),
        _line("Catchment area", r"(?P<area>[-\d.]+)"),
        _line("Unit", r"(?P<unit>[^\s;,]+)"),
    ),
    flags=(
        Flags("Flag", {"-999": "", "1": "corrected", "99": "not recommended", "900": "from level"}),
    ),
    holds="daily flows (the files named _Q_Day)",
    area_from="the GRDC's station catalogue",
)
