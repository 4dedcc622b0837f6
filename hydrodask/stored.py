"""The keys under which an object is stored, kept apart from the names of its attributes."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

Stored = TypeVar("Stored")


class Schema(Generic[Stored]):
    """Maps each stored key to the attribute that holds it.

    The keys are part of the format and never change. Renaming an attribute changes only its side
    of the pair. A key that an older format lacks takes the attribute's default.
    """

    def __init__(self, kind: type[Stored], attributes: Mapping[str, str]) -> None:
        self.kind, self._attributes = kind, attributes

    def dump(self, value: Stored) -> dict[str, Any]:
        return {key: getattr(value, name) for key, name in self._attributes.items()}

    def load(self, content: Mapping[str, Any]) -> Stored:
        given = {name: content[key] for key, name in self._attributes.items() if key in content}
        return self.kind(**given)
