"""The TLS contexts of a snapshot."""

import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lost_server.client.tls import CIPHERS, client_context, load_authorities, load_certificate
from lost_server.server.reloading.snapshot import Snapshot


def contexts(snapshot: Snapshot) -> tuple[ssl.SSLContext | None, ssl.SSLContext]:
    """For our clients, if TLS is on, and for upstream servers. Raises InputError."""
    tls, upstream = snapshot.settings.server.tls, snapshot.settings.upstream
    with _credential_paths(snapshot.credentials) as files:
        paths = (upstream.ca, upstream.certificate, upstream.key)
        client = client_context(*(files[path] if path else None for path in paths))
        client.set_ciphers(CIPHERS)
        if tls is None:
            return None, client
        server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        server.minimum_version = ssl.TLSVersion.TLSv1_2
        server.options |= ssl.OP_NO_RENEGOTIATION
        server.set_ciphers(CIPHERS)
        load_certificate(server, files[tls.certificate], files[tls.key])
        if tls.client_ca:
            load_authorities(server, files[tls.client_ca])
            server.verify_mode = ssl.CERT_REQUIRED
        return server, client


@contextmanager
def _credential_paths(credentials: dict[Path, bytes]) -> Iterator[dict[Path, Path]]:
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
