"""Short hashes of inputs and settings, by which a rerun knows what is already done."""

import dataclasses
import hashlib
import json
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from hydrodask.codehash import package_hash

# Stands for the code in a fingerprint: the version number does not change with every correction.
CODE = package_hash()


def fingerprint(*parts: Any) -> str:
    """The same for equal content on any machine.

    A path counts by its name alone, so that a study can be moved. Dataclass fields declared with
    `compare=False` do not count.
    """
    text = json.dumps(parts, default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def quick_fingerprint(*parts: Any) -> str:
    """Like `fingerprint`, without turning numbers into text: the driver does it for every task.

    The order of a dict's keys counts, and the hash may change with the code: store it only where a
    mismatch means no more than doing the work again.
    """
    packed = msgpack.packb(parts, default=_packable, unicode_errors="surrogatepass")
    return hashlib.sha256(packed).hexdigest()[:24]


def seed_for(seed: int, name: str) -> int:
    """A seed of its own for a named thing, whatever else is in the study."""
    return int(fingerprint(seed, name)[:8], 16)


def _packable(value: Any) -> Any:
    return _packer(type(value))(value)  # type: ignore[arg-type]


@cache
def _packer(kind: type) -> Callable[[Any], Any]:
    if issubclass(kind, int):  # of more than 64 bits
        return str
    if hasattr(kind, "__fingerprint__") or not dataclasses.is_dataclass(kind):
        return _plain
    compared = (field.name for field in dataclasses.fields(kind) if field.compare)
    return attrgetter("__class__.__name__", *compared)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Path):
        return value.name
    if isinstance(value, slice | range):
        return [value.start, value.stop, value.step]
    if hasattr(value, "__fingerprint__"):
        return value.__fingerprint__()
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value) if field.compare]
        return [type(value).__name__, {name: getattr(value, name) for name in fields}]
    if hasattr(value, "model_dump"):
        return [type(value).__name__, dict(value)]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    raise TypeError(f"no fingerprint for a {type(value).__name__}")
