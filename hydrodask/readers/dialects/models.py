"""Simulations, as Raven, the CAMELS-US benchmark runs and hydrodask's own export write them."""

from hydrodask.readers.dialects.contract import Dialect, Reads

RAVEN = Dialect(
    name="Raven's hydrographs",
    mark=r"^time,date,hour,[^\n]*\[m3/s\],?\Z",
    reads=(
        Reads("q", r"(?:ID=)?(?P<catchment>.+) \(observed\) \[m3/s\]"),
        Reads(
            "q_sim", r"(?!.*(?:\(observed|\(local|inflow)\) \[)(?:ID=)?(?P<catchment>.+) \[m3/s\]"
        ),
    ),
    area_from="the model's .rvh file, summed over the sub-basins upstream",
    remark="Its dates were kept, though by default Raven stamps a mean at the end of its step.",
)

CAMELS_US = Dialect(
    name="CAMELS-US model output",
    mark=r"^YR,MNTH,DY,[^\n]*MOD_RUN,OBS_RUN\Z",
    reads=(Reads("q", "OBS_RUN", "mm/d"), Reads("q_sim", "MOD_RUN", "mm/d")),
    facts=(r"\A(?P<catchment>\d{8,})_\d+_model_output",),
)

EXPORT = Dialect(
    name="an export of hydrodask",
    mark=r"^catchment,(?:lead,)?(?:lead_hours,)?date,[^\n]*,(?:q|member)_[\d.]+,[^\n]*units\Z",
    reads=(
        Reads("catchment", "catchment", part=r"(?:'(?=[-=+@']))?(.*)"),  # an escaped formula
        Reads("lead", "lead_hours"),
        Reads("lead", "lead"),
    ),
    area_from="the study's catchments.csv",
    remark="Its bands and traces are not read.",
)
