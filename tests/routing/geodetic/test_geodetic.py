"""Points and shapes against hand-built boundaries."""

import math

import pytest
import shapely

from lost_server.model.services import NOT_IMPLEMENTED_URI, POLICE
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from tests.support.towns import NOW, Town, at, box, find, outcome


def ring(*corners):
    return tuple(at(x, y) for x, y in (*corners, corners[0]))


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    """West has a hole that Isle fills. Isle has a second part in East's corner."""
    return (
        Town(tmp_path_factory.mktemp("halves"))
        .boundary("West", box(0, 0, 50, 100).difference(box(10, 10, 20, 20)))
        .boundary("East", box(50, 0, 100, 100).difference(box(90, 90, 100, 100)))
        .boundary("Isle", shapely.MultiPolygon([box(10, 10, 20, 20), box(90, 90, 100, 100)]))
        .router()
    )


@pytest.mark.parametrize(
    ("location", "expected"),
    [
        (at(49.999, 50), "West"),
        (at(50.001, 50), "East"),
        (at(15, 15), "Isle"),
        (at(95, 95), "Isle"),
        (at(0, 0), "West"),
        (at(-0.001, 50), "notFound"),
        (Circle(*at(49, 50), 500), "West"),
        (Circle(*at(15, 15), 0), "Isle"),
        # The centre is on the isle, of 0.89 km², but the circle has 3.1 km².
        (Circle(*at(15, 15), 1000), "West"),
        # The centre is 400 m outside.
        (Circle(*at(-5, 50), 500), "West"),
        (Circle(*at(-5, 50), 300), "notFound"),
        # Bearings run clockwise from north, and the antenna is not in the band.
        (ArcBand(*at(49, 50), 500, 900, 45, 90), "East"),
        (ArcBand(*at(51, 50), 500, 900, 225, 90), "West"),
        (ArcBand(*at(51, 50), 0, 900, 300, 50), "West"),
        (ArcBand(*at(15, 15), 800, 850, 0, 360), "West"),
        (ArcBand(*at(49, 50), 500, 500, 90, 0), "East"),
        (Ellipse(*at(-5, 50), 900, 50, 90), "West"),
        (Ellipse(*at(-5, 50), 900, 50, 0), "notFound"),
        (Ellipse(*at(-5, 50), 50, 900, 0), "West"),
        (Polygon(ring((48, 40), (60, 40), (60, 45), (48, 45))), "East"),
        # With its hole, less of it is in East.
        (
            Polygon(
                ring((45, 40), (60, 40), (60, 50), (45, 50)),
                (ring((51, 41), (59, 41), (59, 49), (51, 49)),),
            ),
            "West",
        ),
        # A bow tie whose larger lobe runs either way round.
        (Polygon(ring((48, 48), (70, 70), (70, 30), (48, 52))), "East"),
        (Polygon(ring((48, 52), (70, 30), (70, 70), (48, 48))), "East"),
        (Polygon(ring((45, 50), (55, 50), (60, 50))), "East"),
        (Point(95, 0), "locationInvalid"),
        (Point(math.nan, 0), "locationInvalid"),
        (Point(44.05, math.inf), "locationInvalid"),
        (Circle(*at(25, 50), -1), "locationInvalid"),
        (Circle(*at(25, 50), math.nan), "locationInvalid"),
        (Circle(*at(25, 50), 500_001), "locationInvalid"),
    ],
)
def test_a_location_goes_to_the_boundary_with_most_of_it(halves, location, expected):
    assert outcome(halves, at(25, 50)) == "West"
    assert outcome(halves, location) == expected


def test_all_polygons_of_an_agency_are_summed(tmp_path):
    town = Town(tmp_path).boundary("Middle", box(30, 0, 70, 10))
    town.boundary("Ends", box(0, 0, 30, 10)).boundary("Ends", box(70, 0, 100, 10))
    assert outcome(town.router(), Polygon(ring((0, 0), (100, 0), (100, 10), (0, 10)))) == "Ends"


def test_an_agency_drawn_twice_counts_once(tmp_path):
    town = Town(tmp_path).boundary("Large", box(40, 0, 100, 10))
    town.boundary("Twice", box(0, 0, 40, 10)).boundary("Twice", box(1, 0, 40, 10))
    assert outcome(town.router(), Polygon(ring((0, 0), (100, 0), (100, 10), (0, 10)))) == "Large"


def test_overlap_is_in_square_metres_not_degrees(tmp_path):
    # A degree of longitude is 1.3% shorter in the north half, which is 1% taller.
    town = Town(tmp_path, degrees=True).boundary("South", box(-151, 69.75, -149, 70))
    router = town.boundary("North", box(-151, 70, -149, 70.2515)).router()
    strip = ((69.7, -150.01), (69.7, -150), (70.3, -150), (70.3, -150.01), (69.7, -150.01))
    assert outcome(router, Polygon(strip)) == "South"


@pytest.mark.parametrize(
    ("location", "expected"),
    [
        (Circle(52, 179.999, 1000), "Near"),
        (Circle(52, -179.999, 1000), "Far"),
        (ArcBand(52, 179.999, 500, 900, 45, 90), "Far"),
        (
            Polygon(((52, 179.99), (52, -179.9), (52.1, -179.9), (52.1, 179.99), (52, 179.99))),
            "Far",
        ),
        (Circle(89.9, 0, 100_000), "Pole"),
        (Circle(52, 0, 1000), "notFound"),
    ],
)
def test_shapes_cross_the_antimeridian_and_the_pole(tmp_path, location, expected):
    town = Town(tmp_path, degrees=True).boundary("Near", box(179, 51, 180, 53))
    town.boundary("Far", box(-180, 51, -179, 53)).boundary("Pole", box(170, 89.5, 175, 89.8))
    assert outcome(town.router(), location) == expected


def test_a_ring_with_countless_crossings_is_refused(halves):
    turns = [n * math.tau * 2499 / 5001 for n in range(5001)]
    star = ring(*((50 + 40 * math.cos(turn), 50 + 40 * math.sin(turn)) for turn in turns))
    assert "crosses itself" in find(halves, Polygon(star)).message


def test_a_polygon_that_would_take_minutes_is_refused(halves):
    turns = [(n * math.tau / 9000, 40 if n % 2 else 0.5) for n in range(9000)]
    spikes = ring(*((50 + r * math.cos(turn), 50 + r * math.sin(turn)) for turn, r in turns))
    steps = [n / 10 for n in range(10, 900)]
    lattice = [ring((1, n), (99, n), (99, n + 0.01)) for n in steps]
    lattice += [ring((n, 1), (n, 99), (n + 0.01, 99)) for n in steps]
    spiral = tuple((n / 100, (n * 170 + 180) % 360 - 180) for n in range(50))
    for polygon in (
        Polygon(spikes),
        Polygon(ring((0, 0), (100, 0), (100, 100), (0, 100)), tuple(lattice)),
        Polygon(spiral),
    ):
        assert outcome(halves, polygon) == "locationInvalid"


def test_a_plain_polygon_may_have_all_its_vertices(halves):
    turns = [n * math.tau / 10_000 for n in range(10_000)]
    disc = ring(*((52 + 9 * math.cos(turn), 50 + 9 * math.sin(turn)) for turn in turns))
    assert outcome(halves, Polygon(disc)) == "East"


@pytest.mark.parametrize("order", [1, -1])
def test_stacked_boundaries_and_shared_edges(tmp_path, order):
    town = Town(tmp_path)
    for name, geometry in [
        ("County", box(0, 0, 100, 100)),
        ("City", box(10, 10, 50, 50)),
        ("Campus", box(20, 20, 30, 30)),
        ("Village", box(50, 10, 60, 50)),
    ][::order]:
        town.boundary(name, geometry).boundary(name, geometry, POLICE)
    router = town.router()
    assert outcome(router, at(25, 25)) == "Campus"
    assert outcome(router, at(25, 25), POLICE) == "Campus City County"
    assert outcome(router, Circle(*at(25, 25), 380), POLICE) == "Campus City County"
    assert outcome(router, Circle(*at(25, 25), 380)) == "Campus"
    assert outcome(router, at(50, 25)) == "Village"
    assert outcome(router, at(50, 25), POLICE) == "Village County"
    assert outcome(router, Circle(*at(49, 25), 300), POLICE) == "County City"


def gapped(folder, settings="", provisioned=False):
    """A hole of 89 m², one of 890,000 m², and a notch of 890 m² in the southern edge."""
    west = box(0, 0, 50, 100).difference(box(49.9, 50, 50, 50.1)).difference(box(40, 70, 50, 80))
    town = Town(folder, settings).boundary("West", west.difference(box(49.9, 0, 50, 1)))
    town.boundary("East", box(50, 0, 100, 100))
    return (town.provisioning(box(0, 0, 110, 100)) if provisioned else town).router()


@pytest.mark.parametrize(
    ("location", "bare", "provisioned"),
    [
        (at(49.91, 50.05), "West", "West"),
        (at(49.99, 50.05), "East", "East"),
        (Circle(*at(49.99, 50.05), 0.3), "East", "East"),
        (at(49, 75), "notFound", "East defaultMappingReturned"),
        (Circle(*at(42, 75), 20), "notFound", "West defaultMappingReturned"),
        (at(49.99, 0.5), "notFound", "East"),
        (at(105, 50), "notFound", "East defaultMappingReturned"),
        (Circle(*at(111, 50), 200), "notFound", "East defaultMappingReturned"),
        (at(111, 50), "notFound", "notFound"),
    ],
)
def test_gaps_in_coverage_go_to_the_nearest_boundary(tmp_path, location, bare, provisioned):
    assert outcome(gapped(tmp_path), location) == bare
    assert outcome(gapped(tmp_path, provisioned=True), location) == provisioned


def test_gap_area_decides_what_is_silent(tmp_path):
    assert outcome(gapped(tmp_path, "routing.gap_area = 1000000"), at(49, 75)) == "East"
    strict = gapped(tmp_path, "routing.gap_area = 80", provisioned=True)
    assert outcome(strict, at(49.99, 50.05)) == "East defaultMappingReturned"


def test_a_long_sliver_is_measured_whole(tmp_path):
    # 8 cm or 2.4 m wide, and 10 km long.
    for width, expected in [(0.001, "East"), (0.03, "notFound")]:
        town = Town(tmp_path).boundary(
            "West", box(0, 0, 50, 100).difference(box(50 - width, 5, 50, 95))
        )
        router = town.boundary("East", box(50, 0, 100, 100)).router()
        assert outcome(router, at(49.9999, 50)) == expected


def test_outside_coverage_the_parent_comes_before_the_default_route(tmp_path):
    default = 'routing.default = { "urn:service:sos" = "sip:overflow@example.org" }\n'
    router = gapped(tmp_path, default)
    assert outcome(router, at(200, 0)) == "Default route defaultMappingReturned"
    assert outcome(router, at(200, 0), "urn:service:sos.fire") == (
        "Default route serviceSubstitution defaultMappingReturned"
    )
    redirect = find(gapped(tmp_path, f'{default}upstream.parent = "state.example"'), at(200, 0))
    assert redirect.target == "state.example"
    assert redirect.fallback.mappings[0].uri == "sip:overflow@example.org"


def test_a_boundary_with_nowhere_to_send_the_call(tmp_path):
    town = Town(tmp_path).boundary("Nobody", box(0, 0, 10, 10), ServiceURI=NOT_IMPLEMENTED_URI)
    router = town.boundary("Mute", box(10, 0, 20, 10), ServiceURI="").router()
    assert outcome(router, at(5, 5)) == "serviceNotImplemented"
    assert outcome(router, at(15, 5)) == "notFound"
    assert "Mute, which has no ServiceURI" in find(router, at(15, 5)).message
    assert [each.mapping.display_name for each in router.responders(at(15, 5), NOW)] == ["Mute"]
