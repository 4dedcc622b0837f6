"""The study that `init` suggests for some data."""

from typing import Any

from hydrodask.config.template import study_template
from hydrodask.errors import InputError
from hydrodask.periods import fit_periods
from hydrodask.sources.settings import EXTERNAL
from hydrodask.store.catchments import CatchmentStore
from hydrodask.stored_unit import MM


def suggested_study(
    store: CatchmentStore, data: str, options: dict[str, Any]
) -> tuple[str, list[str]]:
    """Return the text of a study.toml with this `data` and [input], and what to say of it."""
    series, one_river, remarks = set(store.variables), len(store.ids) == 1, []
    model = "gr6j" if store.step_hours == 24 else "grp"
    is_forced = "precip" in series and bool({"temp", "pet"} & series)
    lacks_latitude = is_forced and "pet" not in series and store.attributes()["lat"].isna().all()
    can_simulate = is_forced and not (lacks_latitude or store.flow_unit)
    if "q_sim" in series and (model == "grp" or not can_simulate):
        model = EXTERNAL
        remarks.append("The bands will be put on the data's own simulation, q_sim.")
    periods = fit_periods(store, warm_up=model != EXTERNAL)
    if lacks_latitude and model != EXTERNAL:
        need = f"{data} has no PET, and computing it from the temperature takes a latitude."
        if one_river:
            raise InputError(
                f"{need} Give it in degrees, as in --lat 48.5, or name the column of PET with "
                "--set columns.pet=HEADER."
            )
        remarks.append(f"{need} Before the run, add a column `lat` to attributes.csv beside it.")
    if "area" in options.get("attributes", ()) and store.given_unit == MM and not store.archive:
        remarks.append(
            "The flow was read as mm, so the area does not convert it. If it is in m³/s, add "
            'units = {q = "m3/s"} under [input].'
        )
    forecasts = model == "grp" or store.archive is not None
    text = study_template(data, periods, model, "temp" in series, forecasts, options, one_river)
    return text, remarks
