"""A logging service on loopback, signing keys, and readers of log events."""

import base64
import datetime
import json
from contextlib import contextmanager

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed448 import Ed448PrivateKey

from tests.support.loopback import http_server
from tests.support.servers import wait_for

QUERY, RESPONSE, STATE = "LostQueryLogEvent", "LostResponseLogEvent", "ElementStateChangeLogEvent"


def decoded(text):
    assert "=" not in text
    return base64.urlsafe_b64decode(text + "==")


def header(jws):
    return json.loads(decoded(jws["protected"]))


def payload(jws):
    return json.loads(decoded(jws["payload"]))


def events_in(*paths):
    """Every line that has been finished, each of which must be JSON."""
    texts = (path.read_text(encoding="ascii") for path in paths if path.exists())
    return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]


def lost_events(path, count):
    def enough():
        events = [event for event in events_in(path) if event["logEventType"] != STATE]
        return len(events) >= count and events

    return wait_for(enough, f"{count} events")


def counted(server, destination, result):
    return server.metric(f'lost_log_events_total{{destination="{destination}",result="{result}"}}')


def signing_files(folder, key=None):
    """Writes signing.key and signing.pem, and returns the chain."""
    key, root_key = key or Ed448PrivateKey.generate(), Ed448PrivateKey.generate()
    chain = [_certificate("ecrf", key, root_key), _certificate("pca", root_key, root_key)]
    pem = serialization.Encoding.PEM
    (folder / "signing.pem").write_bytes(b"".join(each.public_bytes(pem) for each in chain))
    (folder / "signing.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return chain


def _certificate(name, key, signer):
    now = datetime.datetime.now(datetime.UTC)
    return x509.CertificateBuilder(
        issuer_name=x509.Name.from_rfc4514_string("CN=pca"),
        subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now,
        not_valid_after=now + datetime.timedelta(days=1),
    ).sign(signer, None)


@contextmanager
def logging_service(status=lambda jws: 201, algorithms=("EdDSA", "none"), context=None):
    """Yields it, with `.url`, every JWS `.posted`, and those `.stored`."""

    def versions(request):
        version = {"major": 1, "minor": 2, "serviceInfo": {"requiredAlgorithms": algorithms}}
        return 200 if request.path == "/Logging/Versions" else 404, {"versions": [version]}

    def store(request):
        jws = json.loads(request.body)
        service.posted.append(jws)
        is_json = request.headers["Content-Type"] == "application/json"
        if request.path != "/Logging/v1/LogEvents" or not is_json:
            code = 404
        else:
            code = status(jws) if header(jws)["alg"] in algorithms else 438
        if code in (201, 434):
            service.stored.append(jws)
        return code, "urn:emergency:uid:logid:1:log.example"

    def respond(request):
        code, document = versions(request) if request.command == "GET" else store(request)
        return code, {}, json.dumps(document).encode()

    with http_server(respond, context) as service:
        service.posted, service.stored, service.url = [], [], service.origin
        yield service


def stored(service, count):
    wait_for(lambda: len(service.stored) >= count, f"{count} stored events")
    return [payload(jws) for jws in service.stored]
