"""Connecting to a scheduler that somebody else started."""

import json
from pathlib import Path

from distributed import Client, Security

from hydrodask.config.cluster import ClusterSettings
from hydrodask.errors import HydrodaskError, InputError

_LONGEST_CONNECT = 30  # seconds


def existing_client(settings: ClusterSettings) -> Client:
    address = settings.address or _address_in(settings.scheduler_file)
    security = _security(settings)
    if security and address.startswith("tcp://"):
        raise InputError(f"The scheduler at {address} does not use TLS: remove the TLS files.")
    if security and "://" not in address:
        address = f"tls://{address}"
    try:
        return Client(
            address,
            security=security,
            set_as_default=False,
            timeout=min(settings.wait_seconds(), _LONGEST_CONNECT),
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot use the scheduler address {address}: {error}. It must read tcp://HOST:PORT, "
            "or tls://HOST:PORT with cluster.tls_ca_file, tls_cert and tls_key."
        ) from error
    except (OSError, RuntimeError) as error:
        raise HydrodaskError(
            f"Cannot connect to the Dask scheduler at {address}: {error}. Check that it runs and, "
            "if it uses TLS, that cluster.tls_ca_file, tls_cert and tls_key are its own."
        ) from error


def _address_in(scheduler_file: Path | None) -> str:
    # Read here because Dask waits for ever for a file that is missing.
    assert scheduler_file is not None
    try:
        return str(json.loads(scheduler_file.read_text())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"cluster.scheduler_file: no scheduler address in {scheduler_file} ({error}). "
            "`dask scheduler --scheduler-file` writes such a file."
        ) from error


def _security(settings: ClusterSettings) -> Security | None:
    if settings.tls_ca_file is None:
        return None  # Dask's own configuration applies
    for key in ("tls_ca_file", "tls_cert", "tls_key"):
        path = getattr(settings, key)
        if path is not None and not path.is_file():
            raise InputError(f"cluster.{key}: there is no file {path}.")
    security = Security(
        require_encryption=True,
        tls_ca_file=str(settings.tls_ca_file),
        tls_client_cert=str(settings.tls_cert),
        tls_client_key=str(settings.tls_key) if settings.tls_key else None,
    )
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(
            f"cluster.tls_ca_file, tls_cert and tls_key must be matching PEM files ({error})."
        ) from error
    return security
