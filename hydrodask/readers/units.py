"""Units as hydrologists and CF files spell them, and their conversion to mm per step and °C."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from hydrodask.stored_unit import MM

UNKNOWN = "unknown"  # the unit of a forecast archive that states none
FLOW_UNITS = "mm, mm/day, m3/s, L/s, ft3/s or ML/day"
VOLUME_RATES = ("m3/s", "L/s", "ft3/s", "ML/day")
GIVE_AREA = (
    "Give it in km²: for one river with `hydrodask init --area` or input.attributes.area, and for "
    "several in attributes.csv beside the data, with the columns `catchment` and `area`."
)
_FOOT = 0.3048
_LEVELS = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), ("m", 1.0))
_LEVELS |= {"cm": ("cm", 0.01), "ft": ("ft", _FOOT), "feet": ("ft", _FOOT)}
# By their symbol in CF files: the size, and the spellings.
_DEPTHS_MM = {
    "mm": (1.0, "mm millimeter millimetre lm2"),
    "kg m-2": (1.0, "kgm2"),
    "cm": (10.0, "cm"),
    "m": (1000.0, "m"),
    "in": (25.4, "in inch inche"),
}
_VOLUMES_M3 = {
    "m3": (1.0, "m3 cubicmeter cubicmetre"),
    "L": (1e-3, "l liter litre"),
    "ft3": (_FOOT**3, "ft3 cubicfeet"),
    "ML": (1e3, "ml megaliter megalitre"),
}
_RATES = {1: "s-1", 3600: "h-1", 86400: "d-1"}
_SECONDS = dict.fromkeys(("s", "sec", "second"), 1) | dict.fromkeys(("h", "hr", "hour"), 3600)
_SECONDS |= dict.fromkeys(("d", "day", "j", "jour", "tag"), 86400)
_PER_STEP = ("", "step", "timestep", "dt")
_ALIASES = {"cfs": "ft3s", "cfsec": "ft3s", "cms": "m3s", "cumec": "m3s", "cumecs": "m3s"}
_AREAS_KM2 = {"km2": 1.0, "sqkm": 1.0, "m2": 1e-6, "ha": 0.01, "mi2": 2.589988110336}
_AREAS_KM2["sqmi"] = _AREAS_KM2["mi2"]
_ELEVATIONS = {"k(ilo)?m": 1000.0, "cm": 0.01, "f(ee|oo)?t": _FOOT, "m(?![mi])": 1.0}
_SPELLINGS = {" s-1": "/s", " h-1": "/h", " d-1": "/day", " km-2": "/km²", " m-2": "/m²", "3": "³"}
_TEMPERATURES = {"c": (0.0, 1.0), "k": (-273.15, 1.0), "f": (-32.0, 5 / 9)}
_TEMPERATURES |= {name: _TEMPERATURES[name[0]] for name in ("celsius", "kelvin", "fahrenheit")}


@dataclass(frozen=True)
class WaterUnit:
    """`size` mm, or m³ if `is_volume`, in `seconds` (None: in one step)."""

    size: float
    seconds: int | None
    is_volume: bool = False
    amount: str = field(default="", compare=False)  # the symbol of `size`

    def symbol(self, step_seconds: int) -> str:
        """Spell the unit as CF files do."""
        return f"{self.amount} {_RATES.get(self.seconds or step_seconds, '')}".strip()

    def to_mm(self, step_seconds: int, area_km2: float) -> float:
        """The factor that gives mm per step."""
        depth = self.size / (area_km2 * 1000) if self.is_volume else self.size
        return depth * (step_seconds / self.seconds if self.seconds else 1)


@lru_cache(maxsize=8192)
def _bare(unit: str) -> str:
    """Drop what varies between spellings: m³/s, m3 s-1 and m^3.s^-1 all give m3sec.

    What only case or a slash tells is spelt out first: mL is not ML, nor is cm/s the m³/s of cms.
    """
    text = re.sub(r"\bmL|\bml(?=[\W_]*s)", "millilitre", unicodedata.normalize("NFKC", unit))
    text = re.sub(r"(?<![a-z])s(?![a-z])", "sec", text.lower().replace("−", "-"))
    text = re.sub(r"-1(?!\d)|(?<![a-z])per(?![a-z])|^(en|in) (?=[lm]|ft|cfs)| swe$|^swe ", "", text)
    return re.sub(r"[\s_/.*^·⋅{}()\[\]°-]", "", text)


def _spell_water_units() -> dict[str, WaterUnit]:
    units: dict[str, WaterUnit] = {}
    for amount, (size, names) in (_DEPTHS_MM | _VOLUMES_M3).items():
        is_volume = amount in _VOLUMES_M3
        # A bare m³ is more often a slip for m³/s than a volume a step.
        times = _SECONDS if is_volume else _SECONDS | dict.fromkeys(_PER_STEP)
        for name in names.split():
            for word in (name, name + "s") if len(name) > 4 else (name,):
                units |= {
                    word + per: WaterUnit(size, times[per], is_volume, amount) for per in times
                }
    for name in ("lskm2", "lseckm2", "lkm2sec"):
        units[name] = WaterUnit(1e-6, 1, amount="L km-2")
    return units | {alias: units[name] for alias, name in _ALIASES.items()}


_WATER = _spell_water_units()


def water_unit(unit: str) -> WaterUnit | None:
    return _WATER.get(_bare(unit))


def level_unit(unit: str) -> tuple[str, float] | None:
    """The symbol of a unit of water level, and its size in m."""
    return _LEVELS.get(_bare(unit))


def volume_rate(unit: str | None) -> WaterUnit | None:
    water = water_unit(unit or "")
    return water if water and water.is_volume else None


def spelt(symbol: str) -> str:
    """Write a unit for readers: `m3 s-1` as m³/s."""
    if "/" in symbol:  # an archive's own spelling
        return symbol
    for old, new in _SPELLINGS.items():
        symbol = symbol.replace(old, new)
    return symbol


def spelt_as_given(unit: str | None, step_seconds: int) -> str:
    """Return the symbol by which to ask for flows in the unit of a file. Any depth in mm is MM."""
    if level := level_unit(unit or ""):
        return level[0]
    water = water_unit(unit or "")
    return water.symbol(step_seconds) if water and (water.is_volume or water.size != 1) else MM


def temperature_unit(unit: str) -> tuple[float, float] | None:
    """(shift, scale), such that °C = (value + shift) * scale."""
    return _TEMPERATURES.get(re.sub(r"^(degrees?|deg|o)", "", _bare(unit)))


def area_unit(unit: str) -> float | None:
    """The unit's size in km²."""
    return _AREAS_KM2.get(_bare(unit))


def elevation_unit(unit: str) -> float | None:
    """The unit's size in m. A datum may follow it, as in "m a.s.l." or "mAOD"."""
    text = re.sub(r"^(en|in) ", "", unit.lower())
    return next((size for start, size in _ELEVATIONS.items() if re.match(start, text)), None)


def is_unit(text: str) -> bool:
    return bool(water_unit(text) or temperature_unit(text) or area_unit(text) or level_unit(text))


def check_unit(name: str, unit: str) -> None:
    """Raise ValueError unless `unit` can measure our variable `name`."""
    water = water_unit(unit)
    if name == "temp":
        fits, usual = temperature_unit(unit) is not None, "degC, K or degF"
    elif name == "area":
        fits, usual = area_unit(unit) is not None, "km2, m2, ha or mi2"
    elif name in ("q", "q_sim"):
        # At a gauge, bare metres are a water level, and cm/s a velocity.
        fits, usual = water not in (None, _WATER["m"], _WATER["cmsec"]), FLOW_UNITS
    else:
        fits, usual = water is not None and not water.is_volume, "mm, mm/day or kg m-2 s-1"
    if not fits:
        raise ValueError(f"{unit!r} is not a known unit of {name} (such as {usual})")
