"""The gauges' files of LamaH-CE, which state no unit."""

from hydrodask.readers.dialects.contract import Dialect, Reads

LAMAH = Dialect(
    name="a LamaH gauge",
    mark=r"^(?=[^\n]*\bqobs\b)[^\n]*\b(?:ckhs|qceq|qcol)\b[^\n]*\Z",
    reads=(Reads("q", "qobs", "m3/s"),),
    area_from="LamaH's Gauge_attributes.csv, as area_gov",
)
