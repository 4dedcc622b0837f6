"""A flow in m³/s as each agency would publish it. Names and numbers are invented."""

from tests.readers.support import csv, lines

AREA = 86.4  # km², at which 1 m³/s is 1 mm a day
CFS = 1 / 0.028316846592


def _rows(frame, pattern, factor=1):
    pairs = zip(frame["date"], frame["q"] * factor, strict=True)
    return [pattern.format(day=day.strftime("%Y-%m-%d"), q=q) for day, q in pairs]


def usgs_rdb(frame, id, series=4711):
    return lines(
        "# Data for the following 1 site(s) are contained in this file",
        f"#    USGS {id} ASPEN RUN NEAR NOWHERE, VT",
        "#",
        f"agency_cd\tsite_no\tdatetime\t{series}_00060_00003\t{series}_00060_00003_cd",
        "5s\t15s\t20d\t14n\t10s",
        *_rows(frame, f"USGS\t{id}\t{{day}}\t{{q}}\tA", CFS),
    )


def usgs_python(frame, id):
    header = "datetime,00010_Mean,00060_Maximum,00060_Mean,00060_Mean_cd,site_no"
    return lines(header, *_rows(frame, f"{{day}} 00:00:00+00:00,9.5,999,{{q}},A,{id}", CFS))


def usgs_r(frame, id, flow="X_00060_00003"):
    header = f'"agency_cd","site_no","Date","{flow}","{flow}_cd"'
    return lines(header, *_rows(frame, f'"USGS","{id}",{{day}},{{q}},"A"', CFS))


def usgs_renamed(frame, id):
    return usgs_r(frame, id, "Flow")


def usgs_water_data(frame, id):
    start = f"POINT (-72.5 44.25),USGS-{id}"
    return lines(
        "geometry,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,"
        "approval_status,qualifier",
        *_rows(frame, f"{start},00065,00003,{{day}},3.5,ft,Approved,"),
        *_rows(frame, f"{start},00060,00003,{{day}},{{q}},ft^3/s,Approved,", CFS),
    )


def nrfa(frame, id, kind="gdf", unit="m3/s", grid="TQ1770069800"):
    return lines(
        "file,timestamp,2024-01-01T10:00:00",
        f"station,id,{id}",
        "station,name,Aspen at Nowhere",
        f"station,gridReference,{grid}",
        'station,descriptionSummary,"A weir; 12.5 m wide, built in 1974."',
        f"dataType,id,{kind}",
        f"dataType,units,{unit}",
        "data,first,2001-01-01",
        *_rows(frame, "{day},{q}"),
    )


def _grdc_head(id, content="DAILY"):
    return (
        "# Title:                 GRDC STATION DATA FILE",
        "# Date format:           YYYY-MM-DD; YYYY-MM; YYYY; MM",
        f"# GRDC-No.:              {id}",
        "# River:                 ASPEN",
        "# Station:               NOWHERE",
        "# Latitude (DD):       -12.5",
        "# Longitude (DD):      -60.25",
        f"# Catchment area (km²):      {AREA}",
        f"# Data Set Content:      MEAN {content} DISCHARGE (Q)",
        "# Unit of measure:                  m³/s",
        "# DATA",
    )


def grdc(frame, id, content="DAILY"):
    rows = _rows(frame, "{day};--:--; {q:10.3f}")
    return lines(*_grdc_head(id, content), "YYYY-MM-DD;hh:mm; Value", *rows)


def grdc_before_2017(frame, id):
    header = "YYYY-MM-DD;hh:mm; Original; Calculated; Flag"
    corrected = _rows(frame[:5], "{day};--:--; 7.000; {q:.3f}; 1")
    return lines(
        *_grdc_head(id),
        header,
        *corrected,
        *_rows(frame[5:], "{day};--:--; {q:.3f}; -999.000; -999"),
    )


def hubeau(frame, id, quantity="QmnJ"):
    header = (
        "code_site;code_station;date_obs_elab;resultat_obs_elab;code_statut;code_qualification;"
        "longitude;latitude;grandeur_hydro_elab"
    )
    pattern = f"{id[:8]};{id};{{day}};{{q}};16;20;2.5;46.5;{quantity}"
    return lines(header, *_rows(frame, pattern, 1000))


def hydroportail(frame, id, unit="m³/s"):
    header = f'"Date (TU)","Valeur (en {unit})","Statut","Qualification","Méthode","Continuité"'
    factor = 1000 if unit == "l/s" else 1
    return lines(header, *_rows(frame, '{day}T00:00:00.000Z,"{q}","16",20,8,0', factor))


def australia(frame, id, header="Date,Flow (ML),Bureau QCode", code="A"):
    return lines(
        '#,"Daily streamflow (ML/day) and quality code"',
        "#",
        f'#,"Aspen Creek at Nowhere ({id})"',
        f'#,"Catchment area:", {AREA},"km^2"',
        '#,"Location:", 148.25,"degrees E", 35.5,"degrees S"',
        header,
        *_rows(frame, f"{{day}},{{q}},{code}", 86.4),
    )


def australia_before_2015(frame, id):
    return australia(frame, id, "Date,Q,QCode", "10")


def plain(frame, id):
    return csv(frame[["date", "q"]].rename(columns={"q": "Q (m3/s)"}))


# Each writer, an id in the agency's style, and the name of the file.
EXPORTS = {
    usgs_rdb: ("01234500", "download.txt"),
    usgs_python: ("01234500", "download.csv"),
    usgs_r: ("01234500", "download.csv"),
    usgs_renamed: ("01234500", "download.csv"),
    usgs_water_data: ("01234500", "download.csv"),
    nrfa: ("98001", "download.csv"),
    grdc: ("3999100", "download.txt"),
    grdc_before_2017: ("3999100", "download.day"),
    hubeau: ("Z123001001", "download.csv"),
    hydroportail: ("Z123001001", "Z123001001_QmnJ(n=1_non-glissant).csv"),
    australia: ("499001", "download.csv"),
    australia_before_2015: ("A5990502", "download.csv"),
}
