"""serviceListBoundary (RFC 6197), from the bytes of a request to those of its response."""

import random

import pytest
import shapely
from lxml import etree

from lost_server.model.answers import BoundaryReference, ServiceList
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import GetServiceListBoundary, ListServicesByLocation
from lost_server.model.services import EMS, FIRE, NOT_IMPLEMENTED_URI, POLICE
from lost_server.model.shapes import Circle
from lost_server.model.times import parse_time
from lost_server.wire.relay import relay_response
from lost_server.wire.requests import read_query, write_query
from lost_server.wire.responses import read_answer, write_answer
from tests.support.routers import open_router
from tests.support.schemas import assert_valid
from tests.support.towns import NOW, Town, at, box, civic

SLB = "urn:ietf:params:xml:ns:lost1:slb"
RESPONDER = "urn:emergency:service:responder"
CHANGE = "2040-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return (
        Town(tmp_path_factory.mktemp("lists"))
        .boundary("West", box(0, 0, 50, 100))
        .boundary("East", box(50, 0, 100, 100))
        .boundary("Sheriff", box(0, 0, 100, 100), POLICE)
        .boundary("Fire", box(0, 0, 100, 60) - box(10, 10, 10.5, 10.5), FIRE)
        .boundary("Nobody", box(0, 0, 100, 100), EMS, ServiceURI=NOT_IMPLEMENTED_URI)
        .boundary("Ambulance", box(60, 20, 80, 80), EMS)
        .boundary("Campus", box(20, 70, 30, 80), f"{POLICE}.campus", Effective=CHANGE)
        .coverage("city.example", box(90, 0, 100, 10))
        .point(12, "Main Street", 5, 5)
        .point(14, "Main Street", 5, 59)
        .point(14, "Main Street", 5, 61, AddNum_Suf="A")
    )


@pytest.fixture(scope="module")
def router(town):
    return town.router()


def ask(router, location, boundary="value", now=NOW, **options):
    request = write_query(ListServicesByLocation(location, RESPONDER, boundary=boundary, **options))
    assert_valid(request)
    response = write_answer(router.answer(read_query(request), now))
    assert_valid(response)
    return read_answer(response)


def ground(boundary):
    def ring(corners):
        return [(round((x + 90) * 1000, 6), round((y - 44) * 1000, 6)) for y, x in corners]

    (polygon,) = boundary.polygons
    return shapely.Polygon(ring(polygon.exterior), [ring(hole) for hole in polygon.holes])


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ((5, 5), box(0, 0, 50, 60) - box(10, 10, 10.5, 10.5)),
        ((5, 90), box(0, 60, 50, 100)),
        ((70, 30), box(60, 20, 80, 60)),
        ((55, 5), box(50, 0, 100, 60) - box(60, 20, 80, 60) - box(90, 0, 100, 10)),
    ],
)
def test_the_region_ends_where_a_service_or_a_child_begins(router, place, expected):
    answer = ask(router, at(*place))
    assert ground(answer.boundary).equals(expected)
    assert answer.expires == NOW + 3600


def test_every_point_of_a_region_has_its_list(router):
    chance = random.Random(1)
    places = [(chance.uniform(0, 100), chance.uniform(0, 100)) for _ in range(150)]
    answers = [
        router.answer(ListServicesByLocation(at(*p), RESPONDER, boundary="value"), NOW)
        for p in places
    ]
    lists = [answer for answer in answers if isinstance(answer, ServiceList)]
    regions = {(ground(answer.boundary), answer.services) for answer in lists}
    assert len(regions) == 6
    for region, services in regions:
        for place, answer in zip(places, answers, strict=True):
            assert not shapely.contains_xy(region, *place) or answer.services == services


def test_a_replica_knows_the_key_until_the_region_changes(town, router):
    reference = ask(router, at(5, 90), "reference").boundary
    assert reference == ask(router, at(45, 65), "reference").boundary
    replica, request = open_router(town.folder), write_query(GetServiceListBoundary(reference.key))
    just_before = parse_time(CHANGE) - 5
    response = write_answer(replica.answer(read_query(request), just_before))
    root = etree.fromstring(response)
    assert root.tag == f"{{{SLB}}}getServiceListBoundaryResponse"
    assert [(child.tag, child.get("expires")) for child in root] == [
        (f"{{{SLB}}}serviceListBoundary", CHANGE),
        ("{urn:ietf:params:xml:ns:lost1}path", None),
    ]
    assert ground(read_answer(response).boundary).equals(box(0, 60, 50, 100))
    assert replica.answer(read_query(request), parse_time(CHANGE)).name == "notFound"
    assert ask(router, at(5, 90), "reference", parse_time(CHANGE)).boundary != reference


@pytest.mark.parametrize("key", ["x", "0" * 64, "f" * 64, "7ff0" * 16])
def test_an_unknown_key_is_not_found(router, key):
    assert router.answer(GetServiceListBoundary(key), NOW).name == "notFound"


def test_no_region_is_sent_that_cannot_be_promised(router):
    assert ask(router, at(10.2, 10.2)).boundary is None  # a small gap
    assert ask(router, at(5, 5), as_of=parse_time(CHANGE)).boundary is None
    assert ask(router, at(5, 5), None).boundary is None
    assert ask(router, Circle(*at(5, 30), 50)).boundary is not None
    assert ask(router, Circle(*at(5, 61), 500)).boundary is None  # its centre has no fire service


def test_an_address_gets_a_civic_region_if_all_of_it_is_alike(router):
    boundary = ask(router, civic(HNO=12, RD="Main", STS="Street")).boundary
    assert isinstance(boundary, CivicAddress)
    assert boundary.values["HNO"] == "12"
    assert ask(router, civic(HNO=14, RD="Main", STS="Street")).boundary is None
    assert ask(router, civic(HNO=12, RD="Main", STS="Street"), "reference").boundary is None


def test_the_default_is_a_reference():
    body = write_query(ListServicesByLocation(at(5, 5), boundary="value"))
    assert read_query(body.replace(b' type="value"', b"")).boundary == "reference"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f'<getServiceListBoundary xmlns="{SLB}"/>', "no serviceListKey"),
        ('<getServiceListBoundary serviceListKey="1"/>', SLB),
    ],
)
def test_a_bad_request_is_told_the_cause(body, cause):
    with pytest.raises(LostError) as raised:
        read_query(body.encode())
    assert raised.value.name == "badRequest"
    assert cause in raised.value.message


def test_another_servers_reference_is_relayed_wherever_it_stands():
    body = (
        f'<listServicesByLocationResponse xmlns="urn:ietf:params:xml:ns:lost1" xmlns:s="{SLB}">'
        '<serviceList>urn:service:sos</serviceList><path><via source="a.example"/></path>'
        '<locationUsed id="1"/><s:serviceListBoundaryReference source="a.example"'
        ' serviceListKey="123"/></listServicesByLocationResponse>'
    )
    _, document = relay_response(body.encode(), ListServicesByLocation(at(5, 5)))
    assert read_answer(document).boundary == BoundaryReference("a.example", "123")
