"""The UK National River Flow Archive: lines of group, key and value, then rows with no header."""

from hydrodask.readers.dialects.contract import Dialect, Flags, Reads


def _line(group: str, key: str, value: str) -> str:
    return rf'^"?{group}"?[,;\t]"?{key}"?[,;\t]"?{value}'


NRFA = Dialect(
    name="an NRFA export",
    mark=_line("dataType", "id", ""),
    headers=("date", "value", "flag"),
    reads=(
        Reads("q", "value", "m3/s", when=_line("dataType", "id", r"[gn]df\b")),
        Reads("q", "value", "mm", when=_line("dataType", "id", r"[gn]dr\b")),
        Reads("precip", "value", "mm", when=_line("dataType", "id", r"cdr(?![\w-])")),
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
