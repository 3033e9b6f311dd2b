"""What the supervisor hands to its workers."""

from pathlib import Path
from typing import NamedTuple

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings


class Snapshot(NamedTuple):
    """All that a worker needs, so that a new one does not depend on what is now on disk."""

    settings: Settings
    index_path: Path
    credentials: dict[Path, bytes]  # what each certificate and key file held


class SourceState(NamedTuple):
    source: str
    status: str  # ok, held or failed
    loaded: float | None  # when the delivery in use was first served
    problem: str = ""  # with ok, a warning
    held: str = ""  # the code with which an operator can accept its delivery


class Status(NamedTuple):
    """How reloading has gone, for /health and /metrics."""

    reloads: dict[str, int]  # by result: loaded, failed, held
    problem: str = ""  # why the files on disk are not the ones being served
    held: str = ""  # the code with which an operator can allow them
    restart_needed: tuple[str, ...] = ()  # changed settings that a reload cannot apply
    restarts: int = 0  # of workers
    sources: tuple[SourceState, ...] = ()
    is_damaged: bool = False  # the index in use is, so no answer may be given from it


FRESH = Status({"loaded": 0, "failed": 0, "held": 0})


def credential_files(settings: Settings) -> list[Path]:
    tls, upstream = settings.server.tls, settings.upstream
    served = (tls.certificate, tls.key, tls.client_ca) if tls else ()
    asking = (upstream.ca, upstream.certificate, upstream.key)
    signing = (settings.log.signing_key, settings.log.certificate)
    return [path for path in (*served, *asking, *signing) if path]


def read_credentials(settings: Settings) -> dict[Path, bytes]:
    try:
        return {path: path.read_bytes() for path in credential_files(settings)}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
