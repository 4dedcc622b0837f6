"""France's national hydrometry, from Hub'Eau and HydroPortail. Both use the Sandre's codes."""

from hydrodask.readers.dialects.contract import Dialect, Flags, Reads

_STATUS = {"4": "raw", "8": "corrected", "12": "pre-validated", "16": "validated"}
_QUALITY = {"12": "doubtful", "16": "unqualified", "20": "good", "30": "estimated"}
_AREA = "the site's page on HydroPortail, or Hub'Eau's sites, as surface_bv"
_NO_EXTREMES = r"\A(?![^\n]*(?:QI[XN]|QmM|Q[CD][XN]|VC[XN]))"  # by the file's name

HUBEAU = Dialect(
    name="a Hub'Eau export",
    mark=r"(?:^|,)resultat_obs(?:_elab)?(?![^,\n])[^\n]*\Z",
    reads=(
        Reads("catchment", "code_station", otherwise="code_site"),
        Reads("catchment", "code_site"),
        Reads("date", "date_obs(?:_elab)?"),
        Reads("q", "resultat_obs(?:_elab)?", "L/s"),
    ),
    flags=(Flags("code_statut", _STATUS), Flags("code_qualification(?:_obs)?", _QUALITY)),
    rows={"grandeur_hydro(?:_elab)?": "Q|Qmn?J"},
    holds="daily mean flows (QmnJ) and readings of flow (Q)",
    area_from=_AREA,
)

HYDROPORTAIL = Dialect(
    name="a HydroPortail export",
    mark=r"^(?=[^\n]*\bDate \()[^\n]*\bValeur \(en [^\n]*\Z",
    reads=(
        Reads("q", r"Valeur \(en m.{1,3}/s\)", "m3/s", when=_NO_EXTREMES),
        Reads("q", r"Valeur \(en l/s\)", "L/s", when=_NO_EXTREMES),
    ),
    facts=(r"\A(?P<catchment>[A-Z\d]\d{3}[A-Z\d]{4}(?:\d\d)?)[_. -]",),
    flags=(Flags("Statut", _STATUS), Flags("Qualification", _QUALITY)),
    holds="mean flows and readings of flow, in m³/s or L/s",
    area_from=_AREA,
)
