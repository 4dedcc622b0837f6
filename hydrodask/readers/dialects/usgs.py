"""The US Geological Survey: RDB files, and what dataretrieval and dataRetrieval return."""

from hydrodask.readers.dialects.contract import ZERO_FLOW, Dialect, Flags, Reads

_AREA = "the USGS site service, as drain_area_va in mi²"
# Parameter 00060 is discharge. Statistic 00003 is a daily mean, and 00000 or none a reading.
_DISCHARGE = r"(?:.*_|X)?00060(?:_00003|_00000|(?:_[^_]+)?_Mean|_[1-9])?"

NWIS = Dialect(
    name="a USGS export",
    mark=r"(?:^|[,_X])(?:00060|dv_va|Flow(?:_Inst)?_cd|agency_cd)(?![^_,\n])[^\n]*\Z",
    reads=(
        Reads("date", "dv_dt"),
        Reads("q", f"{_DISCHARGE}|dv_va|Flow|Flow_Inst", "ft3/s"),
    ),
    facts=(r"^# +USGS (?P<catchment>\d{8,15}) (?P<name>[^\t\n]+)",),
    flags=(Flags("{q}_cd|dv_cd", {"A": "approved", "P": "provisional", "e": "estimated"}),),
    missing={
        "Ice": "ice",
        "Bkw": "backwater",
        "Eqp": "equipment fault",
        "Mnt": "maintenance",
        "Fld": "flood damage",
        "Rat": "rating under revision",
    }
    | dict.fromkeys(("Dry", "ZFl"), ZERO_FLOW)
    | dict.fromkeys(("Ssn", "Pr", "Dis", "Tst", "***"), "not measured"),
    holds="daily means and readings of discharge (parameter 00060)",
    area_from=_AREA,
)

WATER_DATA = Dialect(
    name="a USGS export",
    mark=r"(?:^|,)monitoring_location_id(?![^,\n])[^\n]*\Z",
    reads=(
        Reads("catchment", "monitoring_location_id", part="(?:USGS-)?(.*)"),
        Reads("q", "value", "ft3/s"),
        Reads("lon", "x"),
        Reads("lat", "y"),
        Reads("lon", "geometry", part=r"POINT \((\S+) \S+\)"),
        Reads("lat", "geometry", part=r"POINT \(\S+ (\S+)\)"),
    ),
    flags=(
        Flags("approvals?_status", {"Approved": "approved", "Provisional": "provisional"}),
        Flags(
            "qualifier",
            {"ESTIMATED": "estimated", "ICE": "ice", "DRY": ZERO_FLOW, "ZEROFLOW": ZERO_FLOW},
        ),
    ),
    rows={"parameter_code": "0*60", "statistic_id": "0*(3|11)|"},
    holds=NWIS.holds,
    area_from="the USGS monitoring locations, as drainage_area in mi²",
)
