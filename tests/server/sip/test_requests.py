"""What a request is answered with. The statuses are those of RFC 3261, 4660 and 6665."""

import hypothesis
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lost_server.model.errors import InputError
from lost_server.server.sip.messages import Peer, Stream
from lost_server.settings.toml_file import read_settings
from tests.server.sip.messages import ELEMENT, GAPS, SERVICE, subscribe, within
from tests.server.sip.simulation import HERE, Simulation, settings

FILTER = "application/simple-filter+xml"
FILTER_SET = b'<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"/>'
ALL_EVENTS = f"{ELEMENT}, {SERVICE}, {GAPS}"


@pytest.mark.parametrize(
    ("changes", "status", "cause", "header"),
    [
        ({"event": "presence"}, 489, "Event", ("Allow-Events", ALL_EVENTS)),
        ({"event": None}, 489, "Event", None),
        ({"event": f"{ELEMENT}.winfo.winfo"}, 489, "Event", None),
        ({"event": f"{ELEMENT};max-rate=0"}, 400, "max-rate", None),
        ({"event": f"{ELEMENT};min-rate=100"}, 400, "min-rate", None),
        ({"event": f"{ELEMENT};adaptive-min-rate=nan"}, 400, "adaptive-min-rate", None),
        ({"event": f"{ELEMENT};id=%0D%0AX"}, 400, "id", None),
        ({"event": f"{ELEMENT};self=1"}, 400, "Event", None),
        ({"Expires": 59}, 423, "60", ("Min-Expires", "60")),
        ({"Expires": -1}, 400, "Expires", None),
        ({"Accept": "application/pidf+xml"}, 406, "ElementState+json", None),
        ({"Accept": "*/*;q=0"}, 406, "Accept", None),
        ({"Accept": ""}, 406, "Accept", None),
        ({"Contact": None}, 400, "Contact", None),
        ({"Contact": "<tel:911>"}, 400, "Contact", None),
        ({"Contact": "<sip:a@127.0.0.1:70000>"}, 400, "Contact", None),
        ({"Contact": "<sip:a@127.0.0.1>, <sip:b@127.0.0.1>"}, 400, "Contact", None),
        ({"Record_Route": "sip:proxy"}, 400, "Record-Route", None),
        ({"From": None}, 400, "From", None),
        ({"From": "<sip:a@b"}, 400, "From", None),
        ({"Via": None}, 400, "Via", None),
        ({"Via": "HTTP/1.1 proxy"}, 400, "Via", None),
        ({"CSeq": "1 INVITE"}, 400, "CSeq", None),
        ({"Subject": "a\rb"}, 400, "Header 11", None),
        ({"Subject": "a\r\nExpires: 60"}, 400, "more than one Expires", None),
        ({"Subject": "a" * 3000}, 513, "2048", None),
        ({"Content_Length": "ten"}, 400, "Content-Length", None),
        ({"Content_Length": 10}, 400, "cut short", None),
        ({"Content_Length": 10**9}, 513, "body", None),
        ({"Require": "100rel"}, 420, "extension", ("Unsupported", "100rel")),
        ({"To": "<sip:ecrf.example.org>;tag=gone"}, 481, "no such subscription", None),
        ({"body": b"v=0", "Content_Type": "application/sdp"}, 415, FILTER, ("Accept", FILTER)),
        ({"body": b"<filter-set", "Content_Type": FILTER}, 488, "cannot be read", None),
        ({"body": b"<other/>", "Content_Type": FILTER}, 488, "filter-set", None),
        ({"start": "INVITE urn:service:sos SIP/2.0"}, 405, "LoST", ("Allow", "SUBSCRIBE, OPTIONS")),
        ({"start": "CANCEL sip:a SIP/2.0"}, 481, "No request", None),
        ({"start": "SUBSCRIBE tel:911 SIP/2.0"}, 416, "sip:", None),
        ({"start": "SUBSCRIBE sip:a b SIP/2.0"}, 400, "Request-URI", None),
        ({"start": "SUBSCRIBE sip:a SIP/3.0"}, 505, "SIP/2.0", None),
    ],
)
def test_a_bad_request_gets_its_status_and_the_cause(changes, status, cause, header):
    sip = Simulation()
    response = sip.ask(subscribe(**changes))
    assert response.status == status
    assert response["Warning"].startswith('399 ecrf.example.org "')
    assert cause in response["Warning"]
    assert header is None or response[header[0]] == header[1]
    assert not sip.notifies


@pytest.mark.parametrize(
    "changes",
    [
        {"Via": "SIP/2.0/UDP 127.0.0.1:5070", "Contact": "sip:esrp@127.0.0.1:5070"},
        {"Via": "SIP/2.0/UDP esrp1:5070;branch=z9hG4bK1", "Contact": "<sip:a@esrp_1:5070?x=y>"},
        {"Via": "SIP/2.0/UDP [::1]:5070;received=::1;branch=1, SIP/2.0/TCP other"},
        {"From": '"Ann <a;b>, \\"Å\\"" <tel:+1555>;tag=1', "To": "<urn:service:sos>"},
        {"Contact": '<sip:127.0.0.1:5070>;+sip.instance="<urn:uuid:1;;2>"'},
        {"event": None, "o": f"{ELEMENT.upper()} ;\r\n  max-rate = 2", "Call_ID": None, "i ": "x"},
        {"Accept": "text/plain, APPLICATION/EmergencyCallData.ElementState+JSON;q=0.5"},
        {"Accept": "application/*", "Content_Length": None},
    ],
)
def test_the_ways_that_clients_write_are_understood(changes):
    sip = Simulation()
    assert sip.ask(subscribe(**changes)).status == 200
    (notify,) = sip.notifies
    assert (notify.peer, notify.state) == (HERE, "Normal")


@pytest.mark.parametrize(("asked", "granted"), [(None, 3600), (60, 60), (10**12, 86_400)])
def test_a_period_may_be_shortened_but_never_lengthened(asked, granted):
    sip = Simulation()
    assert sip.ask(subscribe(Expires=asked))["Expires"] == str(granted)
    assert sip.notifies[0]["Subscription-State"] == f"active;expires={granted}"


def test_a_filter_is_taken_with_a_warning_and_options_lists_the_events():
    sip = Simulation()
    response = sip.ask(subscribe(body=FILTER_SET, Content_Type=FILTER))
    assert (response.status, "not applied" in response["Warning"]) == (200, True)
    response = sip.ask(subscribe(start="OPTIONS sip:a SIP/2.0"))
    assert (response.status, response["Allow-Events"]) == (200, ALL_EVENTS)
    assert sip.ask(subscribe(start="ACK sip:a SIP/2.0")) is None
    assert sip.ask(b"GET / HTTP/1.1\r\n\r\n") is None


def test_a_response_goes_to_the_sender_at_the_port_that_via_asks_for():
    sip, source = Simulation(), HERE._replace(port=40_000)
    response = sip.ask(subscribe(Via="SIP/2.0/UDP 192.0.2.1:5099;branch=1"), source)
    assert response.peer == HERE._replace(port=5099)
    assert response["Via"] == "SIP/2.0/UDP 192.0.2.1:5099;branch=1;received=127.0.0.1"
    response = sip.ask(subscribe(Via="SIP/2.0/UDP a;rport;branch=2, SIP/2.0/UDP b"), source)
    assert response.peer == source
    assert response["Via"] == "SIP/2.0/UDP a;rport=40000;branch=2;received=127.0.0.1, SIP/2.0/UDP b"


def test_a_request_that_comes_again_is_answered_again_and_done_once():
    sip, request = Simulation(), subscribe(Via="SIP/2.0/UDP 127.0.0.1:5070")
    accepted = sip.ask(request)
    assert sip.ask(request).data == accepted.data
    assert (len(sip.notifies), len(sip.events)) == (1, 1)
    assert sip.ask(subscribe(**within(accepted, 1))).status == 500
    assert sip.ask(subscribe(SERVICE, **within(accepted))).status == 403


TLS = {"tls": {"certificate": "a", "key": "a", "client_ca": "b"}}
FAR = Peer("UDP", "192.0.2.7", 5070)


@pytest.mark.parametrize(
    ("server", "allow", "source", "status"),
    [
        ({}, None, FAR, 403),
        ({}, ["192.0.2.1/24"], FAR, 200),
        ({}, ["192.0.2.0/24"], HERE, 403),
        (TLS, None, HERE, 403),
        (TLS, None, Peer("TLS", "192.0.2.7", 1, certified=True), 200),
        (TLS, ["192.0.2.7"], FAR, 200),
    ],
)
def test_a_subscriber_needs_a_certificate_or_a_listed_address(server, allow, source, status):
    sip = Simulation(settings(server, sip={"allow": allow}))
    assert sip.ask(subscribe(), source).status == status
    assert len(sip.events) == (status == 200)


def test_subscriptions_are_capped_until_one_ends():
    sip = Simulation(settings(sip={"max_subscriptions": 2}))
    first, second, third = (sip.ask(subscribe()) for _ in range(3))
    assert (second.status, third.status, third["Retry-After"]) == (200, 503, "30")
    assert sip.ask(subscribe(**within(first))).status == 200
    assert sip.ask(subscribe(Expires=0, **within(first, 3))).status == 200
    assert sip.ask(subscribe()).status == 200


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('[sip]\nallow = ["esrp.example.org"]', r"sip.allow\[1\] .* not an IP address"),
        ('[sip]\nadvertise = "sip:a>"', "sip.advertise .* not a host and port"),
        ('[i3]\nservice_state = "Off"', "i3.service_state .* not one of Normal, "),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, told):
    (tmp_path / "lost.toml").write_text(text)
    with pytest.raises(InputError, match=told):
        read_settings(tmp_path / "lost.toml")


@hypothesis.settings(max_examples=50)
@given(st.lists(st.binary(max_size=40), min_size=1, max_size=3), st.data())
def test_a_stream_gives_the_same_messages_wherever_it_is_cut(bodies, data):
    whole = b"\r\n\r\n".join(subscribe(body=body) for body in bodies) + b"\r\n"
    cuts = sorted(data.draw(st.lists(st.integers(0, len(whole)), max_size=8)))
    stream = Stream()
    parts = (whole[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
    found = [message for part in parts for message in stream.feed(part)]
    assert [message.body for message in found[::2]] == bodies
    assert found[1::2] == [b"\r\n"] * (len(bodies) - 1)
    assert not stream.is_midway


@pytest.mark.parametrize(
    ("data", "statuses"),
    [
        (subscribe(Content_Length=-1) + subscribe(), [400]),
        (subscribe()[:-2] + b"X: y\r\n" * 3000, [513]),
        (b"\x00" * 20_000, []),
    ],
    ids=["length", "endless", "noise"],
)
def test_a_stream_that_cannot_be_cut_is_given_up(data, statuses):
    stream = Stream()
    assert [message.fault.status for message in stream.feed(data)] == statuses
    assert stream.is_broken


PIECES = [*'\r\n\0 ;,:=<>"\\%@[]é', "\r\n", "%0D%0A", ";tag=", ";self", ";lr", ".winfo", "9" * 12]
EDITS = st.tuples(st.integers(0, 400), st.integers(0, 6), st.sampled_from(PIECES))


@hypothesis.settings(max_examples=50)
@given(st.lists(st.lists(EDITS, max_size=3), min_size=1, max_size=6))
def test_a_damaged_request_is_refused_with_a_cause_or_is_served_to_its_end(requests):
    sip = Simulation()
    for number, edits in enumerate(requests):
        route = "<sip:127.0.0.1:5070;lr>"
        via = f"SIP/2.0/UDP 127.0.0.1;branch={number}"
        data = subscribe(f"{SERVICE};max-rate=2;id=1", Via=via, Call_ID=number, Record_Route=route)
        for at, length, piece in edits:
            data = data[:at] + piece.encode() + data[at + length :]
        before = len(sip.notifies) + len(sip.dialled)
        response = sip.ask(data)  # which checks the form of all that is sent
        is_accepted = response is not None and response.status == 200
        assert len(sip.notifies) + len(sip.dialled) - before == is_accepted
        assert response is None or is_accepted or (response["Warning"] and edits)
    sip.run(90_000)
    assert {message.peer.address for message in sip.sent} <= {HERE.address}
    assert sip.notifier.is_idle
    assert not sip.notifier.subscribers()
