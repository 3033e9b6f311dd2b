"""Service URNs, service lists, mappings, boundaries, time and other servers."""

import pytest
import shapely

from lost_server.model.answers import NO_CACHE
from lost_server.model.queries import GetServiceBoundary, ListServices, ListServicesByLocation
from lost_server.model.services import FIRE, POLICE, PSAP, SOS
from lost_server.model.shapes import Circle
from lost_server.model.times import parse_time
from tests.support.towns import NOW, Town, at, box, civic, find, outcome

CHANGE = parse_time("2040-01-01T06:00Z")


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    settings = f'routing.aliases = {{ "urn:service:sos.police" = "{POLICE}" }}'
    return (
        Town(tmp_path_factory.mktemp("county"), settings)
        .provisioning(box(0, 0, 100, 100))
        .boundary(
            "Psap", box(0, 0, 100, 100), ServiceNum="9-1-1", DateUpdate="2024-05-06T07:08:09Z"
        )
        .boundary("Esrp", box(0, 0, 10, 10), "urn:emergency:service:sos")
        .boundary("Sheriff", box(0, 0, 100, 100), POLICE)
        .boundary("Campus", box(20, 20, 30, 30), f"{POLICE}.campus")
        .boundary("Fire", box(0, 0, 100, 100), "urn:nena:service:responder.fire")
        .router()
    )


@pytest.mark.parametrize(
    ("service", "place", "expected", "answered_as"),
    [
        (SOS, 50, "Psap", SOS),
        ("URN:Service:SOS", 50, "Psap", "URN:Service:SOS"),
        ("urn:nena:service:sos.psap", 50, "Psap", "urn:nena:service:sos.psap"),
        ("urn:emergency:service:sos", 50, "Psap", "urn:emergency:service:sos"),
        ("urn:emergency:service:sos", 5, "Esrp", "urn:emergency:service:sos"),
        (PSAP, 5, "Psap", PSAP),
        (FIRE, 50, "Fire", FIRE),
        ("urn:service:sos.fire", 50, "Psap serviceSubstitution", SOS),
        ("urn:service:sos.police", 50, "Sheriff", "urn:service:sos.police"),
        (f"{POLICE}.campus", 25, "Campus", f"{POLICE}.campus"),
        (f"{POLICE}.campus", 50, "Sheriff serviceSubstitution", POLICE),
        ("urn:service:test.sos", 50, "Psap", "urn:service:test.sos"),
        ("urn:service:test.sos.police", 50, "Sheriff", "urn:service:test.sos.police"),
        ("urn:service:test.sos.gas", 50, "Psap serviceSubstitution", "urn:service:test.sos"),
        ("urn:emergency:service:test.psap", 50, "Psap", "urn:emergency:service:test.psap"),
        ("urn:service:counseling", 50, "serviceNotImplemented", None),
    ],
)
def test_which_boundaries_answer_for_a_urn(county, service, place, expected, answered_as):
    assert outcome(county, at(place, place), service) == expected
    if answered_as:
        assert find(county, at(place, place), service).mappings[0].service == answered_as


def test_a_mapping_comes_from_its_record(county):
    found = find(county, at(50, 50), location_id="here", path=("first.example",))
    mapping = found.mappings[0]
    assert mapping[:6] == (
        SOS,
        ("sip:psap@example.org",),
        "Psap",
        "911",
        "lost-server.example",
        "ServiceBoundaryPolygon-1",
    )
    assert mapping.last_updated == parse_time("2024-05-06T07:08:09Z")
    assert found[1:4] == (NOW + 3600, ("first.example", "lost-server.example"), "here")


def test_its_own_name_in_the_path_is_a_loop(county):
    assert outcome(county, at(50, 50), path=("LOST-server.example",)) == "loop"


def test_service_lists_give_immediate_children(county):
    responder = "urn:emergency:service:responder"
    top = (SOS, responder, "urn:emergency:service:sos")
    assert county.answer(ListServices(), NOW).services == top
    assert county.answer(ListServices(responder), NOW).services == (FIRE, POLICE)
    assert county.answer(ListServices(SOS), NOW).services == ("urn:service:sos.police",)
    assert county.answer(ListServicesByLocation(at(50, 50)), NOW).services == top
    assert county.answer(ListServicesByLocation(at(50, 50), POLICE), NOW).services == ()
    on_campus = county.answer(ListServicesByLocation(at(25, 25), POLICE), NOW)
    assert on_campus.services == (f"{POLICE}.campus",)
    assert county.answer(ListServicesByLocation(at(500, 50)), NOW).name == "notFound"


def drawn(boundary):
    def ring(positions):
        return [(round((x + 90) * 1000, 6), round((y - 44) * 1000, 6)) for y, x in positions]

    return [shapely.Polygon(ring(p.exterior), list(map(ring, p.holes))) for p in boundary.polygons]


def stacked(folder, edge=30, order=1):
    town = Town(folder)
    for name, geometry in [
        ("County", box(0, 0, 50, 100)),
        ("County", box(50, 0, 100, 100)),
        ("County", box(200, 0, 210, 10)),
        ("City", box(20, 20, edge, 30)),
    ][::order]:
        town.boundary(name, geometry)
    return town.router()


def test_a_boundary_is_where_its_mapping_holds(tmp_path):
    router = stacked(tmp_path)
    island, mainland = drawn(find(router, at(205, 5), boundary_by_value=True).mappings[0].boundary)
    assert island.equals(box(200, 0, 210, 10))
    assert mainland.equals(box(0, 0, 100, 100).difference(box(20, 20, 30, 30)))
    assert mainland.exterior.is_ccw
    assert not mainland.interiors[0].is_ccw
    first, _ = drawn(find(router, at(5, 5), boundary_by_value=True).mappings[0].boundary)
    assert first.equals(mainland)


def test_a_key_names_the_boundary_on_every_replica(tmp_path):
    def key(router):
        return find(router, at(5, 5)).mappings[0].boundary.key

    replica = stacked(tmp_path, order=-1)
    polygons = drawn(replica.answer(GetServiceBoundary(key(stacked(tmp_path))), NOW).boundary)
    assert sum(polygon.area for polygon in polygons) == 100 * 100 + 100 - 100
    assert len(key(replica)) * 4 >= 128
    assert key(stacked(tmp_path, edge=31)) != key(replica)
    assert replica.answer(GetServiceBoundary("0" * 32), NOW).name == "notFound"


def test_every_key_handed_out_can_be_fetched(county):
    for service in (SOS, PSAP, "urn:emergency:service:sos", "urn:nena:service:sos", FIRE):
        for place in (5, 50):
            by_value = find(county, at(place, place), service, boundary_by_value=True)
            key = find(county, at(place, place), service).mappings[0].boundary.key
            fetched = county.answer(GetServiceBoundary(key), NOW)
            assert fetched.boundary == by_value.mappings[0].boundary


def test_a_change_takes_effect_at_its_instant(tmp_path):
    when = "2040-01-01T00:00-06:00"
    town = Town(tmp_path).boundary("Old", box(0, 0, 10, 10), Expire=when)
    router = town.boundary("New", box(0, 0, 20, 10), Effective=when).router()
    assert outcome(router, at(5, 5), now=CHANGE - 1) == "Old"
    assert outcome(router, at(5, 5), now=CHANGE) == "New"
    assert outcome(router, at(15, 5), now=CHANGE - 1) == "notFound"
    assert find(router, at(5, 5), now=CHANGE - 60).expires == CHANGE

    planned = find(router, at(5, 5), as_of=CHANGE)
    assert (planned.mappings[0].display_name, planned.as_of) == ("New", CHANGE)
    assert planned.expires == NO_CACHE
    fetched = router.answer(GetServiceBoundary(planned.mappings[0].boundary.key), NOW)
    assert drawn(fetched.boundary)[0].equals(box(0, 0, 20, 10))
    past = find(router, at(5, 5), now=CHANGE, as_of=NOW)
    assert (past.mappings[0].display_name, past.as_of) == ("New", None)


def test_children_answer_in_their_coverage(tmp_path):
    town = Town(tmp_path, 'server.name = "state.example"').boundary("State", box(0, 0, 100, 100))
    town.coverage("lake.example", box(0, 0, 50, 50), A1="WI", A2="Lake County")
    town.coverage("ash.example", None, A1="WI", A2="Lake County", A3="Ash")
    router = town.coverage("state.example", box(50, 50, 100, 100)).router()
    assert outcome(router, at(25, 25)) == "to lake.example"
    assert outcome(router, at(75, 75)) == "State"
    assert outcome(router, Circle(*at(49, 25), 500)) == "to lake.example"
    assert outcome(router, Circle(*at(51, 25), 500)) == "State"
    assert outcome(router, civic(A1="Wisconsin", A2="Lake", A3="Elm")) == "to lake.example"
    assert outcome(router, civic()) == "to ash.example"
    assert outcome(router, civic(A2="Pine County")) == "notFound"
    assert find(router, at(25, 25)).fallback.mappings[0].display_name == "State"
    # The child has already been asked.
    assert outcome(router, at(25, 25), path=("lake.example",)) == "State defaultMappingReturned"


def test_a_mapping_expires_when_a_child_takes_the_address(tmp_path):
    town = Town(tmp_path).boundary("State", box(0, 0, 100, 100)).point(1, "Main Street", 5, 5)
    town.coverage("lake.example", None, A1="WI", A2="Lake County", Effective="2040-01-01T06:00Z")
    router, address = town.router(), civic(RD="Main", HNO=1)
    assert find(router, address, now=CHANGE - 60).expires == CHANGE
    assert outcome(router, address, now=CHANGE) == "to lake.example"
