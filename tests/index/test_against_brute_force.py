"""The index gives what a scan of every record gives, on borders and vertices too."""

import math
import random

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

from lost_server.model.queries import FindService
from lost_server.model.services import POLICE, SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point
from tests.support.towns import NOW, Town, box, civic, find

GEOD = Geod(ellps="WGS84")


def patchwork(folder, seed):
    """Voronoi cells with wavy, shared borders, and boxes on the grid's own lines stacked on top."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-170, 170), rng.uniform(-70, 70)
    frame = box(x, y, x + 0.5, y + 0.5)
    seeds = shapely.multipoints(rng.uniform(0, 0.5, (25, 2)) + np.array([x, y]))
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame)), frame
    )
    lines = shapely.segmentize(
        shapely.union_all(shapely.boundary(shapely.set_precision(cells, 1e-7))), 0.004
    )
    wavy = shapely.transform(lines, lambda xy: xy + 0.0005 * np.sin(xy[:, ::-1] * 900))
    polygons = list(shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.node(wavy)))))
    for _ in range(3):
        west, south = (math.ceil((edge + rng.uniform(0, 0.4)) * 64) / 64 for edge in (x, y))
        polygons.append(box(west, south, west + rng.integers(1, 5) / 64, south + 1 / 64))
    town = Town(folder, "routing.gap_area = 0", degrees=True)
    for number, polygon in enumerate(polygons):
        town.boundary(f"A{number}", polygon).boundary(f"A{number}", polygon, POLICE)
    return town.router(), np.array(polygons), rng


def names(router, location, service=SOS):
    mappings = getattr(find(router, location, service), "mappings", ())
    return [int(mapping.display_name[1:]) for mapping in mappings]


@pytest.mark.parametrize("seed", range(4))
def test_points(tmp_path, seed):
    router, polygons, rng = patchwork(tmp_path, seed)
    area = [abs(GEOD.geometry_area_perimeter(polygon)[0]) for polygon in polygons]
    vertices = shapely.get_coordinates(polygons)
    west, south, east, north = shapely.total_bounds(polygons)
    some = vertices[rng.choice(len(vertices) - 1, 500)]
    spread = rng.uniform((west - 0.01, south - 0.01), (east + 0.01, north + 0.01), (800, 2))
    groups = [
        spread,
        np.round(spread * 1024) / 1024,  # the corners of cells
        some,
        vertices[-15:],
        np.nextafter(some, some + rng.choice([-1, 1], some.shape)),
        some + rng.normal(0, 1e-5, some.shape),
        (vertices[:-1] + vertices[1:])[::7] / 2,
    ]
    for x, y in np.concatenate(groups).tolist():
        touching = np.flatnonzero(shapely.intersects_xy(polygons, x, y)).tolist()
        touching.sort(key=area.__getitem__)
        assert names(router, Point(y, x)) == touching[:1], (x, y)
        inside = [each for each in touching if shapely.contains_xy(polygons[each], x, y)]
        on_edge = [each for each in touching if each not in inside]
        assert names(router, Point(y, x), POLICE) == [
            e for e in touching if e in inside + on_edge[:1]
        ]


def flat(shape):
    """In metres on a plane around the shape's centre."""
    if isinstance(shape, Circle):
        return shapely.Point(0, 0).buffer(shape.radius, 90)
    if isinstance(shape, Ellipse):
        upright = shapely.affinity.scale(
            shapely.Point(0, 0).buffer(1, 90), shape.semi_minor, shape.semi_major
        )
        return shapely.affinity.rotate(upright, -shape.orientation, (0, 0))
    turns = np.radians(shape.start_angle + np.linspace(0, shape.opening_angle, 200))
    arc = np.column_stack([np.sin(turns), np.cos(turns)])
    return shapely.Polygon([*arc * shape.outer_radius, *arc[::-1] * shape.inner_radius])


@pytest.mark.parametrize("seed", range(2))
def test_shapes(tmp_path, seed):
    router, polygons, rng = patchwork(tmp_path, seed)
    west, south, east, north = shapely.total_bounds(polygons)
    decided = 0
    for _ in range(150):
        x, y, size = rng.uniform(west, east), rng.uniform(south, north), 10 ** rng.uniform(1, 4)
        shape = [
            Circle(y, x, size),
            Ellipse(y, x, size, size * rng.uniform(0.05, 1), rng.uniform(0, 180)),
            ArcBand(
                y, x, size * rng.uniform(0.1, 0.9), size, rng.uniform(0, 360), rng.uniform(5, 350)
            ),
        ][rng.integers(3)]
        to_plane = Transformer.from_pipeline(f"+proj=aeqd +lat_0={y} +lon_0={x} +ellps=WGS84")
        plane = shapely.transform(polygons, to_plane.transform, interleaved=False)
        shares = shapely.area(shapely.intersection(shapely.make_valid(plane), flat(shape)))
        second, first = np.sort(shares)[-2:]
        if first - second > 0.005 * flat(shape).area:
            decided += 1
            assert names(router, shape) == [shares.argmax()], shape
    assert decided > 130


@pytest.mark.parametrize("seed", range(2))
def test_circles_on_borders_go_the_same_by_the_short_way(tmp_path, seed):
    router, polygons, rng = patchwork(tmp_path, seed)
    vertices = shapely.get_coordinates(polygons)
    for x, y in vertices[rng.choice(len(vertices), 400)] + rng.normal(0, 0.002, (400, 2)):
        for service in (SOS, POLICE):
            query = FindService(Circle(y, x, rng.uniform(1, 600)), service)
            assert router.answer(query, NOW) == router.answer(query, NOW, trace=[])


@pytest.mark.parametrize("seed", range(3))
def test_addresses(tmp_path, seed):
    rng = random.Random(seed)
    streets = [(town, name) for town in ("Ash", "Elm", "Fir") for name in ("Main", "Oak", "Hill")]
    town = (
        Town(tmp_path).boundary("West", box(0, 0, 50, 100)).boundary("East", box(50, 0, 100, 100))
    )
    points, ranges = {}, []
    for _ in range(150):
        key = (*rng.choice(streets), rng.randrange(1, 60))
        if key not in points:
            points[key] = rng.uniform(1, 99)
            town.point(key[2], f"{key[1]} Street", points[key], 50, A3=key[0])
    for _ in range(14):
        (place, name), parity = rng.choice(streets), rng.choice("OEB")
        ends = [2 * rng.randrange(1, 30) + (parity == "O") for _ in range(2)]
        x = rng.choice([10, 90])
        town.road(f"{name} Street", [(x, 10), (x, 20)], (*ends, parity), (0, 0, "Z"), A3=place)
        ranges.append((place, name, range(min(ends), max(ends) + 1, 1 if parity == "B" else 2), x))
    router = town.router()
    for place, name in streets:
        for number in range(62):
            found = find(router, civic(A3=place, RD=name, HNO=number), validate=True)
            xs = [
                x for *street, numbers, x in ranges if street == [place, name] and number in numbers
            ]
            if (place, name, number) in points:
                xs, list_with_number = [points[place, name, number]], "valid"
            else:
                list_with_number = "unchecked" if len(xs) == 1 else "invalid"
            assert "HNO" in getattr(found.validation, list_with_number)
            if len(sides := {"West" if x < 50 else "East" for x in xs}) == 1:
                assert (found.mappings[0].display_name, found.warnings) == (sides.pop(), ())


def test_nearest_point(tmp_path):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 20, (300, 2))
    town = Town(tmp_path).boundary("All", box(0, 0, 20, 20))
    for number, (x, y) in enumerate(places, 1):
        town.point(number, "Main Street", x, y)
    router = town.router()
    degrees = places / 1000 + (-90, 44)
    for x, y in rng.uniform(-0.003, 0.023, (200, 2)) + np.array([-90, 44]):
        metres = GEOD.inv(np.full(300, x), np.full(300, y), *degrees.T)[2]
        near = router.nearest(Point(y, x), NOW)
        assert metres[int(near.address.values["HNO"]) - 1] <= metres.min() + 0.06
        assert near.metres == pytest.approx(metres.min(), abs=0.01)
