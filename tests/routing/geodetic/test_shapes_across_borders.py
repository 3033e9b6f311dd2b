"""Seeded shapes on ragged, stacked boundaries, against an overlay that shares no code with ours."""

from random import Random

import numpy as np
import pytest
import shapely
from pyproj import Geod
from shapely.affinity import translate

from lost_server.model.answers import Found
from lost_server.model.queries import FindService
from lost_server.model.services import POLICE, PSAP, SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse
from lost_server.routing import service_lookup
from lost_server.routing.geodetic import tiles
from lost_server.routing.geodetic.closed_form import Edges, Plane
from tests.support.towns import NOW, Town, at, box, find, outcome

GEOD = Geod(ellps="WGS84")
PLACES = {"Wisconsin": (-90, 44), "Alaska": (-156.8, 71.3), "the 180th meridian": (180, 52)}
SPAN = 0.04  # degrees either way


def blob(rng, x, y, size):
    turns = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    waves = sum(rng.uniform(0, 0.15) * np.sin(n * turns + rng.random() * 7) for n in (2, 3, 7))
    radii = size * (1 + waves + [rng.uniform(-0.01, 0.01) for _ in turns])
    return shapely.Polygon(np.c_[x + radii * np.cos(turns), y + radii * np.sin(turns)])


def districts(rng, x, y):
    """Two that share a ragged border, an enclave, a gap, a city on top and a campus on that."""
    county = blob(rng, x, y, SPAN)
    enclave, gap = (blob(rng, x + way * SPAN / 2, y - SPAN / 3, SPAN / 7) for way in (-1, 1))
    west = county & blob(rng, x - SPAN, y, SPAN)
    return {
        "West": west - enclave,
        "East": county - west - gap,
        "Isle": enclave | blob(rng, x + SPAN, y + SPAN, SPAN / 5),
        "City": blob(rng, x, y + SPAN / 3, SPAN / 3),
        "Campus": blob(rng, x + SPAN / 6, y + SPAN / 3, SPAN / 6),
    }


def any_shape(rng, x, y):
    centre = y + rng.uniform(-SPAN, SPAN), (x + rng.uniform(-SPAN, SPAN) + 180) % 360 - 180
    radius = 30 * 100 ** rng.random() ** 0.5
    opening = rng.choice([rng.uniform(1, 360)] * 4 + [180, 360])
    return rng.choice(
        [
            Circle(*centre, radius),
            Ellipse(*centre, radius, radius * rng.uniform(0.05, 1.5), rng.uniform(-360, 360)),
            ArcBand(
                *centre,
                radius * rng.choice([0, rng.random()]),
                radius,
                rng.uniform(0, 720),
                opening,
            ),
        ]
    )


def outline(shape, x):
    """In degrees, running on past the 180th meridian."""

    def arc(bearings, metres):
        centre = np.full_like(bearings, shape.longitude), np.full_like(bearings, shape.latitude)
        east, north, _ = GEOD.fwd(*centre, bearings, metres + 0 * bearings)
        return np.c_[(east - x + 180) % 360 - 180 + x, north]

    turn = np.arange(0.0, 360)
    if isinstance(shape, Circle):
        return shapely.Polygon(arc(turn, shape.radius))
    if isinstance(shape, Ellipse):
        spokes = shape[2] * np.cos(np.radians(turn)) + 1j * shape[3] * np.sin(np.radians(turn))
        return shapely.Polygon(arc(np.angle(spokes, deg=True) + shape.orientation, abs(spokes)))
    _, _, inner, outer, start, opening = shape
    if opening == 360:
        return shapely.Polygon(arc(turn, outer), [arc(turn, inner)] if inner else [])
    bearings = np.linspace(start, start + opening, 361)
    return shapely.Polygon(
        [*arc(bearings, outer), *arc(bearings[::-1][: 361 if inner else 1], inner)]
    )


def equal_area(geometry):
    """On a sphere, which over a few kilometres gives the ellipsoid's shares."""
    return shapely.transform(geometry, lambda xy: np.c_[xy[:, 0], np.sin(np.radians(xy[:, 1]))])


def brute_force(grounds, figure, single):
    """The names that answer, or None if it is a close call or the shape meets no boundary."""
    pieces, taken = {}, shapely.Polygon()
    for name, ground in sorted(grounds.items(), key=lambda item: item[1].area):
        pieces[name] = (ground & figure) - taken
        taken = taken | pieces[name] if single else taken
    areas = {name: equal_area(piece).area for name, piece in pieces.items()}
    *_, second, best = sorted(areas, key=areas.get)
    margin = equal_area(figure).area * 0.003
    common = {n: equal_area(p & pieces[best]).area for n, p in pieces.items() if n != best}
    if areas[best] - areas[second] < margin:
        return None
    if not single and any(abs(area - areas[best] / 2) < margin for area in common.values()):
        return None
    return [best, *(name for name, area in common.items() if area > areas[best] / 2)]


@pytest.fixture(scope="module", params=PLACES)
def county(request, tmp_path_factory):
    x, y = PLACES[request.param]
    grounds = districts(Random(request.param), x, y)
    town = Town(tmp_path_factory.mktemp("county"), degrees=True)
    for name, ground in grounds.items():
        sides = ground & box(-180, -90, 180, 90), translate(ground & box(180, -90, 190, 90), -360)
        for side in sides:
            if not side.is_empty:
                town.boundary(name, side).boundary(name, side, POLICE)
    return town.router(), grounds, x, y


def overlaid(router, shape, service):
    """An explanation always takes the overlay."""
    return router.answer(FindService(shape, service), NOW, [])


def test_answers_are_those_of_brute_force(county):
    router, grounds, x, y = county
    rng, clear, stacked = Random(1), 0, 0
    for service in (SOS, POLICE) * 60:
        shape = any_shape(rng, x, y)
        answer = find(router, shape, service)
        assert answer == overlaid(router, shape, service), shape
        if names := brute_force(grounds, outline(shape, x), service == SOS):
            assert [mapping.display_name for mapping in answer.mappings] == names, shape
            assert answer.warnings == ()
            clear, stacked = clear + 1, stacked + (len(names) > 1)
    assert clear > 80 and stacked


def test_the_answer_changes_at_the_very_place_where_the_overlay_does(county):
    router, _, x, y = county
    rng, borders = Random(2), 0
    while borders < 8:
        service, near = rng.choice([SOS, POLICE]), any_shape(rng, x, y)
        far = near._replace(latitude=y + rng.uniform(-SPAN, SPAN))
        first, last = (find(router, shape, service) for shape in (near, far))
        if first == last or not isinstance(first, Found):
            continue
        borders += 1
        for _ in range(16):
            middle = near._replace(latitude=(near.latitude + far.latitude) / 2)
            answer = find(router, middle, service)
            assert answer == overlaid(router, middle, service), middle
            near, far = (middle, far) if answer == first else (near, middle)


@pytest.mark.parametrize("place", ["Wisconsin", "Alaska"])
def test_areas_are_within_their_stated_error(place):
    (x, y), rng = PLACES[place], Random(3)
    grounds = np.array(list(districts(rng, x, y).values()))
    corners = shapely.get_coordinates(grounds).tolist()
    for turn in range(60):
        shape = any_shape(rng, x, y)
        if turn % 2:  # a mast that stands on the border
            east, north = rng.choice(corners)
            shape = shape._replace(latitude=north, longitude=east)
        plane = Plane(shape.longitude + 0.01, shape.latitude - 0.018, 4500)
        figure, drawn = plane.figure(shape), outline(shape, x)
        shares = Edges(plane.ground(grounds)).shares(figure)
        whole = figure.opening * (1 - figure.inner**2) / 2
        true = shapely.area(equal_area(grounds & drawn)) / equal_area(drawn).area * whole
        assert shares == pytest.approx(true, abs=figure.error), shape


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("quarters"))
    town.boundary("Large", box(0, 0, 100, 100) - box(50, 50, 100, 100))
    town.boundary("Synonym", box(50, 50, 100, 100), SOS)
    return town.boundary("Later", box(40, 0, 60, 20), Effective="2040-01-01").router()


def test_a_clear_case_is_never_drawn_even_if_centred_on_a_corner(quarters, monkeypatch):
    monkeypatch.setattr(service_lookup, "footprint", None)
    neither = "urn:emergency:service:sos"
    assert outcome(quarters, Circle(*at(50, 50), 400), neither) == "Large"
    assert outcome(quarters, Ellipse(*at(50, 50), 400, 90, 45), neither) == "Large"
    assert outcome(quarters, ArcBand(*at(50, 50), 100, 400, 0, 90), neither) == "Synonym"
    assert outcome(quarters, ArcBand(*at(50, 70), 0, 400, 20, 200), neither) == "Synonym"


def test_the_urn_asked_for_and_the_time_have_tiles_of_their_own(quarters):
    circle = Circle(*at(52, 70), 400)
    assert outcome(quarters, circle, SOS) == "Synonym"
    assert outcome(quarters, circle, PSAP) == "Large"
    assert outcome(quarters, circle._replace(radius=130), PSAP) == "Synonym"
    assert outcome(quarters, Circle(*at(42, 10), 400), PSAP) == "Large"
    assert outcome(quarters, Circle(*at(42, 10), 400), PSAP, as_of=NOW * 2) == "Later"


@pytest.mark.parametrize(
    "shape",
    [
        Ellipse(*at(20, 20), 50, -1, 0),
        Ellipse(*at(20, 20), 50, 20, float("nan")),
        ArcBand(*at(20, 20), 60, 50, 0, 90),
        ArcBand(*at(20, 20), 10, 50, 0, 400),
    ],
)
def test_the_short_way_takes_no_invalid_shape(quarters, shape):
    assert outcome(quarters, at(20, 20), PSAP) == "Large"
    assert outcome(quarters, shape, PSAP) == "locationInvalid"


def test_old_tiles_make_room(quarters, monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_BYTES", 20_000)
    for y in [*range(55, 95)] * 2:
        assert outcome(quarters, Circle(*at(49, y), 200), "urn:emergency:service:sos") == "Large"
    assert 10_000 < quarters.finder.timeline.tiles.size <= 20_000
