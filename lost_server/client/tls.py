"""TLS as NENA-STA-010 asks for it: version 1.2 or later, forward secrecy and 256-bit keys."""

import ssl
from pathlib import Path

from lost_server.model.errors import InputError

# For TLS 1.2. Python cannot choose among the TLS 1.3 suites.
CIPHERS = "ECDHE+AES256+AESGCM:ECDHE+CHACHA20"


def client_context(
    ca: Path | None = None, certificate: Path | None = None, key: Path | None = None
) -> ssl.SSLContext:
    """Verifies servers against `ca`, or else the system's authorities. Raises InputError."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if ca:
        load_authorities(context, ca)
    else:
        context.load_default_certs()
    if certificate:
        load_certificate(context, certificate, key)
    elif key:
        raise InputError(f"The key {key} needs its certificate too.")
    return context


def load_authorities(context: ssl.SSLContext, ca: Path) -> None:
    try:
        context.load_verify_locations(cadata=_pem_blocks(ca))
    except (ssl.SSLError, ValueError):
        raise InputError(f"{ca} holds no certificate in PEM form.") from None


def load_certificate(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    key = key or certificate

    def refuse_password() -> str:
        raise InputError(f"{key} is encrypted. Remove its password with: openssl pkey -in {key}")

    if "CERTIFICATE-----" not in _pem_blocks(certificate):
        raise InputError(f"{certificate} holds no certificate in PEM form.")
    if "PRIVATE KEY-----" not in _pem_blocks(key):
        raise InputError(f"{key} holds no private key in PEM form.")
    try:
        context.load_cert_chain(certificate, key, refuse_password)
    except ssl.SSLError as error:
        if error.reason == "KEY_VALUES_MISMATCH":
            raise InputError(f"{key} is not the key of the certificate {certificate}.") from None
        raise InputError(f"{certificate} and {key} cannot be used: {error.strerror}") from None


def _pem_blocks(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="ignore")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
