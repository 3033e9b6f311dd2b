"""A log event as a flattened JWS (RFC 7515 section 7.2.2), signed with Ed448 or unsigned.

JOSE libraries now deprecate both of the algorithm names that NENA i3 requires.
"""

import json
from base64 import b64encode, urlsafe_b64encode
from functools import lru_cache
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed448 import Ed448PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding

from lost_server.model.errors import InputError
from lost_server.server.pem import parse_certificates, parse_key
from lost_server.server.reloading.snapshot import Snapshot

SIGNED, UNSIGNED = "EdDSA", "none"

_REMEMBERED_BYTES = 8192


class Signer:
    def __init__(self, snapshot: Snapshot) -> None:
        """Raises InputError."""
        settings, files = snapshot.settings.log, snapshot.credentials
        self._headers = {UNSIGNED: _header(alg=UNSIGNED)}
        if settings.signing_key and settings.certificate:
            self._key = _read_key(settings.signing_key, files[settings.signing_key])
            chain = parse_certificates(settings.certificate, files[settings.certificate])
            if chain[0].public_key() != self._key.public_key():
                raise InputError(
                    f"{settings.signing_key} is not the key of the first certificate in "
                    f"{settings.certificate}."
                )
            x5c = [b64encode(each.public_bytes(Encoding.DER)).decode() for each in chain]
            self._headers = {SIGNED: _header(alg=SIGNED, x5c=x5c)} | self._headers
        self.algorithms = list(self._headers)  # the preferred one first
        # Signing is most of the work, and every service is sent the same events.
        self._remembered = lru_cache(1024)(self._wrap)

    def wrap(self, line: bytes, algorithm: str) -> bytes:
        return (self._remembered if len(line) < _REMEMBERED_BYTES else self._wrap)(line, algorithm)

    def _wrap(self, line: bytes, algorithm: str) -> bytes:
        header, payload = self._headers[algorithm], _encoded(line.rstrip())
        signature = self._key.sign(b"%b.%b" % (header, payload)) if algorithm == SIGNED else b""
        parts = header, payload, _encoded(signature)
        return b'{"protected":"%b","payload":"%b","signature":"%b"}' % parts


def _header(**members: object) -> bytes:
    return _encoded(json.dumps(members, separators=(",", ":")).encode())


def _encoded(content: bytes) -> bytes:
    return urlsafe_b64encode(content).rstrip(b"=")


def _read_key(path: Path, content: bytes) -> Ed448PrivateKey:
    key = parse_key(path, content)
    if not isinstance(key, Ed448PrivateKey):
        raise InputError(
            f"{path} is not an Ed448 key, which log.signing_key must be. "
            "Make one with: openssl genpkey -algorithm ed448"
        )
    return key
