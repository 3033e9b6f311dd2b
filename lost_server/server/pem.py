"""The keys and certificates that sign log events and mappings."""

from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from lost_server.model.errors import InputError


def parse_key(path: Path, content: bytes) -> PrivateKeyTypes:
    """Raises InputError, which names the path."""
    try:
        return load_pem_private_key(_as_ascii(content), None)
    except TypeError:
        raise InputError(
            f"{path} is encrypted. Remove its password with: openssl pkey -in {path}"
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path} holds no private key in PEM form.") from None


def parse_certificates(path: Path, content: bytes) -> list[x509.Certificate]:
    """Raises InputError, which names the path."""
    try:
        chain = x509.load_pem_x509_certificates(_as_ascii(content))
        chain[0].public_key()
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path} holds no certificate in PEM form.") from None
    return chain


def _as_ascii(pem: bytes) -> bytes:
    """PowerShell's > writes UTF-16."""
    return pem.replace(b"\0", b"").decode("ascii", "ignore").encode()
