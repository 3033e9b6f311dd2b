"""The TLS contexts of a snapshot."""

import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lost_server.client.tls import CIPHERS, client_context, show, trust
from lost_server.server.reloading.snapshot import Snapshot


def contexts(snapshot: Snapshot) -> tuple[ssl.SSLContext | None, ssl.SSLContext]:
    """For our clients, if TLS is on, and for upstream servers. Raises InputError."""
    tls, upstream = snapshot.settings.server.tls, snapshot.settings.upstream
    with _as_released(snapshot.credentials) as files:
        paths = (upstream.ca, upstream.certificate, upstream.key)
        asking = client_context(*(files[path] if path else None for path in paths))
        asking.set_ciphers(CIPHERS)
        if tls is None:
            return None, asking
        serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        serving.minimum_version = ssl.TLSVersion.TLSv1_2
        serving.options |= ssl.OP_NO_RENEGOTIATION
        serving.set_ciphers(CIPHERS)
        show(serving, files[tls.certificate], files[tls.key])
        if tls.client_ca:
            trust(serving, files[tls.client_ca])
            serving.verify_mode = ssl.CERT_REQUIRED
        return serving, asking


@contextmanager
def _as_released(credentials: dict[Path, bytes]) -> Iterator[dict[Path, Path]]:
    """The files themselves, or private copies if they have changed: OpenSSL takes only paths."""
    unchanged = False
    with suppress(OSError):
        unchanged = all(path.read_bytes() == held for path, held in credentials.items())
    if unchanged:
        yield {path: path for path in credentials}
        return
    with tempfile.TemporaryDirectory(prefix="lost-server-") as folder:
        copies = {path: Path(folder, f"{n}-{path.name}") for n, path in enumerate(credentials)}
        for path, copy in copies.items():
            copy.write_bytes(credentials[path])
        yield copies
