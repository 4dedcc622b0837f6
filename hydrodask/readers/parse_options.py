"""What a user can say about the content of their files, whatever the format."""

import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    StrictFloat,
    field_validator,
    model_serializer,
    model_validator,
)

from hydrodask.readers.further_forcing import check_names, stored_name
from hydrodask.readers.names import (
    ATTRIBUTES,
    COMPONENTS,
    DATE_PARTS,
    RESERVED,
    ROLES,
    SERIES,
    called,
)
from hydrodask.readers.units import check_unit, level_unit
from hydrodask.readers.zones import is_zone

DATE_KEYWORDS = ("day-first", "month-first", "excel")
DEGREES = {"lat": (-90, 90), "lon": (-180, 360)}


class ParseOptions(BaseModel):
    """The options that a reader obeys. They leave out `format`, which chooses the reader."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    known_step: ClassVar[int | None] = None  # seconds, which a single date cannot tell
    is_weather: ClassVar[bool] = False  # of the coming days, which is never an archive

    columns: dict[str, str] = Field(
        default_factory=dict,
        description='Our name to your header, as in {q = "Abfluss"}; "" for none.',
    )
    units: dict[str, str] = Field(
        default_factory=dict,
        description='Our name to its unit, as in {q = "m3/s"}. Overrides what the file says.',
    )
    attributes: dict[str, StrictFloat] = Field(
        default_factory=dict,
        description="For data of one catchment: its area (km²), lat and lon, as in "
        "{area = 224, lat = 48.5}. Overrides what the files say.",
    )
    date_format: str | None = Field(
        default=None,
        description='"day-first", "month-first", "excel", or a pattern such as "%d/%m/%y".',
    )
    timezone: str | None = Field(
        default=None,
        description='The clock of times that state none, as in "Europe/Paris" or "UTC-5".',
    )
    day_starts: int | None = Field(
        default=None,
        ge=0,
        le=23,
        description="The hour at which a day starts, on that clock. Shorter steps are made into "
        "such days.",
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time stamp starts its value's step, or ends it."
    )
    accumulated: bool | None = Field(
        default=None, description="Whether precipitation is a total since the forecast's start."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    encoding: str | None = Field(
        default=None, description='That of text files with no byte-order mark, as in "cp1250".'
    )
    missing: list[float | str] = Field(
        default_factory=list,
        description="Further codes for a missing value, and an agency's flags to mask.",
    )
    max_gap: float = Field(
        default=5, ge=0, le=366, description="The longest gap in the forcing to fill, in days."
    )
    further_forcing: list[str] = Field(
        default_factory=list,
        description="Further series for qrf-plus and the LSTMs to learn from, such as radiation: "
        "headers, or names of your own that `columns` gives a header.",
    )
    extra: list[str] = Field(
        default_factory=list,
        description="Further series to keep as they are, such as an outside model's states.",
    )
    descriptors: list[str] | None = Field(
        default=None, description="The attributes to keep. Each layout has its defaults."
    )

    @property
    def day_zone(self) -> str | None:
        """The clock by which days are made."""
        return self.timezone

    @property
    def components(self) -> dict[str, str]:
        """`COMPONENTS`, without the rain and snowfall that are kept as extra series."""
        return {k: v for k, v in COMPONENTS.items() if v == "temp" or k not in self.extra}

    @property
    def further(self) -> dict[str, str]:
        """The further forcings: the name that each is stored under, to the name given."""
        return {stored_name(given): given for given in self.further_forcing}

    def without_further_forcing(self) -> Self:
        own = {*self.further_forcing}.difference(ROLES)
        changes: dict[str, Any] = {
            table: {name: text for name, text in getattr(self, table).items() if name not in own}
            for table in ("columns", "units")
        }
        return self.model_copy(update=changes | {"further_forcing": []})

    def for_headers(self, headers: Sequence[str]) -> Self:
        """Leave out the headers of dates and ids that were given for another file."""
        kept = {
            name: header
            for name, header in self.columns.items()
            if name not in (*DATE_PARTS, "catchment") or not header or called(headers, header)
        }
        return self.model_copy(update={"columns": kept})

    def without_attributes(self) -> Self:
        """Ask for no attribute, as of data whose catchments a study has described."""
        unwanted = {*ATTRIBUTES, *(self.descriptors or ())}
        columns = {ours: theirs for ours, theirs in self.columns.items() if ours not in unwanted}
        return self.model_copy(update={"columns": columns, "descriptors": None})

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the later keys where unused, as a release without them would refuse them."""
        later = ("further_forcing", "day_starts", "stamps", "accumulated")
        return {k: own for k, own in dump(self).items() if k not in later or own not in (None, [])}

    @field_validator("attributes")
    @classmethod
    def _possible_attributes(cls, given: dict[str, float]) -> dict[str, float]:
        for name, value in given.items():
            if name == "area":
                if not 0 < value < math.inf:
                    raise ValueError(f"area must be above 0 km², not {value:g}")
            elif name not in DEGREES:
                raise ValueError(f"{name!r} is not one of area, lat, lon")
            elif not DEGREES[name][0] <= value <= DEGREES[name][1]:
                raise ValueError(f"{name} = {value:g} is out of range; give decimal degrees")
        return given | ({"lon": given["lon"] - 360} if given.get("lon", 0) > 180 else {})

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f'unknown encoding {name!r}; try "cp1252" or "cp1250"') from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and not is_zone(name):
            raise ValueError(f'unknown time zone {name!r}; try "Europe/Paris", "UTC" or "UTC-5"')
        return name

    @field_validator("date_format")
    @classmethod
    def _date_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None and pattern not in DATE_KEYWORDS and "%y" not in pattern.lower():
            raise ValueError(f'give {", ".join(DATE_KEYWORDS)} or a pattern such as "%d/%m/%Y"')
        return pattern

    @field_validator("extra")
    @classmethod
    def _storable_names(cls, names: list[str]) -> list[str]:
        for name in names:
            if name.lower() in RESERVED or not re.fullmatch(r"[^\W\d_][\w.-]{0,63}", name):
                raise ValueError(
                    f"{name!r} cannot name an extra series; choose another name of letters, "
                    "digits and underscores, and give its header under `columns`"
                )
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("a name is given twice")
        return names

    @model_validator(mode="after")
    def _known_names(self) -> "ParseOptions":
        check_names(self.further_forcing, self.columns, self.extra)
        known = [*ROLES, *self.extra, *self.further_forcing, *(self.descriptors or ())]
        for name in self.columns:
            if name not in known:
                raise ValueError(f"columns: {name!r} is not one of our names ({', '.join(known)})")
        for name, unit in self.units.items():
            if name in ("q", "q_sim") and level_unit(unit):
                continue  # of a forecast archive; any other data is refused when it is read
            if name in (*SERIES, "area"):
                check_unit(name, unit)
            elif name in self.components:
                check_unit(self.components[name], unit)
            elif name not in (*self.extra, *self.further_forcing):
                raise ValueError(f"units: {name!r} is not one of {', '.join(SERIES)}, area")
        return self
