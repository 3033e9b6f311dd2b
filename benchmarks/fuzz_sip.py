"""Coverage-guided fuzzing of the SIP notifier, with no sockets. It needs `pip install atheris`.

    python -m benchmarks.fuzz_sip [-max_total_time=120] [libFuzzer options]

Each input goes in as a datagram, as a stream, and as the answer to a NOTIFY. It stops at the first
that raises, takes over two seconds, has a malformed message sent, has another host contacted, or
leaves a subscription behind, and saves that input in the current folder.
"""

import logging
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["lost_server.server.sip", "sipmessage"]):
    from lost_server.server.sip.messages import Stream
    from tests.server.sip.messages import ELEMENT, GAPS, SERVICE, subscribe
    from tests.server.sip.simulation import HERE, Simulation, settings

SETTINGS = settings()
BY_TCP = HERE._replace(transport="TCP")
FILTER = b'<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"/>'
SEEDS = [
    subscribe(f"{SERVICE}; min-rate=0.1;max-rate=2;id=a", Via="SIP/2.0/TCP a:1", Contact="sip:a"),
    subscribe(f"{GAPS};adaptive-min-rate=0.05", Record_Route="<sip:[::1]:5;lr>, <sips:b?c=d>"),
    subscribe(f"{ELEMENT}.winfo", From='"a \\"b\\"" <tel:+1>;tag=1', Accept="*/*;q=1", Expires=0),
    subscribe(body=FILTER, Content_Type="application/simple-filter+xml", To="sip:a;tag=1"),
    subscribe(
        Via="SIP/2.0/UDP [::1];rport,\r\n SIP/2.0/UDP b", Contact="<sip:a%41@b;transport=tls>"
    ),
    subscribe(start="OPTIONS sips:lvf@a:1;x SIP/2.0", Require="a") + b"\r\n\r\n" + subscribe(),
    f"Event: {ELEMENT};min-rate=0.1\r\n".encode(),
]


def notifier(data: bytes) -> None:
    sip = Simulation(SETTINGS)
    sip.open.add(BY_TCP)
    sip.ask(data)
    stream = Stream()
    for part in (data[: len(data) // 3], data[len(data) // 3 :]):
        for message in stream.feed(part):
            if not isinstance(message, bytes):
                sip.notifier.receive(message, BY_TCP)
    sip.reply = lambda notify: notify.answer().removesuffix(b"\r\n") + data + b"\r\n"
    sip.ask(subscribe(Call_ID="sound"))
    sip.reply = lambda notify: notify.answer()
    sip.notifier.terminate_all()
    sip.run(40)
    assert sip.notifier.is_idle
    contacted = [message.peer for message in sip.sent] + [peer for peer, *_ in sip.dialled]
    assert {peer.address for peer in contacted} == {HERE.address}
    assert all(message["Warning"] for message in sip.sent if (message.status or 0) > 200)


def main() -> None:
    logging.disable()
    corpus = Path(tempfile.gettempdir(), "lost-server-fuzz-sip")  # later runs build on it
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = ["-max_total_time=120", "-timeout=2", "-max_len=3000", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *options, *sys.argv[1:]], notifier)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
