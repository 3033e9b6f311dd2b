"""The gaps and overlaps of an index, against hand-drawn ones."""

import json
import math

import pytest
import shapely
from lxml import etree

from lost_server.model.services import FIRE, PSAP
from lost_server.model.times import parse_time
from lost_server.server.sip.gaps import Gaps
from lost_server.steward.check.plane import Plane
from lost_server.steward.check.served import _simplified, served_faults
from tests.support.towns import NOW, Town, box

LATER = "2036-01-01T00:00:00Z"
LAKE = shapely.Point(10, 20).buffer(5, quad_segs=500)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """A step is about 80 m by 111 m, so the sliver has some 2,700 square metres."""
    town = Town(tmp_path_factory.mktemp("gaps"))
    for urn, suffix in ((PSAP, ""), (FIRE, "Fire")):
        town.boundary(f"West{suffix}", box(0, 0, 20, 30) - LAKE, urn)
        town.boundary(f"Middle{suffix}", box(21, 0, 40, 30), urn)
    town.boundary("East", box(40.01, 0, 60, 30), Expire=LATER)
    town.boundary("East", box(38, 0, 60, 30), Effective=LATER)
    town.boundary("EastFire", box(40, 0, 60, 30), FIRE)
    town.provisioning(box(0, 0, 52, 30)).provisioning(box(50, 0, 60, 30))
    return town.router().index


def drawn(fault):
    """In steps."""
    positions = etree.fromstring(fault["area"]).iterfind(".//{http://www.opengis.net/gml}pos")
    pairs = (map(float, position.text.split()) for position in positions)
    return shapely.Polygon([((lon + 90) * 1000, (lat - 44) * 1000) for lat, lon in pairs])


def uris(*names):
    return [f"sip:{name}@example.org" for name in names]


def test_each_fault_above_the_threshold_has_its_place_agencies_and_time(index):
    found = served_faults(index, 10_000, NOW)
    expected = [
        (LAKE, True, [FIRE, PSAP], uris("west", "westfire"), None),
        (box(50, 0, 52, 30), False, ["ProvisioningPolygon"], uris("east"), None),
        (
            box(20, 0, 21, 30),
            True,
            [FIRE, PSAP],
            uris("middle", "middlefire", "west", "westfire"),
            None,
        ),
        (box(38, 0, 40, 30), False, [PSAP], uris("east", "middle"), parse_time(LATER)),
    ]
    for fault, (shape, *members) in zip(found["faults"], expected, strict=True):
        assert drawn(fault).hausdorff_distance(shape) < 0.02
        assert len(drawn(fault).exterior.coords) <= 200
        assert [fault[name] for name in ("gap", "layers", "agencies", "planned")] == members
    assert found["next_change"] == parse_time(LATER)


def test_the_threshold_and_the_date_decide_whether_a_sliver_is_told(index):
    def slivers(now):
        faults = served_faults(index, 1000, now)["faults"]
        return [fault["agencies"] for fault in faults if drawn(fault).area < 1]

    assert slivers(NOW) == [uris("east", "middle")]
    assert slivers(parse_time(LATER)) == []


def test_a_long_thin_gap_is_simplified_to_a_valid_polygon_along_it():
    river = shapely.LineString([(x, 300 * math.sin(x / 100)) for x in range(0, 20_000, 5)])
    plane = Plane(44)
    shape = plane.from_degrees(_simplified(river.buffer(2), plane))
    assert shape.is_valid
    assert shapely.get_num_coordinates(shape) <= 200
    assert shape.hausdorff_distance(river) < 600


def test_a_fault_keeps_its_time_from_one_delivery_to_the_next():
    gaps = Gaps(publish=None)

    def times(now, *planned):
        faults = [{"area": number, "planned": each} for number, each in enumerate(planned)]
        return [json.loads(text)["dateTime"] for text in gaps.documents(faults, now)]

    minutes = [f"1970-01-01T00:0{minute}:00+00:00" for minute in range(4)]
    assert times(60, None, 120) == minutes[1:3]
    assert times(180.5, None, None, None) == minutes[1:]
