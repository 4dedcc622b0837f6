"""What a user can say about their files: the `[input]` table of a study."""

import re

from pydantic import BaseModel, Field, field_validator

from hydrodask.readers.formats import FORMATS
from hydrodask.readers.parse_options import ParseOptions


class _Format(BaseModel):
    format: str | None = Field(
        default=None, description=f"The layout: {', '.join(FORMATS)}. Detected when left out."
    )

    @field_validator("format")
    @classmethod
    def _known_format(cls, given: str | None) -> str | None:
        name = given and given.lower().replace("_", "-")
        if name is not None and name not in FORMATS:
            raise ValueError(f"unknown format {given!r}; choose from {', '.join(FORMATS)}")
        return name


# Pydantic lists the last base's fields first, so `format` heads the table.
class ReadOptions(ParseOptions, _Format):
    """How to read a data set. Everything left out is detected."""

    @classmethod
    def with_own_keys(cls, message: str) -> str:
        """The readers' messages name the keys of `input`. The weather has a table of its own."""
        keys = "|".join(cls.model_fields)
        return (
            re.sub(rf"\binput\.({keys})\b", r"weather.\1", message) if cls.is_weather else message
        )
