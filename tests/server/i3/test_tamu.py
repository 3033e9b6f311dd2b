"""What the tests TD_ECRF-LVF_002 to 012 of Texas A&M's suite demand, asked with its messages."""

import json
import re
import threading
import time
from contextlib import ExitStack
from datetime import datetime

import pytest
import shapely
from lxml import etree

from lost_server.model.civic import NAMESPACES
from lost_server.model.times import parse_time
from lost_server.wire.requests import read_query
from lost_server.wire.responses import read_answer
from tests.server.events.logs import QUERY, RESPONSE, lost_events
from tests.support.needs import shared
from tests.support.routers import open_router
from tests.support.schemas import message
from tests.support.servers import PATIENCE, request, running, stand_in
from tests.support.towns import Town

NAME, PARENT = "ecrf-lvf.example.com", "ts-ecrf-lvf-2.example.com"
POINT, ELSEWHERE = "findService_geodetic_point", "findService_geodetic_point_not_in_ecrf"
ITERATIVE = "findService_iterative_mode_polygon_not_covering_boundaries"
EMERGENCY = "urn:emergency:service:"


def tamu(name):
    return message(f"tamu/{name}.xml")


class Lab:
    """Two servers on the data that the suite provisions, one with i3.tamu, and their parent."""

    def __init__(self, folder, stack):
        self.reply = b""
        self.ending = threading.Event()
        self.parent = stack.enter_context(stand_in(self._answer))
        stack.callback(self.ending.set)
        self.plain, self.bent = (stack.enter_context(self._start(folder, on)) for on in (0, 1))

    def _answer(self, body):
        reply = self.reply
        if reply is None:
            self.ending.wait(PATIENCE)
        return reply or b""

    def _start(self, folder, on):
        settings = (
            f'[server]\nname = "{NAME}"\n[i3]\ntamu = {json.dumps(bool(on))}\n'
            f'[log]\nfile = "../{on}.jsonl"\n[upstream]\nparent = "{PARENT}"\ntimeout = 4\n'
            f'urls = {{ "{PARENT}" = ["{self.parent.url}"] }}\n'
        )
        town = Town(folder, settings, degrees=True)
        areas = [shapely.box(-74, 40.7, -73.98, 40.73), shapely.box(-77, 39, -76.7, 39.2)]
        services = ("sos", "sos.call_taker", "serviceAgencyLocator", "psap", "responder")
        for urn in ("urn:service:sos.police", *(EMERGENCY + name for name in services)):
            town.boundary("Agency", shapely.MultiPolygon(areas), urn, ServiceNum="911")
        laurel = {"A1": "MD", "A2": "Prince George's County", "A3": "Laurel", "Post_Code": "20707"}
        town.point(1009, "Fairlawn Avenue", -76.856, 39.0966, **laurel)
        town.point(1, "New Street", -76.85, 39.09, Effective="2040-01-01", **laurel)
        town.point(2, "Data Street", -73.9907, 40.71668, AddDataURI="https://adr.example/2")
        return running(town.write())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tamu")


@pytest.fixture(scope="module")
def lab(folder):
    with ExitStack() as stack:
        yield Lab(folder, stack)


def assert_mapped(response, service):
    """As the suite does, in the raw text."""
    text = response.decode()
    assert "<findServiceResponse" in text
    assert '<locationUsed id="123456789"' in text
    assert "serviceSubstitution" not in text
    assert (
        parse_time(re.search(r'expires="(\d{4}(-\d\d){2}T\d\d(:\d\d){2}Z)"', text)[1]) > time.time()
    )
    answer = read_answer(response)
    assert answer.mappings[0].service == service
    return answer


@pytest.mark.parametrize(
    "name",
    [f"geodetic_{shape}" for shape in ("point", "circle", "ellipse", "arc-band", "polygon")]
    + ["civic_address"],
)
def test_002_every_kind_of_location(lab, name):
    body = tamu(f"findService_{name}")
    response = lab.plain.post(body)
    (mapping,) = assert_mapped(response, etree.fromstring(body).findtext("{*}service")).mappings
    assert (mapping.uri, mapping.service_number) == ("sip:agency@example.org", "911")
    assert b"<serviceBoundary " in response


def test_003_either_of_two_boundaries():
    router = open_router(shared("messages/tamu/boundaries-003.geojson"))
    query = read_query(tamu("findService_polygon_covering_fully_two_boundaries"))
    (mapping,) = router.answer(query, time.time()).mappings
    assert mapping.display_name in ("Boundary1", "Boundary2")


@pytest.mark.parametrize("kind", ["listServices", "listServicesByLocation"])
@pytest.mark.parametrize("urn", ["urn:service:sos", f"{EMERGENCY}sos"])
def test_004_lists(lab, kind, urn):
    response = lab.plain.post(tamu(f"{kind}_{urn.replace(':', '-')}"))
    names = etree.fromstring(response).findtext("{*}serviceList").split()
    assert names
    assert all(urn in name for name in names)
    assert (b"<locationUsed" in response) == (kind == "listServicesByLocation")


def test_005_an_http_redirect_only_with_the_setting(lab):
    assert read_answer(lab.plain.post(tamu(ITERATIVE))).target == PARENT
    response = request(lab.bent.url, tamu(ITERATIVE))
    assert (response.status, response.headers["Location"]) == (307, lab.parent.url)


def test_005_and_008_recursion(lab):
    lab.reply = tamu("responses/findServiceResponse_for_not_in_ecrf")
    answer = read_answer(lab.bent.post(tamu(ELSEWHERE)))
    assert (answer.mappings[0].uri, answer.path) == ("sip:bronx-psap@example.com", (NAME, PARENT))
    sent, forwarded = (
        etree.fromstring(body).find("{*}emergencyCallIncidentId")
        for body in (tamu(ELSEWHERE), lab.parent.requests[-1][1])
    )
    assert (forwarded.tag, forwarded.items()) == (sent.tag, sent.items())


def test_006_as_of(lab):
    headers = {"Content-Type": "application/lost+plannedChange"}
    response = request(f"{lab.bent.base}/LoST", tamu(f"{POINT}_asOf"), headers)
    assert read_answer(response.body).as_of == parse_time("2035-08-21T12:58:03.01-05:00")
    wrong = tamu(f"{POINT}_incorrect_asOf")
    assert read_answer(lab.plain.post(wrong)).name == "badRequest"
    assert request(lab.bent.url, wrong).status == 400
    assert read_answer(lab.bent.post(b"<other/>")).name == "badRequest"


def test_006_change_sets(lab):
    poll = json.loads(request(f"{lab.bent.base}/PlannedChangePoll").body)
    (set_id,) = poll["PlannedChangeIdList"]
    assert json.loads(request(f"{lab.plain.base}/LoST/v1/PlannedChangePoll").body) == [set_id]
    change = json.loads(request(f"{lab.bent.base}/GetChangeSet?changeSetId={set_id}").body)
    values = {"1": "MD", "2": "Prince George's County", "3": "Laurel", "34": "New"}  # RFC 4776
    assert change == {
        "ChangeSet": {
            "changeSetId": set_id,
            "changeSetEffective": "2040-01-01T00:00:00Z",
            "partialLocationList": [
                {"namespace": NAMESPACES["ca"], "caType": number, "value": value}
                for number, value in values.items()
            ],
        }
    }
    assert request(f"{lab.bent.base}/GetChangeSet?changeSetId=wrong").status == 404


@pytest.mark.parametrize(
    ("reply", "status"),
    [("for_not_in_ecrf", None), ("malformed", "454"), ("malformed_xml_body", "454"), (None, "454")],
)
def test_009_responses_received_and_sent(lab, folder, reply, status):
    lab.reply = reply and tamu(f"responses/findServiceResponse_{reply}")
    call_id = f"urn:emergency:uid:callid:{reply}:example.com"
    sent = lab.bent.post(
        re.sub(rb'callId="[^"]*"', f'callId="{call_id}"'.encode(), tamu(ELSEWHERE))
    )
    count, events = 0, []
    while len(events) < 4:
        logged = lost_events(folder / "1.jsonl", count + 1)
        count, events = len(logged), [e for e in logged if e.get("callId") == call_id]
    order = [(event["logEventType"], event["direction"]) for event in events]
    assert order == [
        *((QUERY, "incoming"), (QUERY, "outgoing"), (RESPONSE, "incoming"), (RESPONSE, "outgoing"))
    ]
    assert events == sorted(events, key=lambda event: event["timestamp"])
    (came, went), (received, answered) = (
        sorted((e for e in events if e["logEventType"] == kind), key=lambda e: e["direction"])
        for kind in (QUERY, RESPONSE)
    )
    assert went["queryAdapter"].encode() == lab.parent.requests[-1][1]
    assert went["ipAddressPort"] == f"127.0.0.1:{lab.parent.server_port}"
    assert came["queryId"] != went["queryId"]
    for query, response in ((came, answered), (went, received)):
        assert response["responseId"] == query["queryId"].replace(":queryid:", ":responseid:")
        assert response["elementId"] == NAME
        assert datetime.fromisoformat(response["timestamp"]).tzinfo
    assert (received["direction"], answered["direction"]) == ("incoming", "outgoing")
    assert answered["responseAdapter"].encode() == sent
    assert received["responseAdapter"].encode() == (lab.reply or b"")
    assert received.get("responseStatus") == status
    assert received.get("malformedResponse") == (lab.reply.decode() if reply and status else None)


@pytest.mark.parametrize(
    "name", ["additionalData", "serviceAgencyLocator", "psap", "responder", "sos"]
)
def test_012_the_emergency_services(lab, name):
    body = tamu(POINT).replace(b"urn:service:sos", f"{EMERGENCY}{name}".encode())
    (mapping,) = assert_mapped(lab.plain.post(body), EMERGENCY + name).mappings
    is_data = name == "additionalData"
    assert mapping.uri == ("https://adr.example/2" if is_data else "sip:agency@example.org")
