"""XML signatures on mappings (RFC 6739 section 8). Each mapping is signed as its own document."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureMethod
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier

from lost_server.files.text_file import read_text
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.server.pem import parse_certificates, parse_key
from lost_server.wire.document import parse, token
from lost_server.wire.sync import MAPPING, MAX_BYTES, SIGNATURE

_AS_A_CHILD = SignatureConfiguration(location="./")


def read_certificates(path: Path) -> list[x509.Certificate]:
    """Raises InputError."""
    with suppress(OSError, ValueError):  # as Windows exports one
        return [x509.load_der_x509_certificate(path.read_bytes())]
    return parse_certificates(path, read_text(path).encode())


class Signer:
    def __init__(self, certificate: Path, key: Path) -> None:
        """Raises InputError."""
        self._certificate = read_certificates(certificate)[0]
        private = parse_key(key, read_text(key).encode())
        if not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
            raise InputError(f"{key} is neither an RSA nor an EC key, which sync.key must be.")
        if private.public_key() != self._certificate.public_key():
            raise InputError(f"{key} is not the key of the certificate {certificate}.")
        self._key = private
        self.identity = self._certificate.public_bytes(Encoding.DER)

    def sign(self, mapping: bytes) -> bytes:
        is_rsa = isinstance(self._key, rsa.RSAPrivateKey)
        signer = XMLSigner(
            signature_algorithm=SignatureMethod["RSA_SHA256" if is_rsa else "ECDSA_SHA256"],
            # Which ignores the namespaces of the message that carries the mapping.
            c14n_algorithm=CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0,
        )
        root = parse(mapping, MAX_BYTES)
        return etree.tostring(signer.sign(root, key=self._key, cert=[self._certificate]))


def signed_part(document: bytes, certificates: Sequence[x509.Certificate]) -> bytes:
    """The mapping that one of these signed, and nothing beside it. Raises forbidden."""
    root = parse(document, 2 * MAX_BYTES)
    if root.find(SIGNATURE) is None:
        raise LostError(Problem.FORBIDDEN, "It has no XML signature.")
    reasons = []
    for certificate in certificates:
        try:
            result = XMLVerifier().verify(root, x509_cert=certificate, expect_config=_AS_A_CHILD)
        except Exception as error:  # signxml lets built-in errors out, for a malformed signature
            reasons.append(token(str(error))[:200].rstrip(":. ") or type(error).__name__)
            continue
        if isinstance(result, list) or getattr(result.signed_xml, "tag", None) != MAPPING:
            raise LostError(Problem.FORBIDDEN, "Its signature does not cover the whole mapping.")
        return result.signed_data
    raise LostError(
        Problem.FORBIDDEN,
        f"Its signature does not hold under the certificate set for its source ({reasons[0]}).",
    )
