"""Whether a peer signed a mapping, and may speak for what it claims."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from cryptography.hazmat.primitives.serialization import Encoding

from lost_server.model.errors import LostError, Problem
from lost_server.model.times import format_time
from lost_server.server.sync.areas import Area
from lost_server.server.sync.signatures import read_certificates, signed_part
from lost_server.settings.sync import PeerSettings
from lost_server.wire.coverage import read_coverage
from lost_server.wire.document import bad_request, parse
from lost_server.wire.sync import MAX_BYTES, Fingerprint, SentMapping, is_deletion, read_fingerprint

T = TypeVar("T")

# A version from far in the future could never be replaced.
_CLOCK_SECONDS = 3600


class Accepted(NamedTuple):
    fingerprint: Fingerprint
    signed: bytes | None  # None for a deletion
    document: bytes


def file_stamp(path: Path | None) -> object:
    """Changes when the file does."""
    try:
        status = path and path.stat()
    except OSError:
        return None
    return status and (status.st_size, status.st_mtime_ns, status.st_ino)


class Peers:
    """Reads a peer's files again whenever they change. Its methods raise InputError."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], tuple[object, Any]] = {}

    def area(self, peer: PeerSettings) -> Area:
        stamp = peer.area, file_stamp(peer.area.file)
        return self._remembered((peer.name, "area"), stamp, lambda: Area(peer.area))

    def certificates(self, peer: PeerSettings) -> list[Any]:
        path = peer.certificate
        stamp = path, file_stamp(path)
        return self._remembered((peer.name, "certificates"), stamp, lambda: read_certificates(path))

    def accept(
        self, sent: SentMapping, peer: PeerSettings, now: float, client: bytes | None
    ) -> Accepted:
        """`client` is the sender's TLS certificate. Raises LostError for a mapping to refuse."""
        certificates = self.certificates(peer)
        if sent.fingerprint.updated > now + _CLOCK_SECONDS:
            when = format_time(sent.fingerprint.updated)
            raise bad_request(f"Its lastUpdated, {when}, is in the future. Check the clocks.")
        # The RFC's deletion is empty, and so has no signature.
        if sent.is_deletion and any(c.public_bytes(Encoding.DER) == client for c in certificates):
            return Accepted(sent.fingerprint, None, sent.document)
        signed = signed_part(sent.document, certificates)
        mapping = parse(signed, 2 * MAX_BYTES)
        if read_fingerprint(mapping) != sent.fingerprint:
            raise LostError(Problem.FORBIDDEN, "Its signature is that of another mapping.")
        if is_deletion(mapping):
            return Accepted(sent.fingerprint, None, sent.document)
        periods = read_coverage(signed)
        if periods[-1].expire <= now:
            raise bad_request(f"It expired at {format_time(periods[-1].expire)}.")
        if all(self.area(peer).grant(period).is_empty for period in periods):
            keys = "area.file or area.box" if any(p.polygons for p in periods) else "area.civic"
            message = f"None of it lies in the area that {keys} gives its source."
            raise LostError(Problem.FORBIDDEN, message)
        return Accepted(sent.fingerprint, signed, sent.document)

    def _remembered(self, key: tuple[str, str], stamp: object, read: Callable[[], T]) -> T:
        if key not in self._known or self._known[key][0] != stamp:
            self._known[key] = stamp, read()
        value: T = self._known[key][1]
        return value
