"""Coverage-guided fuzzing of the LoST-Sync readers. It needs `pip install atheris`.

    python -m benchmarks.fuzz_sync [-max_total_time=120] [libFuzzer options]

It stops at the first input that raises anything but a LoST error, takes over two seconds, or passes
the signature check with content that was never signed, and saves that input in the current folder.
A region is also read and cut to an area without that check, as if a peer had signed it.
"""

import math
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import trustme

from benchmarks.fuzz import WORDS, mutate_xml

with atheris.instrument_imports(include=["lost_server", "signxml"]):
    from lost_server.model.errors import LostError
    from lost_server.model.shapes import Polygon
    from lost_server.server.sync.areas import Area
    from lost_server.server.sync.signatures import Signer, read_certificates, signed_part
    from lost_server.settings.sync import AreaSettings, CivicSettings
    from lost_server.wire import sync
    from lost_server.wire.coverage import Period, read_coverage, write_coverage
    from lost_server.wire.document import parse

WORDS += ["pushMappingsRequest", "MultiPolygon", "mapping", "uri", "change", "notDeleted", "PC"]
WORDS += ["Signature", "Object", "#a", "180", "-180", "2040-01-01T00:00:00+14:00", "1e-320"]

ONE = sync.Fingerprint("a.example", "1", 0)
HOLED = Polygon(((0, 0), (0, 9), (9, 9), (0, 0)), (((1, 2), (7, 8), (1, 8), (1, 2)),))
REGION = [Period(-math.inf, 5, (HOLED,)), Period(5, math.inf, (), ({"A1": "WI", "A2": "Lake"},))]
MAPPINGS = [sync.write_mapping(ONE, write_coverage(REGION)), sync.write_mapping(ONE)]
AREA = Area(AreaSettings(box=[1, 1, 5, 5], civic=[CivicSettings(a1="WI")]))


def mappings_in(data: bytes) -> tuple[sync.SentMapping, ...]:
    with suppress(LostError):
        return sync.read_reply(data, "getMappingsResponse")
    try:
        request = sync.read_request(data)
    except LostError as error:
        assert error.name == "badRequest"
        parse(sync.write_errors("a.example", [error]))
        return ()
    if isinstance(request, sync.PushMappings):
        return request.mappings
    again = sync.read_request(sync.write_get(request.held))
    assert isinstance(again, sync.GetMappings) and len(again.held) == len(request.held)
    return ()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "key.pem")
        trustme.CA().issue_cert("a.example").private_key_and_cert_chain_pem.write_to_path(path)
        signed, certificates = list(map(Signer(path, path).sign, MAPPINGS)), read_certificates(path)
    genuine = {signed_part(document, certificates) for document in signed}

    def target(data: bytes) -> None:
        for sent in mappings_in(data):
            with suppress(LostError):
                assert signed_part(sent.document, certificates) in genuine
            try:
                for period in read_coverage(sent.document):
                    AREA.grant(period)
            except LostError as error:
                parse(sync.write_errors("a.example", [error], [sent.fingerprint]))

    seeds = [
        sync.write_get([ONE]),
        sync.write_errors("a.example", [LostError("forbidden", "No.")], [ONE]),
        sync.write_message("getMappingsResponse", MAPPINGS),
        *(sync.write_message("pushMappings", [each]) for each in (*MAPPINGS, *signed)),
    ]
    corpus = Path(tempfile.gettempdir(), "lost-server-fuzz-sync")  # later runs build on it
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = ["-max_total_time=120", "-timeout=2", "-max_len=6000", "-print_final_stats=1"]
    arguments = [sys.argv[0], str(corpus), *options, *sys.argv[1:]]
    atheris.Setup(arguments, target, custom_mutator=mutate_xml)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
