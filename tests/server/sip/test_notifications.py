"""What is sent and when, by the timers and rules of RFC 3261, 3857, 6446 and 6665."""

from itertools import pairwise

import pytest
from lxml import etree

from lost_server.server.metrics import Counts, Metrics
from lost_server.server.sip.messages import Peer
from lost_server.server.sip.states import Overload, Topic
from tests.server.sip.messages import ELEMENT, GAPS, SERVICE, subscribe, within
from tests.server.sip.simulation import HERE, NAME, Simulation, settings


def subscribed(event=ELEMENT, **headers):
    sip = Simulation()
    return sip, sip.ask(subscribe(event, **headers))


def test_a_subscription_from_its_start_to_its_expiry():
    sip, accepted = subscribed(f"{ELEMENT};id=7;max-rate=1", Expires=60)
    sip.run(50)
    sip.ask(subscribe(f"{ELEMENT};id=7", Expires=100, Contact=None, **within(accepted)))
    sip.run(1000)
    assert sip.times == [0, 50, 150]
    assert [notify["Subscription-State"] for notify in sip.notifies] == [
        "active;expires=60;max-rate=1",
        "active;expires=100",
        "terminated;reason=timeout",
    ]
    for number, notify in enumerate(sip.notifies, 1):
        assert notify.start == "NOTIFY sip:esrp@127.0.0.1:5070 SIP/2.0"
        assert (notify["From"], notify["To"]) == (accepted["To"], accepted["From"])
        assert (notify["Call-ID"], notify["CSeq"]) == (accepted["Call-ID"], f"{number} NOTIFY")
        assert notify["Event"] == f"{ELEMENT};id=7"
        assert notify["Content-Type"] == "application/EmergencyCallData.ElementState+json"
        assert notify.json == {"elementId": NAME, "state": "Normal"}
    assert sip.ask(subscribe(f"{ELEMENT};id=7", **within(accepted, 3))).status == 481


def test_a_fetch_gets_the_state_once():
    sip, accepted = subscribed(Expires=0)
    sip.change(stopping=True)
    sip.run(100)
    (notify,) = sip.notifies
    assert (accepted["Expires"], notify.state) == ("0", "Normal")
    assert notify["Subscription-State"] == "terminated;reason=timeout"


def test_silence_is_met_with_repeats_and_then_the_subscription_is_dropped():
    sip = Simulation()
    sip.reply = None
    accepted = sip.ask(subscribe())
    sip.run(100)
    assert sip.times == [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]
    assert len({notify.data for notify in sip.notifies}) == 1
    assert sip.ask(subscribe(**within(accepted))).status == 481


@pytest.mark.parametrize("status", [404, 405, 410, 416, 480, 481, 485, 489, 501, 604, 400, 503])
def test_an_error_drops_the_subscription_or_has_the_state_sent_again(status):
    sip = Simulation()
    sip.reply = lambda notify: notify.answer(200 if sip.now else status)
    accepted = sip.ask(subscribe())
    sip.run(100)
    is_kept = status in (400, 503)
    assert sip.times == ([0, 10] if is_kept else [0])
    assert sip.ask(subscribe(**within(accepted))).status == (200 if is_kept else 481)


@pytest.mark.parametrize(
    ("asked", "in_force", "times"),
    [
        ("min-rate=0.25", "min-rate=0.25", [0, 4, 8]),
        ("min-rate=2;max-rate=0.2", "max-rate=0.2;min-rate=0.2", [0, 5]),
        ("min-rate=99", "min-rate=5", [n / 5 for n in range(46)]),
        ("max-rate=0.0001", "max-rate=0.0016666667", [0]),
        ("adaptive-min-rate=0.25;min-rate=1", "adaptive-min-rate=0.25", [0, 4, 8]),
    ],
)
def test_the_rates_in_force_are_echoed_and_kept(asked, in_force, times):
    sip, _ = subscribed(f"{ELEMENT};{asked}")
    sip.run(9.1)
    assert sip.notifies[0]["Subscription-State"] == f"active;expires=600;{in_force}"
    assert sip.times == times


def test_max_rate_delays_changes_but_never_a_refresh_or_the_end():
    event = f"{ELEMENT};max-rate=0.1"
    sip, accepted = subscribed(event)
    sip.change(problem="Held.")
    sip.change(limits=frozenset({"costly"}))
    sip.run(11)
    sip.ask(subscribe(event, **within(accepted)))
    sip.ask(subscribe(event, Expires=0, **within(accepted, 3)))
    assert sip.times == [0, 10, 11, 11]
    assert [notify.state for notify in sip.notifies] == ["Normal", *["Overloaded"] * 3]


def test_the_adaptive_rate_rests_longer_after_a_burst():
    sip, _ = subscribed(f"{ELEMENT};adaptive-min-rate=0.1")
    for number in range(5):
        sip.run(1)
        sip.change(problem=f"Fault {number}.")
    sip.run(16)
    # 15 notifications in a period of 100 s: 15 / (0.1 ** 2 * 100).
    assert sip.times == [0, 1, 2, 3, 4, 5, 20]


def test_the_answer_to_a_notify_can_change_the_rates():
    sip, _ = subscribed(f"{ELEMENT};min-rate=1")
    for more in (f"Event: {ELEMENT};min-rate=0.5\r\n", "", f"Event: {ELEMENT}\r\n", ""):
        sip.reply = lambda notify, more=more: notify.answer(200, more)
        sip.run(2)
    assert sip.times == [0, 1, 3, 5]
    assert sip.notifies[2]["Subscription-State"] == "active;expires=597;min-rate=0.5"


@pytest.mark.parametrize(
    ("condition", "chosen", "states"),
    [
        ({"problem": "Held."}, {}, "ServiceDisruption Partial Partial"),
        ({"problem": "Held.", "limits": frozenset({"connections"})}, {}, "Overloaded " * 3),
        ({"limits": frozenset({"validations"})}, {}, "Overloaded Normal Overloaded"),
        ({"limits": frozenset({"costly"}), "stopping": True}, {}, "GoingDown " * 3),
        ({"problem": "Damaged.", "is_damaged": True}, {}, "Down " * 3),
        ({"stopping": True}, {"service_state": "normal"}, "GoingDown Normal Normal"),
        ({}, {"element_state": "scheduled maintenance"}, "ScheduledMaintenance Normal Normal"),
    ],
)
def test_the_state_is_what_is_known_unless_a_setting_names_one(condition, chosen, states):
    sip = Simulation()
    lvf = {"start": "SUBSCRIBE sip:LVF@a SIP/2.0"}
    calls = [
        sip.ask(r)["Call-ID"] for r in (subscribe(), subscribe(SERVICE), subscribe(SERVICE, **lvf))
    ]
    sip.change(settings(i3=chosen), **condition)
    sip.run(1)
    latest = {notify["Call-ID"]: notify for notify in sip.notifies}
    assert [latest[call].state for call in calls] == states.split()
    assert [latest[call].json["service"]["name"] for call in calls[1:]] == ["ECRF", "LVF"]


def test_a_server_speaks_only_for_its_role():
    sip = Simulation(settings({"role": "lvf"}))
    assert sip.ask(subscribe(SERVICE, start="SUBSCRIBE sip:ecrf@a SIP/2.0")).status == 404
    sip.ask(subscribe(SERVICE))
    assert sip.notifies[0].json == {
        "service": {"name": "LVF", "domain": NAME, "serviceId": NAME},
        "serviceState": {"state": "Normal", "reason": ""},
    }
    sip.change(settings({"role": "ecrf"}))
    assert sip.notifies[1]["Subscription-State"] == "terminated;reason=noresource"


def test_overload_is_any_workers_want_of_room_and_passes():
    counts = Counts(2)
    overload = Overload(counts.overloads())
    Metrics(counts, 0).refused("too_large")
    assert not overload.limits(counts.overloads(), 0)
    Metrics(counts, 1).refused("costly")
    assert [overload.limits(counts.overloads(), now) for now in (1, 10, 11)] == [
        {"costly"},
        {"costly"},
        set(),
    ]


def test_a_subscriber_taken_off_the_list_learns_nothing_more():
    sip, _ = subscribed()
    sip.change(settings(sip={"allow": []}), problem="Held.")
    sip.run(1000)
    _, last = sip.notifies
    assert (last["Subscription-State"], last.body) == ("terminated;reason=rejected", b"")


@pytest.mark.parametrize(
    ("contact", "hop"),
    [
        ("sip:127.0.0.1", HERE._replace(port=5060)),
        ("sip:192.0.2.7:5080", Peer("UDP", "192.0.2.7", 5080)),
        ("sip:198.51.100.1:5080", HERE),
        ("sip:victim.example:5080;maddr=198.51.100.1", HERE),
        ("sip:198.51.100.1:5080;transport=TCP", Peer("TCP", "127.0.0.1", 5080)),
        ("sips:victim.example", Peer("TLS", "127.0.0.1", 5061)),
    ],
)
def test_only_the_sender_or_a_listed_address_is_contacted(contact, hop):
    sip = Simulation(settings(sip={"allow": ["127.0.0.1", "192.0.2.0/24"]}))
    sip.ask(subscribe(Contact=f"<{contact}>"))
    assert [n.peer for n in sip.notifies] + [peer for peer, *_ in sip.dialled] == [hop]


def test_what_began_by_tls_never_goes_on_without_it():
    sip = Simulation()
    sip.ask(subscribe(Contact="<sip:127.0.0.1:5080;transport=udp>"), Peer("TLS", "127.0.0.1", 1))
    assert [peer for peer, *_ in sip.dialled] == [Peer("TLS", "127.0.0.1", 5080)]


@pytest.mark.parametrize(
    ("first", "uri", "routes"),
    [
        ("sip:127.0.0.1:5090;lr", "sip:esrp@127.0.0.1:5070", "sip:127.0.0.1:5090;lr sip:b;lr"),
        ("sip:127.0.0.1:5090", "sip:127.0.0.1:5090", "sip:b;lr sip:esrp@127.0.0.1:5070"),
    ],
)
def test_loose_and_strict_routers_stay_on_the_path(first, uri, routes):
    sip, accepted = subscribed(Record_Route=f"<{first}>, <sip:b;lr>")
    (notify,) = sip.notifies
    assert accepted["Record-Route"] == f"<{first}>, <sip:b;lr>"
    assert (notify.peer.port, notify.start.split()[1]) == (5090, uri)
    assert notify.headers.get_all("Route") == [f"<{route}>" for route in routes.split()]


@pytest.mark.parametrize("error", [ConnectionRefusedError(), TimeoutError()])
def test_a_large_notify_goes_by_tcp_unless_that_is_refused(error):
    sip = Simulation()
    sip.notifier.publish(Topic(GAPS), ["x" * 1000])
    sip.ask(subscribe(GAPS))
    ((peer, notify, failed),) = sip.dialled
    assert (peer, notify["Via"][:11], sip.notifies) == (("TCP", *HERE[1:]), "SIP/2.0/TCP", [])
    failed(error)
    is_refused = isinstance(error, ConnectionRefusedError)
    assert [notify["Via"][:11] for notify in sip.notifies] == ["SIP/2.0/UDP"] * is_refused
    assert bool(sip.notifier.subscribers()) == is_refused


def test_each_fault_is_told_once_and_again_at_each_refresh():
    sip, accepted = subscribed(GAPS)
    for faults in (["a", "b"], ["b", "c"], None, []):
        if faults is None:
            sip.ask(subscribe(GAPS, **within(accepted)))
        else:
            sip.notifier.publish(Topic(GAPS), faults)
        sip.run(10)
    assert [notify.body.decode() for notify in sip.notifies] == ["", "a", "b", "c", "b", "c", ""]
    assert min(later - time for time, later in pairwise(sip.times)) > 0.199
    assert sip.notifies[0]["Content-Type"] is None


def test_watcher_information_shows_a_subscriber_its_own_subscriptions():
    ours = "<sip:a&b@example.org>;tag=1"
    sip, _ = subscribed(f"{ELEMENT}.winfo", From=ours, Accept="application/watcherinfo+xml")
    sip.ask(subscribe(From=ours, Expires=60))
    sip.ask(subscribe(SERVICE, From=ours))
    sip.ask(subscribe(From="<sip:other@example.org>;tag=1"))
    sip.run(100)
    told = [notify for notify in sip.notifies if notify["Event"].endswith(".winfo")]
    roots = [etree.fromstring(notify.body) for notify in told]
    assert [notify.time for notify in told] == [0, 5, 60]
    assert {root.tag for root in roots} == {"{urn:ietf:params:xml:ns:watcherinfo}watcherinfo"}
    assert [root.get("version") for root in roots] == ["0", "1", "2"]
    assert {root[0].get("package") for root in roots} == {ELEMENT}
    watchers = [[(each.text, each.get("status")) for each in root[0]] for root in roots]
    assert watchers == [[], [("sip:a&b@example.org", "active")], []]


def test_requests_and_changes_are_logged_but_not_repeats():
    event = f"{SERVICE}; min-rate=1"
    sip, accepted = subscribed(event)
    sip.ask(subscribe(event, **within(accepted)))
    sip.run(5)
    sip.change(settings(i3={"security_posture": "Orange"}))
    sip.change(settings(i3={"security_posture": "Orange"}, routing={"ttl": 5}))
    sip.ask(subscribe(event, Expires=0, **within(accepted, 3)))
    sip.ask(subscribe("presence"))
    first, refresh, change, last, refused = sip.events
    assert first | {"timestamp": "", "subscriptionId": ""} == {
        "logEventType": "SubscribeLogEvent",
        "timestamp": "",
        "elementId": NAME,
        "agencyId": NAME,
        "direction": "incoming",
        "ipAddressPort": "127.0.0.1:5070",
        "callIdSip": accepted["Call-ID"],
        "package": SERVICE,
        "peer": "sip:esrp@example.org",
        "parameter": [{"type": "min-rate", "value": "1"}],
        "expiration": 600,
        "response": "200",
        "purpose": "initial",
        "subscriptionId": "",
    }
    assert (refresh["purpose"], last["purpose"], last["expiration"]) == ("refresh", "terminate", 0)
    assert first["subscriptionId"] == last["subscriptionId"] != refused["subscriptionId"]
    assert first["subscriptionId"].startswith("urn:emergency:uid:subid:")
    assert (refused["package"], refused["response"]) == ("presence", "489")
    assert (change["newState"], change["newSecurityPosture"]) == ("Normal", "Orange")
