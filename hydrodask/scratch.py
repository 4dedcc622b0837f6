"""This user's private folder on the machine's own disk, for spilled data and compiled code."""

import os
import stat
import string
import sys
import tempfile
from pathlib import Path

import psutil

from hydrodask.errors import HydrodaskError

MEMORY_FILESYSTEMS = ("tmpfs", "ramfs")

_POSIX = sys.platform != "win32"
_SPARE_TEMPORARY = Path("/var/tmp")


def filesystem(folder: Path) -> str:
    """The type of the filesystem that holds `folder`, such as "ext4"; empty if unknown."""
    folder = folder.resolve()
    mounts = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    return next((mounts[level] for level in (folder, *folder.parents) if level in mounts), "")


def is_own_folder(path: Path) -> bool:
    """Whether `path` is a folder of this user, and not a link to one."""
    status = path.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == _user()


def private_scratch(setting: str | None) -> Path:
    """This user's own folder under the scratch folder. Others must not plant files in it."""
    problem = "there is no safe temporary folder"
    for base in _temporary_folders() if setting is None else [_expanded(setting)]:
        folder = base / f"hydrodask-{_user()}"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.lstat().st_uid != _user():
                raise PermissionError("it belongs to another user")
            if setting is None and _POSIX and folder.stat().st_mode & 0o022:
                raise PermissionError("others may write to it")
            if not os.access(folder, os.W_OK):
                raise PermissionError("it is read-only")
        except OSError as error:
            problem = f"cannot spill to {folder} ({error})"
        else:
            return folder
    raise HydrodaskError(f"{problem}: set cluster.scratch to another folder")


def _user() -> int:
    if sys.platform == "win32":
        return 0  # the owner that it gives every file
    return os.getuid()


def _temporary_folders() -> list[Path]:
    """Those in which nobody can swap another user's folder for their own; those on disk first."""
    try:
        choices = [Path(tempfile.gettempdir()), _SPARE_TEMPORARY]
    except FileNotFoundError:  # none can be written
        return []
    if not _POSIX:
        return choices[:1]
    usable = [path for path in choices if os.access(path, os.W_OK)]
    safe = [p for p in usable if p.stat().st_mode & (stat.S_IWOTH | stat.S_ISVTX) != stat.S_IWOTH]
    return sorted(safe, key=lambda path: filesystem(path) in MEMORY_FILESYSTEMS)


def _expanded(setting: str) -> Path:
    try:
        return Path(string.Template(setting).substitute(os.environ)).expanduser()
    except KeyError as error:
        raise HydrodaskError(
            f"cluster.scratch names ${error.args[0]}, which is not set on this node"
        ) from None
    except ValueError:
        raise HydrodaskError(
            f"cluster.scratch: in {setting!r}, write $NAME, or $$ for a dollar sign"
        ) from None
