"""The study folder: where each thing lies, who may write there, and whether it is whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrodask.errors import HydrodaskError, InputError
from hydrodask.files import PARTIAL, is_full, read_json, write_json
from hydrodask.locks import LockedError, locked
from hydrodask.stored_unit import MM

FORMAT_VERSION = 2
STUDY, PREDICTION = "hydrodask study", "hydrodask prediction"
_LOCK = ".lock"
_NOT_YET = {"forecast": None, "filled": False}  # what those two commands say of their folders


@dataclass(frozen=True)
class StudyFolder:
    path: Path

    @property
    def simulation(self) -> Path:
        return self.path / "simulation.zarr"

    @property
    def data(self) -> Path:
        return self.path / "data.zarr"

    @property
    def weather(self) -> Path:
        return self.path / "weather.zarr"

    @property
    def ledger(self) -> Path:
        return self.path / "ledger.jsonl"

    @property
    def sites(self) -> Path:
        return self.path / "models" / "sites.json"

    def model(self, label: str) -> Path:
        return self.path / "models" / label

    def predictions(self, label: str) -> Path:
        return self.path / "predictions" / f"{label}.zarr"

    def members(self, label: str) -> Path:
        return self.path / "members" / f"{label}.zarr"

    def table(self, name: str) -> Path:
        return self.path / f"{name}.csv"

    def manifest(self) -> dict[str, Any]:
        """The content of study.json, of a format this release reads."""
        try:
            content = read_json(self.path / "study.json")
            known = content["kind"] in (STUDY, PREDICTION)
            version = int(content["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise InputError(f"{self.path} is not a study: it has no study.json from hydrodask")
        if version > FORMAT_VERSION:
            raise NewerFormatError(
                f"{self.path} has format version {version}, and this hydrodask reads up to "
                f"{FORMAT_VERSION}. Upgrade hydrodask."
            )
        return content

    def update(self, **changes: Any) -> None:
        write_json(self.path / "study.json", self.manifest() | changes, indent=2)

    def begin(self, config: dict[str, Any], given_unit: str) -> None:
        """Mark the folder as being rewritten, in today's format."""
        about = {"config": config, "given_unit": given_unit} | _NOT_YET
        self.update(complete=False, format_version=FORMAT_VERSION, **about)

    def given_unit(self) -> str:
        """Return the unit in which the user gave the study's observed flows."""
        return self.manifest().get("given_unit", MM)

    def check_writable(self, kind: str) -> None:
        """Refuse a path that holds anything but an earlier result of this kind."""
        if not self.path.exists() or self._is_empty():
            return
        try:
            if self.manifest()["kind"] == kind:
                return
        except NewerFormatError:
            raise
        except InputError:
            pass
        raise InputError(
            f"{self.path} exists and is not a {kind}, so it is left alone. Give another output."
        )

    @contextmanager
    def claim(self, kind: str) -> Iterator[None]:
        """Be the only writer."""
        self.check_writable(kind)
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.path / _LOCK))
            except LockedError as holder:
                raise HydrodaskError(
                    f"Another run is writing {self.path}: {holder}. Wait for it, stop it, or give "
                    "another output."
                ) from None
            except OSError as error:
                if is_full(error):
                    raise
                raise InputError(f"{self.path} cannot be written: {error.strerror}") from None
            for leftover in self.path.rglob(f"*{PARTIAL}"):
                leftover.unlink(missing_ok=True)
            if self._is_empty():
                start = {"kind": kind, "format_version": FORMAT_VERSION, "complete": False}
                write_json(self.path / "study.json", start)
            yield

    def _is_empty(self) -> bool:
        return self.path.is_dir() and all(
            entry.stem == _LOCK or entry.suffix == PARTIAL for entry in self.path.iterdir()
        )


def leads_in_lags(config: dict[str, Any]) -> bool:
    """Say whether leads are multiples of each catchment's lag time, not hours."""
    return config["model"]["name"] == "grp" and not config.get("leads")


def holds_out_floods(config: dict[str, Any]) -> bool:
    """Say whether a stored config is that of the crash test."""
    return config["experiment"]["kind"] == "extrapolation"


class NewerFormatError(InputError):
    """Written by a later release."""
