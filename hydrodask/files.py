"""Writing a file so that a reader finds the old one or the new one, never a part."""

import errno
import json
import math
import mmap
import os
import sys
import uuid
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydantic_core import to_json

from hydrodask.errors import InputError

PARTIAL = ".partial"

_MAPPED: dict[object, int] = {}  # the bytes of each mapping that is in use


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that takes the place of `path` once it is whole and on disk."""
    with replacing_path(path) as temporary, temporary.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing_path(path: Path) -> Iterator[Path]:
    """The same for a library that opens the file itself. An OS error names `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def is_full(error: OSError) -> bool:
    """Say whether a disk, a quota or a limit on the size of files was reached."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def explanation(error: OSError, place: Path | None = None) -> str:
    """Say where and why a file failed, and what to do. `place` is for an error that names none."""
    where, why, remedy = error.filename or place, error.strerror or str(error), "Put that right"
    if error.errno and is_full(error):
        why, remedy = os.strerror(error.errno), "Free some space"  # pyarrow's own words are long
    elif isinstance(error, PermissionError) and sys.platform == "win32":
        remedy = "Close any program that has it open,"
    return f"{f'{where}: ' if where else ''}{why}. {remedy} and run again"


def read_text(path: Path) -> str:
    """Read a user's text: UTF-8 with or without a mark, UTF-16, or a Western code page."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    try:
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def write_text(path: Path, text: str) -> None:
    """A file that already says the same is left untouched."""
    content = text.encode()
    if not (path.is_file() and path.read_bytes() == content):
        with replacing(path) as file:
            file.write(content)


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write small files in order, by their path within a new folder that nothing reads yet."""
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def write_json(path: Path, content: Any, indent: int | None = None) -> None:
    """Without `indent`, by a faster writer: such files grow with the number of catchments."""
    text = json.dumps(content, indent=indent) if indent else to_json(content).decode()
    write_text(path, text + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def read_stored(path: Path) -> Any:
    """Read JSON that a finished study must hold."""
    try:
        return read_json(path)
    except (OSError, ValueError):
        raise InputError(f"{path} is lost. Run the study again.") from None


def write_array(path: Path, *parts: np.ndarray) -> None:
    """Save the concatenation of `parts` as one .npy file, without building it in memory."""
    header = {
        "descr": np.lib.format.dtype_to_descr(parts[0].dtype),
        "fortran_order": False,
        "shape": (sum(len(part) for part in parts), *parts[0].shape[1:]),
    }
    with replacing(path) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for part in parts:
            file.write(np.ascontiguousarray(part).data)


def map_array(path: Path, throughout: bool = False) -> np.ndarray:
    """Map what `write_array` saved. Windows neither replaces nor deletes it until it is dropped.

    For a file that will be read `throughout`, Linux is asked to cache it in pages of 2 MB, which
    take a tenth of the time to map. Reading the header in any other way would get small ones.
    """
    with path.open("rb") as file:
        # Copy-on-write, so that kernels see one array type whether it was mapped or computed.
        mapped: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    if throughout and sys.platform == "linux":
        with suppress(OSError):  # a kernel that has no such pages
            mapped.madvise(mmap.MADV_HUGEPAGE)
    np.lib.format.read_magic(mapped)
    shape, _, dtype = np.lib.format.read_array_header_1_0(mapped)
    array, key = np.frombuffer(mapped, dtype, math.prod(shape), mapped.tell()), object()
    _MAPPED[key] = array.nbytes
    weakref.finalize(mapped, _MAPPED.pop, key)
    return array.reshape(shape)


def mapped_bytes() -> int:
    """Return the size of the files that this process has mapped just now."""
    return sum(_MAPPED.copy().values())


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path) as archive:
        return dict(archive)
