"""The UK National River Flow Archive: lines of group, key and value, then rows with no header."""

from hydrodask.readers.dialects.contract import Dialect, Flags, Reads

_NATURALISED = "Naturalised flows were read as q."
_NEXT = r'[" ]*[,;\t][" ]*'


def _line(group: str, key: str, value: str) -> str:
    return rf'^"?{group}{_NEXT}{key}{_NEXT}{value}'


def _holds(data_type: str) -> str:
    return _line("dataType", "id", rf"{data_type}(?![\w-])")


NRFA = Dialect(
    name="an NRFA export",
    mark=_line("dataType", "id", ""),
    headers=("date", "value", "flag"),
    reads=(
        Reads("q", "value", "m3/s", when=_holds("gdf")),
        Reads("q", "value", "mm", when=_holds("gdr")),
        Reads("q", "value", "m3/s", when=_holds("ndf"), note=_NATURALISED),
        Reads("q", "value", "mm", when=_holds("ndr"), note=_NATURALISED),
        Reads("precip", "value", "mm", when=_holds("cdr")),
    ),
    facts=(
        _line("station", "id", r"(?P<catchment>\w+)"),
        _line("station", "name", r'(?P<name>[^";\t\n]+)'),
        _line("station", "gridReference", r"(?P<grid>[A-Z]{1,2}[\d ]+)"),
        _line("dataType", "units", r'(?P<unit>[^",;\t\n]+)'),
    ),
    flags=(Flags("flag", {"M": "missing", "E": "estimated"}),),
    holds="daily flows and catchment rainfall (gdf, ndf, gdr, ndr and cdr)",
    area_from="the NRFA's station information, as catchment-area",
)
